import gzip
import io
import math

import openpyxl
import pytest

from dafee.common import InputError

CLEAN = "id,x,y\n1,1021.5,0\n2,1060,-35.25\nZoë,1000,40\n"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(CLEAN.replace("ë", "e\u0308").encode()),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "   ").replace(".", ","),
        CLEAN.replace("\n", ",,\n\n,,\n"),
        CLEAN.replace("id,x,y", "Site survey, 2024\n\n Node ID , X (m) ,Y_M"),
        CLEAN.replace("id,x,y", "sep=,\nid,x,y").replace("1021.5", '"1,021.5"').replace("-", "−"),
        CLEAN.replace("id,x,y\n", "").replace("\n2,", "\n2.0,"),
        CLEAN.replace("id,x,y", "Positions of the masts"),
        CLEAN.replace(",", " ").replace("id", "# id") + "# the end\n",
        "Y;owner;X;ID\n0;me;1.021,5;1\n-35,25;you;1.060;2\n40;;1.000;Zoë\n",
        CLEAN + "Total,3081.5,4.75\n",
        CLEAN.replace("\n2,", "\nid,x,y\n2,"),
        "Node,X position [km],y_cm\n1,1.0215,0\n2,1.06,-3525\nZoë,1,4000\n",
        "id,x,y\n1,1021.5 m,0m\n2,1060 m,-35.25m\nZoë,1 km,40m\n",
        "id,x,y,units\n1,1021.5,0,m\n2,106000,-3525,cm\nZoë,1,0.04,km\n",
    ],
    ids=range(17),
)
def test_a_table_as_people_save_it(imported, saved):
    assert imported(saved).demands == imported(CLEAN).demands
    places = [metres for node in imported(saved).nodes for metres in node.position_m[:2]]
    assert places == pytest.approx([1021.5, 0, 1060, -35.25, 1000, 40], abs=1e-9)


def test_a_legacy_code_page_has_to_be_named(imported):
    with pytest.raises(InputError, match=r"line 4: .* --encoding"):
        imported(CLEAN.encode("cp1252"))
    assert imported(CLEAN.encode("cp1252"), encoding="cp1252") == imported(CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;x;y\na;1.250;0\nb;1.300;20\n", "line 2: .* --decimal"),
        ("id;x;y\na;1.5;0\nb;2,5;20\n", 'line 3: x is "2,5", but line 2 has a decimal point'),
        ("id,x,y\na,1,5,0\nb,2,20\n", "line 2: has 4 cells"),
        ("id,x,y\na,1,\nb,2,20\n", "line 2: there is no y"),
        ("id,x,y\na,1,two\nb,2,20\n", 'line 2: y is "two"'),
        ("id,x,y\na,1,2\na,2,20\n", 'line 3: the id "a" is on line 2 too'),
        ("id,x,y,X\na,1,2,3\nb,2,20,4\n", "two columns are named"),
        ("id,x (rods),y (rods)\na,1,2\nb,2,20\n", '"rods" is not a unit'),
        ("1.5 2 3\n40.5 2 3\n", "ids or coordinates"),
        ("a,45,7\nb,46.5,8\n", "--units"),
        ("id,x,y\na,7.001,45.001\nb,7.002,45.002\n", "--units"),
        ("id,lat,lon\na,145,7\nb,145,7.001\n", "not a valid latitude"),
        ("x,y\n" + "1,2\n" * 20_001, "limit of 20,000 nodes"),
        ("id,x,y\n" + "\n" * 5_000_000, "limit of 5,000,000 lines"),
        ("id,x,y\na,0,0\nb,900000,0\n", "in reach"),
        ("id,x,y\n" + "," * 100_001, "line 2: longer than"),
        ("who,over,up\na,1,2\nb,2,20\n", "name the columns"),
        ("Dear reader", "no table .* dafee reads"),
        ("PK\x03\x04", "archive or workbook is damaged"),
        ('{"nodes": []}', "holds no graph"),
        ("<graphml><graph", "not valid GraphML"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entity"),
    ],
    ids=range(22),
)
def test_what_is_wrong_or_ambiguous_is_refused(imported, text, message):
    with pytest.raises(InputError, match=message):
        imported(text)


def test_options_settle_what_is_ambiguous(imported):
    text = "id;x;y\na;1.250;0\nb;1.300;20\n"
    assert imported(text, decimal="comma").nodes[0].x_m == 1250
    assert imported(text, decimal="point").nodes[0].x_m == 1.25
    assert imported("a,45,7\nb,46.5,8\n", units="metres").nodes[1].x_m == 46.5


def test_headerless_degrees_are_never_metres(imported):
    """At 60° north, a thousandth of a degree is 111.41 m of latitude and 55.80 m of longitude."""
    a, b, c, twin = imported("71,60,-179.9990\n72,60.001,-179.9990\n73,60,-180\n74,60,-180\n").nodes
    assert math.dist(a.position_m, b.position_m) == pytest.approx(111.41, abs=0.02)
    assert math.dist(a.position_m, c.position_m) == pytest.approx(55.80, abs=0.02)
    assert twin.position_m == c.position_m
    assert "degrees" in imported.notes


def test_strays_do_not_turn_degrees_into_metres(imported):
    rows = "".join(f"n{i},{-73.99 + i / 1000},40.71\n" for i in range(8)) + "far,8.5,47.3\n"
    with pytest.raises(InputError, match="--units"):
        imported("id,x,y\n" + rows)


def test_a_name_that_all_nodes_share_is_no_id(imported):
    scenario = imported("site,x,y,uid\nlab,0,0,b1\nlab,9,0,b2\n")
    assert [node.id for node in scenario.nodes] == ["b1", "b2"]


def test_demands_from_a_second_table(imported):
    places = "a 0 0 10 3\nb 100 0 0\nc 200 0 0\n"
    scenario = imported(places, "Traffic\nSource;Destination;Mbit\na;b;1,5\n\na;c;2\n", exponent=3)
    assert (scenario.nodes[0].z_m, scenario.nodes[0].radios) == (10, 3)
    assert [(d.pair, d.megabits) for d in scenario.demands] == [(("a", "b"), 1.5)]
    assert [flow.pair for flow in scenario.flows] == [("a", "c")]
    assert imported(places, "a,b,1.5\na,c,2\n", exponent=3) == scenario
    for demands, message in (
        ("a,z,1", 'line 1: to is "z"'),
        ("from,to,mb\na,b,1", "bits or bytes"),
    ):
        with pytest.raises(InputError, match=message):
            imported(places, demands)


@pytest.mark.parametrize(
    ("header", "cell", "megabits"),
    [("bytes", "250000", 2), ("Size (kB)", "500", 4), ("volume_kbit", "500", 0.5),
     ("MB", "1", 8), ("Mb", "1", 1), ("data", "1 MiB", 8.388608), ("traffic", "2Gbit", 2000)],
)  # fmt: skip
def test_units_of_traffic(imported, header, cell, megabits):
    [demand] = imported(CLEAN, f"from,to,{header}\n1,2,{cell}\n").demands
    assert demand.megabits == pytest.approx(megabits)


@pytest.mark.parametrize("header", ["Traffic (Mbit/s)", "kbps", "volume_mbit_s", "packets"])
def test_a_rate_is_no_volume(imported, header):
    with pytest.raises(InputError, match="--column"):
        imported(CLEAN, f"from,to,{header}\n1,2,5\n")
    assert imported(CLEAN, f"from,to,{header}\n1,2,5\n", columns={header: "Mbit"}).megabits == 5


def test_columns_are_settled_by_name_or_by_number(imported):
    named = imported("who,over,up\na,1,2\nb,2,20\n", columns={"over": "x", "up": "y_ft"})
    assert (named.nodes[1].id, named.nodes[1].y_m) == ("b", pytest.approx(6.096))
    bare = "0,0,2\n30,0,2\n10,40,3\n"
    assert imported(bare, columns={"1": "x"}).nodes[2].position_m == (10, 40, 3)
    assert imported(bare, columns={"1": "id"}).nodes[2].position_m == (40, 3, 0)
    for columns, message in (
        ({"z": "x"}, 'no column "z"'),
        ({"x": "size!?of"}, "choose from id, x"),
    ):
        with pytest.raises(InputError, match=message):
            imported("id,x,y,w\na,0,0,0\nb,9,9,9\n", columns=columns)


def test_a_workbook(imported):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About this survey"])
    sheets = {
        "Masts": [[], [None, "id", "x", "y"], [None, 1, 1021.5, 0], [None, 2.0, 1060, "-35.25"]],
        "Traffic": [["from", "to", "kB"], [2, 1, 125]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    scenario = imported(saved.getvalue(), saved.getvalue())
    assert scenario.nodes == imported(CLEAN).nodes[:2]
    assert [(demand.pair, demand.megabits) for demand in scenario.demands] == [(("2", "1"), 1)]
    with pytest.raises(InputError, match="damaged"):
        imported(saved.getvalue()[:-300] + b"xl/workbook.xml")


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("GPS North,GPS East", "latlon"),
        ("GPS North,GPS East", "lonlat"),
        ("GPS East,GPS North", "latlon"),
        ("GPS East,GPS North", "lonlat"),
        ("y,x", "latlon"),
        ("y,x", "lonlat"),
        ("x,y", "lonlat"),
    ],
)
def test_north_is_the_latitude_wherever_it_stands(imported, header, units):
    """A thousandth of a degree is 111.3 m to the north, and 68.4 m to the east at 52.2° N."""
    rows = [("52.205", "0.116"), ("52.206", "0.116"), ("52.205", "0.118")]
    step = 1 if header.startswith(("GPS North", "y")) else -1
    lines = (f"{id},{','.join(row[::step])}\n" for id, row in zip("abc", rows, strict=True))
    a, b, c = imported(f"id,{header}\n" + "".join(lines), units=units).nodes
    assert (b.y_m - a.y_m, c.x_m - a.x_m) == pytest.approx((111.3, 136.7), abs=0.1)
    assert "137 m in x and 111 m in y" in imported.notes


@pytest.mark.parametrize(
    ("head", "columns", "metres"),
    [
        ("id,x,y,Pole (ft)", {"Pole (ft)": "z"}, 3.048),
        ("id,x,y,Pole (ft)", {"Pole": "height"}, 3.048),
        ("id,x,y,Pole [cm]", {"4": "z"}, 0.1),
        ("id,x,y,pole_ft", {"pole_ft": "z"}, 3.048),
        ("id,x,y,Height (ft)", {"Height (ft)": "height"}, 3.048),
        ("id,x,y,Pole\n,m,m,ft", {"Pole": "z"}, 3.048),
        ("id,x (m),y (m),Pole (ft)\n,m,m,ft", {"Pole": "z"}, 3.048),
        ("id,x_m,y_m,z_ft\n,m,metres,feet", {}, 3.048),
        ("id,x_m (m),y_m (m),z_m (m)", {}, 10),
        (",,,Mast (ft)\nid,x,y,Pole", {"Pole": "z"}, 3.048),
        ("id,x,y,Pole (ft)", {"Pole (ft)": "z_m"}, 10),
        ("id,x,y,Pole (new)", {"Pole (new)": "z"}, 10),
        ("id,x,y,built in", {"built in": "z"}, 10),
        ("id,UTM E,y,z", {"UTM E": "x"}, 10),
    ],
)
def test_a_column_that_is_explained_keeps_its_unit(imported, head, columns, metres):
    a, b = imported(f"{head}\na,0,0,10\nb,30,5,20\n", columns=columns).nodes
    assert (a.z_m, b.x_m) == pytest.approx((metres, 30))


def test_a_row_of_units_must_agree_with_the_header(imported):
    with pytest.raises(InputError, match=r'"x_m" is in m, but the row below its name says "km"'):
        imported("id,x_m,y_m\n,km,km\na,0,0\nb,30,5\n")


def test_a_whole_name_goes_before_one_with_a_unit(imported):
    text = "id,x,y,Pole (ft),Pole\na,0,0,10,7\nb,30,5,20,8\n"
    assert imported(text, columns={"Pole": "z"}).nodes[0].z_m == 7

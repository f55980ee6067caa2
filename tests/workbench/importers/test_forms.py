"""Other members of each kind: the same networks, written and saved in other ways."""

import io
import math
import pickle
import re
import struct
import zipfile
import zlib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io
from networks import square

from dafee.common import InputError, load_scenario
from dafee.common.kinds.ether import Ether
from dafee.workbench.exporters.emane.path_loss import path_loss_events

INPUTS = Path(__file__).with_name("inputs")
PLACES = [("Old mill", 0, 0), ("b", 30.5, 0), ("c", 0, -40)]
GAINS = {("a", "b"): -60, ("b", "a"): -61, ("b", "c"): -64, ("c", "a"): -71, ("c", "b"): -65}
SQUARE = np.array([[0, -60, 0], [-61, 0, -64], [-71, -65, 0]])


def gains(scenario):
    return {gain.pair: gain.gain_db for gain in scenario.gains}


def places(scenario):
    return [(node.id, *node.position_m[:2]) for node in scenario.nodes]


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def saved_by(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


def zipped(**files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


PASTED = {
    "psql": "    id    |  x   |  y\n----------+------+-----\n Old mill |    0 |   0\n"
    " b        | 30.5 |   0\n c        |    0 | -40\n(3 rows)\n",
    "MySQL": "+--------+----+---+\n|id      |x   |y  |\n+--------+----+---+\n|Old mill|0   |0  |\n"
    "|b       |30.5|0  |\n|c       |0   |-40|\n+--------+----+---+\n3 rows in set (0.00 sec)\n",
    "Markdown": "# Masts\n\nFrom May.\n\n|**id**|**x**|**y**|\n|:-|-:|:-:|\n|Old mill|0|0|\n"
    "|`b`|30.5|0|\n|c|0|-40|\n\nThat is all.\n",
    "Markdown with no outer bars": "id | x | y\n--- | --- | ---\nOld mill | 0 | 0\nb | 30.5 | 0\n"
    "c | 0 | -40\n",
    "double box": "╔══╦═╗\n║ id ║ x ║ y ║\n╠══╬═╣\n║ Old mill ║ 0 ║ 0 ║\n║ b ║ 30.5 ║ 0 ║\n"
    "║ c ║ 0 ║ -40 ║\n╚══╩═╝\n",
    "pandas": "         id     x   y\n0  Old mill   0.0   0\n1         b  30.5   0\n"
    "2         c   0.0 -40\n\n[3 rows x 3 columns]\n",
    "aligned, with a title and a blank": "Survey of May\nnode id   note     x (m)  y (m)\n"
    "Old mill  on roof  0      0\nb                  30.5   0\nc         new      0      -40\n",
    "a row of dashes": "id,x,y\n,-,-\nOld mill,0,0\nb,30.5,0\nc,0,-40\n",
    "gaps that are not aligned": "id  x  y\nOld mill  0  0\nb  30.5  0\nc  0  -40\n",
    "summaries": "id,x,y\nOld mill,0,0\nb,30.5,0\nSubtotal,30.5,0\nc,0,-40\nMean,10,-13\n"
    "Min,0,-40\nMax,30.5,0\n",
    "a maximum alone": "id,x,y\nOld mill,0,0\nb,30.5,0\nc,0,-40\nmax,30.5,0\n",
    "a unit in the title": "Positions in cm\nid,x,y\nOld mill,0,0\nb,3050,0\nc,0,-4000\n",
    "words that are no units": "Masts in Dec (N)\nid,x,y,ground\nOld mill,0,0,sand\nb,30.5,0,rock\n"
    "c,0,-40,\n",
    "records of numpy": saved_by(np.save, np.array(PLACES, [("id", "U9"), ("x", "f"), ("y", "f")])),
    "vectors": saved_by(np.savez, id=["Old mill", "b", "c"], x=[0, 30.5, 0], y=[0, 0, -40]),
}


@pytest.mark.parametrize("form", PASTED)
def test_positions(imported, form):
    assert places(imported(PASTED[form])) == PLACES


def test_max_can_be_a_name(imported):
    assert len(imported("id,x,y\nAnn,0,0\nBob,30,0\nMax,12,7\n").nodes) == 3


TURNED = ",a,b,c\na,,-61,-71\nb,-60,,-65\nc,,-64,\n"
MATRICES = {
    "aligned, with no corner": "     a    b    c\na       -60\nb  -61       -64\nc  -71  -65\n",
    "Markdown": "| | a | b | c |\n|---|---|---|---|\n| a | | -60 | |\n| b | -61 | | -64 |\n"
    "| c | -71 | -65 | |\n",
    "captions, as CSV": ",,Transmitter\n,,a,b,c\n,a,,-61,-71\nReceiver,b,-60,,-65\n,c,,-64,\n",
    "a caption above": ",,,\n,,TX,\n,,a,b,c\n,a,,-61,-71\n,b,-60,,-65\n,c,,-64,\n",
    "linear": "Gain,a,b,c\na,1,1e-6,0\nb,7.943e-7,1,3.981e-7\nc,7.943e-8,3.162e-7,1\n",
    "milliwatts": "RSSI (mW),a,b,c\na,,1e-4,\nb,7.943e-5,,3.981e-5\nc,7.943e-6,3.162e-5,\n",
    "units in the cells": ",a,b,c\na,,-60 dB,\nb,-61 dB,,-64 dB\nc,-71 dB,-65 dB,\n",
    "a code for silence": ",a,b,c\na,-128,-60,-128\nb,-61,-128,-64\nc,-71,-65,-128\n",
    "averages": ",a,b,c,Avg\na,,-60,,-60\nb,-61,,-64,-62\nc,-71,-65,,-68\nAverage,-66,-62,-64\n",
    "a title about the rows": "Gain (rows: RX; columns: TX)\n" + TURNED,
    "a title about the columns": "Columns are transmitters\n" + TURNED,
    "a title with from and to": "Gain from column to row\n" + TURNED,
    "a pivot of pandas": "to       a     b     c\nfrom\na      NaN -60.0   NaN\n"
    "b    -61.0   NaN -64.0\nc    -71.0 -65.0   NaN\n",
    "spreads and floors": ",a,b,c,Best\na,,-60 ± 2,<-95,-60\nb,-61 ± 1,,-64,-61\nc,-71,-65,,-65\n",
    "R's names for the columns": "Gain,V1,V2,V3\na,0,-60,NA\nb,-61,0,-64\nc,-71,-65,0\n",
    "capitals and units above": ",C,A,B\n,dB,dB,dB\na,,,-60\nb,-64,-61,\nc,,-71,-65\n",
    "senders in blocks": "from,to,gain\na,b,-60\nb,a,-61\n,c,-64\nc,a,-71\n,b,-65\n",
    "broadcasts": "from,to,gain\n" + "".join(f"{a},{b},{db}\n" for (a, b), db in GAINS.items())
    + "a,FF:FF:FF:FF:FF:FF,-50\nb,0xffff,-50\nc,255.255.255.255,-50\n",
    "an antenna's gain": "from,to,antenna gain,gain\n"
    + "".join(f"{a},{b},3,{db}\n" for (a, b), db in GAINS.items()),
    "lost packets in per cent": "from,to,gain,Loss (%)\n"
    + "".join(f"{a},{b},{db},30\n" for (a, b), db in GAINS.items()),
    "a loss and an RSSI that agree": "from,to,rssi,loss\n"
    + "".join(f"{a},{b},{db + 5},{-db}\n" for (a, b), db in GAINS.items()),
}  # fmt: skip


@pytest.mark.parametrize("form", MATRICES)
def test_links(imported, form):
    assert gains(imported(MATRICES[form])) == pytest.approx(GAINS, abs=0.001)


def test_a_column_with_no_row_is_a_node_too(imported):
    assert gains(imported(",a,b,c\na,,-60,-70\nb,-61,,-64\n"))["b", "c"] == -64


def test_tables_under_one_another(imported):
    for one in (",a,b\na,,{0}\nb,{0},\n", "from,to,gain\na,b,{0}\nb,a,{0}\n"):
        scenario = imported(f"Channel 11\n{one.format(-60)}\nChannel 26\n{one.format(-80)}")
        assert {(gain.channel, gain.gain_db) for gain in scenario.gains} == {(11, -60), (26, -80)}
    with pytest.raises(InputError, match="more than one matrix"):
        imported("Monday\n,a,b\na,,-60\nb,-61,\n\nFriday\n,a,b\na,,-80\nb,-81,\n")


@pytest.mark.parametrize("caption", ["SNR (dB)", "Distances (m)", "Packet loss (%)"])
def test_a_matrix_of_something_else(imported, caption):
    with pytest.raises(InputError, match="seems to hold"):
        imported(f"{caption}\n{TURNED}")


def test_a_rectangle_with_no_names(imported):
    losses = saved_by(np.save, 60.5 + np.arange(14).reshape(2, 7))
    with pytest.raises(InputError, match="--format matrix"):
        imported(losses)
    assert gains(imported(losses, columns={"cells": "loss"}))["r2", "c1"] == -67.5


def test_numbered_columns_under_a_header_that_means_nothing(imported):
    columns = {"1": "id", "2": "x", "3": "y"}
    assert places(imported("$i$,$p$,$q$\nb,30.5,0\nc,0,-40\n", columns=columns)) == PLACES[1:]


def test_simulators_as_people_use_them(imported):
    script = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$sink set X_ 20\n$sink set Y_ 5\n"
    assert places(imported(script)) == [("0", 0, 0), ("sink", 20, 5)]
    ini = "**.n[0].**.initialX = 1m\n**.n[1].**.initialX = 9m\n*.n[*].mobility.initialY = 30m\n"
    assert places(imported(ini)) == [("n[0]", 1, 30), ("n[1]", 9, 30)]
    assert gains(imported("0 nem:1 pathloss nem:2,0\n"))["1", "2"] == -20


def test_a_lora_radio_really_hears_minus_128(imported):
    rows = "device,gateway,rssi\na,g,-128\nb,g,-124\nc,g,-60\n"
    assert gains(imported(rows, rssi_power_dbm=0))["a", "g"] == -128
    assert ("a", "g") not in gains(imported(rows.replace("-124", "-90"), rssi_power_dbm=0))


def test_short_rows_between_plain_spaces(imported):
    with pytest.raises(InputError, match="line 2: has 2 values for 3 columns"):
        imported("RSSI a b c\na -60 -70\nb -61 0 -64\nc -71 -65 0\n")
    with pytest.raises(InputError, match="line 3: there is no x"):
        imported("id x y z\na 0 0 2\nb  20 3\nc 9 9 2\n")
    imported("id x y z\na 0 0 2\nb 20 3\n")
    assert "fewer cells than the header (1, from line 3)" in imported.warnings


@pytest.mark.parametrize(
    ("header", "south", "north"),
    [
        ("lat,lon", "33°30'S,70°15'W", "33°29.97'S,70°15'W"),
        ("lat,lon", "S 33 30 00,W 70 15 00", "S 33 29 58.2,W 70 15 00"),
        ("lat,lon", "-33:30:00,-70:15:00", "-33:29:58.2,-70:15:00"),
        ("lat,lon", "33d30m00sS,70d15m00sW", "33d29m58.2sS,70d15m00sW"),
        ("y,x", "33.5° S,70.25° W", "33.4995° S,70.25° W"),
        ("lat,lon", "33°30′00″ S,70°15′00″ W", "33°29′58.2″ S,70°15′00″ W"),
        ("Lat (deg S),Lon [degrees west]", "33.5,70.25", "33.4995,70.25"),
        ("Latitude °S,Longitude °W", "33.5,70.25", "33.4995,70.25"),
        ("lat,NS,lon,EW", "33.5,S,70.25,W", "33.4995,S,70.25,W"),
        ("latitudeI,longitudeI", "-335000000,-702500000", "-334995000,-702500000"),
        ("lat_e6,lon (1e-6 deg)", "-33500000,-70250000", "-33499500,-70250000"),
    ],
)
def test_coordinates(imported, header, south, north):
    """In Santiago, 0.0005 degrees of latitude are 55.46 m."""
    a, b = imported(f"id,{header}\na,{south}\nb,{north}\n").nodes
    assert (b.x_m - a.x_m, b.y_m - a.y_m) == pytest.approx((0, 55.46), abs=0.02)


@pytest.mark.parametrize("cell", ["47°61'N", "47.5°30'N", "47.1 E"])
def test_what_is_no_latitude(imported, cell):
    with pytest.raises(InputError, match="line 2: lat is"):
        imported(f"id,lat,lon\na,{cell},8\nb,47,8\n")


@pytest.mark.parametrize(
    ("header", "cells", "z_m"),
    [
        ("height_ft_agl", "10", 3.048),
        ("Antenna height (m above ground),Ground elevation (m ASL)", "5,400", 405),
        ("altitude,elevation", "405,400", 405),
        ("elevation", "400", 400),
        ("z", "5 m AGL", 5),
    ],
)
def test_heights(imported, header, cells, z_m):
    scenario = imported(f"id,x,y,{header}\na,0,0,{cells}\nb,9,0,{cells}\n")
    assert scenario.nodes[0].z_m == pytest.approx(z_m)


def test_sheets_of_one_kind_are_channels_or_a_choice(imported):
    def links(db):
        return [["from", "to", "gain"], ["a", "b", db]]

    by_channel = imported(workbook(**{"Channel 1": links(-60), "Channel 6": links(-70)}))
    assert [(gain.channel, gain.gain_db) for gain in by_channel.gains] == [(1, -60), (6, -70)]
    days = workbook(Monday=links(-60), Friday=links(-70))
    with pytest.raises(InputError, match="add --sheet Monday, or --sheet Friday"):
        imported(days)
    assert gains(imported(days, sheet="Friday")) == {("a", "b"): -70}


def test_arrays(imported):
    numbered = {tuple("123"["abc".index(end)] for end in pair): db for pair, db in GAINS.items()}
    variables = {"n": 3, "pathloss": -SQUARE, "xy": np.array([[0, 0], [9, 0], [0, 9]])}
    assert gains(imported(saved_by(scipy.io.savemat, variables, do_compression=True))) == numbered
    assert 'not "xy"' in imported.warnings
    layers = imported(saved_by(np.save, np.stack([SQUARE, SQUARE - (SQUARE < 0)], axis=2)))
    assert [gain.gain_db for gain in layers.gains if gain.pair == ("1", "2")] == [-60, -61]
    assert places(imported(saved_by(np.save, variables["xy"])))[1] == ("2", 9, 0)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(imported, tmp_path):
    trap = Trap(tmp_path / "touched")
    for data in (saved_by(np.save, np.array([trap])), pickle.dumps(trap, 4)):
        with pytest.raises(InputError, match="not safe"):
            imported(data)
    assert not trap.path.exists()


def test_limits_hold_after_unpacking(imported):
    zeros = bytes(2**27 + 1)
    packed = zlib.compress(zeros, 1)
    header = (INPUTS / "09-gains.mat").read_bytes()[:128]
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    for data, message in (
        (zipped(**{"doc.kml": zeros}), "128 MiB"),
        (header + struct.pack("<II", 15, len(packed)) + packed, "128 MiB"),
        (saved_by(np.savez_compressed, np.zeros((3000, 3000), np.int8)), "5,000,000 cells"),
        (saved_by(book.save), "5,000,000 cells|very far apart"),
    ):
        with pytest.raises(InputError, match=message):
            imported(data)


def bare_npy(shape, kind="<f8"):
    header = {"descr": kind, "fortran_order": False, "shape": shape}
    return saved_by(np.lib.format.write_array_header_1_0, header)


def mat_that_declares(shape, value):
    data = saved_by(scipy.io.savemat, {"gain": value})
    return data[:160] + struct.pack("<ii", *shape) + data[168:]


HOLLOW = {
    "no columns": (bare_npy((10**9, 0)), "holds no table"),
    "empty layers": (bare_npy((10**12, 0, 0)), "holds no table"),
    "cells of no size": (bare_npy((2000, 2000), "|V0"), "holds no table"),
    "npz": (zipped(**{"gain.npy": bare_npy((10**9, 0))}), "holds no table"),
    "mat": (mat_that_declares((10**9, 0), np.zeros((3, 0))), "holds no table"),
    "cell array": (mat_that_declares((15000, 15000), np.ones(1, object)), "5,000,000 cells"),
    "struct": (mat_that_declares((15000, 15000), {"x": 1}), "5,000,000 cells"),
}


@pytest.mark.parametrize("name", HOLLOW)
def test_an_array_that_declares_a_huge_shape_and_holds_nothing(imported, name):
    data, message = HOLLOW[name]
    with pytest.raises(InputError, match=message):
        imported(data)


def test_maps(imported):
    kml = (INPUTS / "09-map.kml").read_text()
    assert imported(zipped(**{"doc.kml": kml, "icon.png": ""})) == imported(kml)
    points = '<wpt lat="47.1" lon="8.2"><name>Mill</name></wpt><wpt lat="47.1005" lon="8.2">'
    assert imported(f"<gpx>{points}<name>Barn</name></wpt><trk/></gpx>") == imported(kml)
    line = "<LineString><coordinates>8.2,47.1 8.2,47.1005</coordinates></LineString>"
    linked = imported(kml.replace("</Document>", f"<Placemark>{line}</Placemark></Document>"))
    assert gains(linked).keys() == {("Mill", "Barn"), ("Barn", "Mill")}
    assert [node.id for node in imported(kml.replace("Barn", "Mill")).nodes] == ["Mill", "Mill (2)"]
    with pytest.raises(InputError, match="no waypoints"):
        imported("<gpx><trk/></gpx>")


def test_an_exported_event_log_gives_the_gains_back(imported):
    scenario = load_scenario(square(radios=1, gains=[{"from": "a", "to": "b", "gain_db": -77}]))
    found = gains(imported(path_loss_events(scenario) + b"9.0 nem:1 pathloss nem:2,50\n"))
    wanted = 10 * np.log10(Ether(scenario).gains([*"abcd"], [*"abcd"], 0))
    assert len(found) == 12
    assert all(abs(wanted[int(a) - 1, int(b) - 1] - db) < 0.001 for (a, b), db in found.items())
    at = "0 nem:1 location gps 47.1,8.2,3\n0 nem:2 location gps 47.1005,8.2,3,msl\n"
    assert math.dist(*(n.position_m for n in imported(at).nodes)) == pytest.approx(55.6, abs=0.05)


def test_the_connections_of_tsch_sim(imported):
    scenario = imported(
        '{"NODE_TYPES": [{"NAME": "root", "COUNT": 1}, {"NAME": "leaf", "COUNT": 2, '
        '"CONNECTIONS": [{"NODE_TYPE": "root", "RSSI": -75}]}], '
        '"CONNECTIONS": [{"FROM_ID": 1, "TO_ID": 3, "RSSI": -80, "LINK_QUALITY": 0.5}]}'
    )
    assert [(*gain.pair, gain.gain_db, gain.usable) for gain in scenario.gains] == [
        ("1", "3", -80, False), ("2", "1", -75, True), ("3", "1", -75, True),
    ]  # fmt: skip


def other_savings(name, text):
    yield from (text.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32"))
    yield from (text.replace("\n", end) for end in ("\r\n", "\r", "\n\n", " \n"))
    yield f"\n\n{text}\n\n"
    if name.endswith(".csv") and '"' not in text:
        yield from (text.replace(",", mark) for mark in ("\t", ";", "|", ", "))
        yield re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";"))
        yield text.replace("\n", "\n,,,\n")
    if name.endswith((".csv", ".txt", ".md", ".eel", ".scen", ".ini")):
        yield from (text.upper(), text.lower())


TEXTS = """01-aligned-matrix.txt 01-ruled-matrix.txt 03-pdr-matrix.csv 04-matrix-linear.txt
04-matrix-rectangular.csv 04-matrix-rows-receive.csv 06-degrees-north.csv 06-dms.csv
06-hemisphere-letter.csv 06-inches.csv 06-m-agl.csv 07-aligned-names.txt 07-ascii-box.txt
07-markdown.md 07-meshtastic-nodes.txt 08-broadcast.csv 08-matrix-100.csv 08-rssi-127.csv
08-no-fix-denormal.csv 09-core.xml 09-emane.eel 09-map.kml 09-ns2.scen 09-omnet.ini
09-tsch-sim.json 09-zigbee2mqtt.json 10-degrees-e7.json 10-repeated-nodes.csv cooja.csc
netjson.json no-channel.k7 other-links.json pathloss.graphml points.geojson tossim.txt"""


def essence(scenario):
    nodes = sorted((node.id.lower(), node.x_m, node.y_m, node.z_m) for node in scenario.nodes)
    return nodes, sorted((g.source.lower(), g.target.lower(), g.gain_db) for g in scenario.gains)


@pytest.mark.parametrize("name", TEXTS.split())
def test_a_file_saved_again(imported, name):
    text = (INPUTS / name).read_text()
    clean = essence(imported(text))
    for saved in other_savings(name, text):
        assert essence(imported(saved)) == clean, saved

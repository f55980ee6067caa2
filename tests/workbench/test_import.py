import gzip
import json
import math
from pathlib import Path

import networkx as nx
import pytest
from processes import dafee

from dafee.common import InputError, load_scenario, verify
from dafee.deploy import solve
from dafee.workbench.importers import from_networkx, import_file
from dafee.workbench.importers.survey import Choices

EXAMPLES = Path(__file__).parents[2] / "examples"
CLEAN = "id,x,y\n1,1021.5,0\n2,1060,-35.25\nZoë,1000,40\n"


@pytest.fixture
def imported(tmp_path):
    def read(content, demands=None, encoding=None, **choices):
        (tmp_path / "net").write_bytes(content if isinstance(content, bytes) else content.encode())
        (tmp_path / "demands").write_text(demands or "")
        table = tmp_path / "demands" if demands else None
        scenario, survey = import_file(
            tmp_path / "net", Choices(**choices), encoding, demands=table
        )
        read.notes = survey.report()
        return scenario

    return read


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
    ],
    ids=range(12),
)
def test_a_table_as_people_save_it(imported, saved):
    assert imported(saved) == imported(CLEAN)
    assert [node.position_m[:2] for node in imported(saved).nodes][:2] == [
        (1021.5, 0),
        (1060, -35.25),
    ]


def test_a_legacy_code_page_has_to_be_named(imported):
    with pytest.raises(InputError, match=r"line 4: .* --encoding"):
        imported(CLEAN.encode("cp1252"))
    assert imported(CLEAN.encode("cp1252"), encoding="cp1252") == imported(CLEAN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;x;y\na;1.250;0\nb;1.300;20\n", "line 2: .* --decimal"),
        ("id;x;y\na;1.5;0\nb;2,5;20\n", "line 2 has a decimal point, but line 3 a comma"),
        ("id,x,y\na,1,5,0\nb,2,20\n", "line 2: has 4 cells"),
        ("id,x,y\na,1,\nb,2,20\n", "line 2: there is no y"),
        ("id,x,y\na,1,nan\nb,2,20\n", 'line 2: y is "nan"'),
        ("id,x,y\na,1,2\na,2,20\n", 'line 3: the id "a" is on line 2 too'),
        ("id,x,y,X\na,1,2,3\nb,2,20,4\n", "two columns are named"),
        ("id,x_km,y_km\na,1,2\nb,2,20\n", "name the columns"),
        ("1.5 2 3\n40.5 2 3\n", "ids or coordinates"),
        ("a,45,7\nb,46.5,8\n", "--units"),
        ("id,x,y\na,7.001,45.001\nb,7.002,45.002\n", "--units"),
        ("id,lat,lon\na,145,7\nb,145,7.001\n", "no latitude"),
        ("id,x,y\n" + "a,1,2\n" * 20_001, "limit of 20,000 nodes"),
        ("id,x,y\n" + "\n" * 100_001, "limit of 100,000 lines"),
        ("id,x,y\na,0,0\nb,900000,0\n", "in reach"),
        ("id,x,y\n" + "," * 100_001, "line 2: longer than"),
        (CLEAN + "Total,3081.5,4.75\n", "line 5: .* row of sums"),
        ("Dear reader", "this is no K7"),
        ("PK\x03\x04", "workbook"),
        ('{"nodes": []}', "no meshviewer"),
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


def test_demands_from_a_second_table(imported):
    places = "a 0 0 10 3\nb 100 0 0\nc 200 0 0\n"
    scenario = imported(places, "Traffic\nSource;Destination;Mbit\na;b;1,5\n\na;c;2\n", exponent=3)
    assert (scenario.nodes[0].z_m, scenario.nodes[0].radios) == (10, 3)
    assert [(d.pair, d.megabits) for d in scenario.demands] == [(("a", "b"), 1.5)]
    assert [flow.pair for flow in scenario.flows] == [("a", "c")]
    assert imported(places, "a,b,1.5\na,c,2\n", exponent=3) == scenario
    for demands, message in (("a,z,1", 'line 1: to is "z"'), ("from,to,MB\na,b,1", "megabits")):
        with pytest.raises(InputError, match=message):
            imported(places, demands)


K7 = """{"txpower": 3, "channels": [11, 12, 13], "node_count": 4}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01 10:00:00,1,2,11.0,-70.5,0.01,100
2020-01-01 10:01:00,1,2,11.0,-90,0.01,100
2020-01-01 10:02:00,1,2,11.0,-71.5,0.01,100
2020-01-01 10:03:00,1,2,,-20,0.01,100
2020-01-01 10:04:00,2,1,12.0,,0.0,100
2020-01-01 10:05:00,,,12.0,-30,0.5,100
2020-01-01 10:06:00,10,2,12.0,-80,0.01
"""


def test_a_messy_k7_trace(imported):
    scenario = imported(gzip.compress(K7.encode()))
    gains = [(*gain.pair, gain.channel, gain.gain_db) for gain in scenario.gains]
    assert gains == [("1", "2", 11, -74.5), ("10", "2", 12, -83)]
    assert (scenario.channels, scenario.max_power_dbm) == ((11, 12), 3)
    for note in ("1 rows with no channel", "1 rows with no mean_rssi", "1 declared nodes"):
        assert note in imported.notes
    verify(scenario, solve(scenario))
    assert imported(K7, channels=(12,)).demands[0].pair == ("10", "2")
    with pytest.raises(InputError, match="nothing was measured on channel 13"):
        imported(K7, channels=(13,))


def test_a_messy_meshviewer(imported):
    places = {"a": 0, "twin": 0, "b": 0.0005, "far": 0.02, "c": 0.1, "d": 0.1005, "lost": 70}
    nodes = [
        {"node_id": name, "is_online": name != "b", "location": {"latitude": 5, "longitude": east}}
        for name, east in places.items()
    ] + [{"node_id": "nowhere"}, {"node_id": "blank", "location": {}}]
    wifi = ["a twin", "a b", "b a", "b far", "c d", "a lost", "a nowhere", "a stranger"]
    links = [
        dict(zip(("source", "target"), pair.split(), strict=True), type="wifi") for pair in wifi
    ]
    text = json.dumps(
        {"nodes": nodes, "links": [*links, {"type": "vpn", "source": "a", "target": "c"}]}
    )
    scenario = imported(text)
    assert [node.id for node in scenario.nodes] == ["a", "b", "far", "twin"]
    assert (len(scenario.gains), len(scenario.demands)) == (6, 6)
    for note in ("2 nodes with no position", "1 links that are not", "50 km", "2 nodes in 1 other"):
        assert note in imported.notes
    verify(scenario, solve(scenario))
    assert [len(imported(text, island=island).nodes) for island in (2, 0)] == [2, 6]


def test_graphml_equals_the_graph(imported):
    graph = nx.DiGraph(name="net")
    graph.add_nodes_from([(1, {"x": 0.0, "y": 0.0, "radios": 3}), ("é", {"x": 50.0, "y": 0.0})])
    graph.add_edge(1, "é", gain_db=-77.0, megabits=4.0, colour="red")
    graph.add_edge("é", 1)
    told = []
    scenario = from_networkx(graph, preset="802.11a", tell=told.append)
    assert [gain.gain_db for gain in scenario.gains] == [-77, round(-46.8 - 30 * math.log10(50), 2)]
    assert (scenario.demands[0].megabits, scenario.nodes[0].radios, "colour" in told[0]) == (
        4,
        3,
        True,
    )
    text = "<?xml version='1.0' encoding='latin-1'?>" + "".join(nx.generate_graphml(graph))
    assert imported(text.replace("&#233;", "é").encode("latin-1"), preset="802.11a") == scenario


@pytest.mark.parametrize(
    "graph", [nx.grid_2d_graph(3, 3), nx.random_geometric_graph(9, 0.6, seed=1)]
)
def test_plain_networkx_graphs_run(graph):
    scenario = from_networkx(graph, random_demands=5, units="metres", tell=len)
    verify(scenario, solve(scenario))


def test_the_command_says_what_it_assumed_and_how_to_choose_a_deadline(tmp_path):
    command = ["import", EXAMPLES / "village.csv", "--out", tmp_path / "village.toml"]
    output = dafee(*command).stdout
    assert all(word in output for word in ("802.11g", "20 dBm", "degrees", "--objective airtime"))
    assert solve(load_scenario(tmp_path / "village.toml")).status == "optimal"
    assert "--overwrite" in dafee(*command).stderr

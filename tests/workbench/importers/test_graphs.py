"""Graphs and maps."""

import json
import math

import networkx as nx
import pytest

from dafee.common import InputError, verify
from dafee.deploy import solve
from dafee.workbench.importers import from_networkx


def links(scenario):
    return {"".join(gain.pair) for gain in scenario.gains}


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
    for note in ("no position: 2", 'type "vpn"', "50 km", "0 is all): 2"):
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


def test_graphml_may_nest_and_mix_directions(imported):
    text = """<graphml><graph edgedefault="undirected"><node id="a"/>
    <node id="group"><graph edgedefault="directed"><node id="b"/><node id="c"/>
    <edge source="c" target="b"/></graph></node>
    <edge source="a" target="b"/><edge source="a" target="c" directed="true"/></graph></graphml>"""
    scenario = imported(text)
    assert ([node.id for node in scenario.nodes], links(scenario)) == (
        ["a", "b", "c"], {"ab", "ba", "ac", "cb"},
    )  # fmt: skip


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_node_link_json_equals_the_graph(imported, kind):
    graph = kind(name="net")
    graph.add_nodes_from([("a", {"pos": (0, 0)}), ("b", {"pos": (30, 40)})])
    graph.add_edge("a", "b", pathloss=80)
    text = json.dumps(
        {
            "directed": graph.is_directed(),
            "nodes": [{"id": name, **rest} for name, rest in graph.nodes(data=True)],
            "edges": [{"source": "a", "target": "b", "pathloss": 80}],
        }
    )
    assert imported(text) == from_networkx(graph, tell=len)
    assert imported(text).nodes[1].position_m == (30, 40, 0)


def test_d3_names_nodes_by_their_place(imported):
    nodes = [{"name": name} for name in "abc"]
    text = json.dumps({"nodes": nodes, "links": [{"source": 2, "target": 0}]})
    assert links(imported(text)) == {"ac", "ca"}


def test_cables_can_be_left_out(imported):
    edges = [{"source": "a", "target": end, "type": kind} for end, kind in ("bw", ("c", "vpn"))]
    text = json.dumps({"nodes": [*"abc"], "links": edges})
    assert (len(links(imported(text))), '"vpn"' in imported.warnings) == (4, True)
    assert links(imported(text, link_types=("w",))) == {"ab", "ba"}


def feature(kind, coordinates, **properties):
    return {"geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


def test_geojson_lines_link_the_points_at_their_ends(imported):
    at = {"a": [9, 60], "b": [9.001, 60], "c": [9, 60.001, 12]}
    features = [feature("Point", point, name=name) for name, point in at.items()] + [
        feature("LineString", [at["a"], [9.5, 60], [9.00101, 60]]),
        feature("LineString", [at["a"], at["b"]], source="c", target="b", gain_db=-80),
        feature("LineString", [at["a"], [10, 60]]),
        feature("Polygon", [[at["a"], at["b"], at["c"]]]),
    ]
    scenario = imported(json.dumps({"type": "FeatureCollection", "features": features}))
    assert links(scenario) == {"ab", "ba", "bc", "cb"}
    a, b, _ = (node.position_m for node in scenario.nodes)
    assert math.dist(a, b) == pytest.approx(55.8, abs=0.02)
    assert "from any point" in imported.warnings
    with pytest.raises(InputError, match=r"features\[0\]"):
        imported(json.dumps({"features": [feature("Point", ["east"])]}))


def test_web_mercator_is_not_metres(imported):
    """At 60° north it stretches lengths twofold."""
    points = {"type": "MultiPoint", "coordinates": [[0, 8_399_738], [100, 8_399_738]]}
    crs = {"properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    a, b = imported(json.dumps(points | {"crs": crs})).nodes
    assert math.dist(a.position_m, b.position_m) == pytest.approx(50, abs=0.2)


def test_an_older_cooja_file_with_its_range(imported):
    motes = "".join(
        f"<mote><interface_config><x>{x}</x><y>1</y><z>0</z></interface_config>"
        f"<interface_config><id>{name}</id></interface_config></mote>"
        for name, x in ((7, 0), (8, 49), (9, 100))
    )
    medium = "<radiomedium>UDGM<transmitting_range>50.0</transmitting_range></radiomedium>"
    plugin = "<plugin><mote>0</mote></plugin>"
    scenario = imported(f"<simconf><simulation>{medium}{motes}</simulation>{plugin}</simconf>")
    assert ([node.id for node in scenario.nodes], scenario.range_m) == (["7", "8", "9"], 50)
    assert {demand.pair for demand in scenario.demands} == {("7", "8"), ("8", "7")}

"""Batteries, mains, relays and the backbone."""

import json

import networkx as nx
import pytest

from dafee.common import InputError
from dafee.common.scenario import batteries_of
from dafee.workbench.importers import from_networkx


def table(header, *cells, separator=","):
    rows = (
        separator.join([id, str(20 * i), "0", cell])
        for i, (id, cell) in enumerate(zip("abc", cells, strict=True))
    )
    return "\n".join([separator.join(["id", "x", "y", header]), *rows])


def alike(header, cell, **layout):
    return table(header, cell, cell, cell, **layout)


@pytest.mark.parametrize(
    ("header", "cell", "options"),
    [
        ("battery_j", "27000", {}),
        ("Battery (kJ)", "27", {}),
        ("BatteryCapacityWh", "7.5", {}),
        ("capacity [mWh]", "7500", {}),
        ("Initial energy in joules", "2.7e4", {}),
        ("battery", "7.5 Wh", {}),
        ("battery (J)", "27kJ", {}),
        ("battery", "2500 mAh @ 3 V", {"battery_volts": 9}),
        ("battery", "3.0V 2.5Ah", {}),
        ("battery", '"2,500 mAh (3 V)"', {"decimal": "point"}),
        ("Battery (mAh at 3 V)", "2500", {}),
        ("mAh,V", "2500,3", {}),
        ("battery_mah,battery_mv", "2500,3000", {}),
        ("Nominal voltage,Battery (Ah),battery level", "3 V,2.5,80%", {}),
        ("battery,battery_wh", "80,7.5", {}),
        ("battery_mah", "2500", {"battery_volts": 3}),
        ("battery", "2500", {"columns": {"battery": "battery_mah"}, "battery_volts": 3}),
        ("Akku (mAh),U", "2500,3", {"columns": {"Akku": "battery", "U": "voltage"}}),
        ("battery_j", "", {"battery": "2500mAh@3V"}),
    ],
)
def test_a_capacity(imported, header, cell, options):
    assert batteries_of(imported(alike(header, cell), **options)) == dict.fromkeys("abc", 27000)


def test_decimal_commas_and_a_row_of_units(imported):
    text = "id;x;y;battery;voltage\n;m;m;Ah;V\na;0;0;2,5;3,6\nb;20;0;1;3"
    assert batteries_of(imported(text)) == {"a": 32400, "b": 10800}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("mains", ("Yes", "no", "NO")),
        ("is_mains", ("TRUE", "false", "")),
        ("Mains powered", ("1.0", "0", "0")),
        ("mains", ("x", "", "")),
        ("powerSource", ("Mains (single phase)", "Battery", "battery")),
        ("power", ("PoE", "battery", "solar")),
    ],
)
def test_a_node_on_mains_needs_no_battery(imported, header, cells):
    rows = (f"{cell},{battery}" for cell, battery in zip(cells, ("", 5, 6), strict=True))
    scenario = imported(table(f"{header},battery_j", *rows))
    assert [node.mains for node in scenario.nodes] == [True, False, False]
    assert batteries_of(scenario) == {"b": 5, "c": 6}


@pytest.mark.parametrize(
    "cells", [("yes", "y", "no"), ("x", "x", ""), ("", "", "false"), ("1", "1", "0")]
)
def test_a_node_that_does_not_relay(imported, cells):
    assert [node.relay for node in imported(table("Relay?", *cells)).nodes] == [True, True, False]


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("battery_j", ("5", "", "5"), "line 3: battery_j is blank; fill it in"),
        ("battery_j", ("5", "0", "5"), "line 3: .* no battery holds"),
        ("battery_j", ("5", "-5", "5"), "line 3: .* no battery holds"),
        ("battery_j", ("5", "AA", "5"), "line 3: .* no capacity; write"),
        ("battery", ("5 J", "80%", "5 J"), "line 3: .* no unit of energy"),
        ("battery", ("5 J", "3.6 V", "5 J"), "line 3: .* no capacity"),
        ("battery_mah", ("5", "5", "5"), "line 2: .* needs a voltage; add --battery-volts"),
        ("battery_mah,voltage", ("5,3", "5,3000", "5,3"), "line 3: .* voltage is not"),
        ("mains", ("yes", "maybe", "no"), "line 3: mains .* --column mains=ignore"),
        ("relay", ("yes", "", "no"), "line 3: relay is blank"),
    ],
)
def test_a_missing_or_senseless_value(imported, header, cells, message):
    with pytest.raises(InputError, match=message):
        imported(table(header, *cells))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("battery", ("87", "100", "")),
        ("battery", ("87%", "100%", "3%")),
        ("Battery (%)", ("87", "100", "3")),
        ("battery", ("3.1 V", "2.9 V", "3 V")),
        ("voltage", ("3.1", "low", "")),
        ("capacity", ("54 Mbps", "6 Mbps", "6 Mbps")),
        ("relay", ("0", "1", "7")),
        ("relay", ("on", "off", "on")),
        ("router", ("b", "relay", "a")),
        ("AH", ("10", "12", "8")),
        ("power", ("0", "1", "0")),
    ],
)
def test_a_column_that_means_something_else(imported, header, cells):
    assert imported(table(header, *cells)) == imported(alike("remark", ""))


def test_a_matrix_may_have_nodes_of_those_names(imported):
    scenario = imported(",relay,mains\nrelay,,-70\nmains,-70,")
    assert {node.id for node in scenario.nodes} == {"relay", "mains"}


def test_attributes_of_graphs_and_maps(imported):
    graph = nx.path_graph("abc")
    graph.add_nodes_from([("a", {"mains": True}), ("b", {"battery_wh": 7.5})])
    graph.add_node("c", battery_wh=1, relay=False)
    points = [
        {
            "geometry": {"type": "Point", "coordinates": [8, 47 + i / 1e4]},
            "properties": {"id": id} | keys,
        }
        for i, (id, keys) in enumerate(graph.nodes(data=True))
    ]
    graphml = "\n".join(nx.generate_graphml(graph))
    for scenario in (
        from_networkx(graph, tell=len),
        imported(json.dumps({"features": points})),
        imported(graphml, positions=alike("remark", "")),
    ):
        assert batteries_of(scenario) == {"b": 27000, "c": 3600}
        assert [node.relay for node in scenario.nodes] == [True, True, False]


def test_a_linked_node_without_a_row_gets_a_warning(imported):
    imported("from,to,loss\na,b,70\nc,d,70", positions=alike("battery_j", "5"))
    assert 'no capacity is given for "d"' in imported.warnings


def test_tsch_leaves_the_columns_out(imported):
    scenario = imported(alike("battery_mah,relay", "5,no"), preset="tsch", sinks=("a",))
    assert 'not use the columns "battery_mah", "relay"' in imported.warnings
    assert scenario == imported(alike("remark", ""), preset="tsch", sinks=("a",))


def test_wired_hubs_are_the_backbone_and_have_no_battery(imported):
    scenario = imported(table("battery_j", "", "5", "6"), sinks=("a", "c"), wired=True)
    assert scenario.backbone == ("a", "c")
    assert batteries_of(scenario) == {"b": 5}


def test_the_nearest_sink_is_not_behind_a_leaf(imported):
    nodes = "id,x,y,relay\na,0,0,\nb,10,0,no\nc,20,0,\nd,90,0,"
    scenario = imported(
        "from,to,loss\nb,a,70\nc,b,70\nc,d,70", positions=nodes, sinks=("a", "d"), exponent=3
    )
    assert {flow.pair for flow in scenario.flows} == {("b", "a"), ("c", "d")}


def test_the_shortest_airtime_is_found_with_the_backbone(imported):
    links = "from,to,loss\nb,a,101\nb,c,60\nc,d,60"
    options = {"sinks": ("a", "d"), "deadline_factor": 1}
    assert (
        imported(links, **options, wired=True).deadline_s
        < imported(links, **options).deadline_s / 2
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wired": True}, "name them with --sink or --gateway"),
        ({"wired": True, "sinks": ("a",), "preset": "tsch"}, "--wired does not go with"),
        ({"battery": "2500"}, "--battery is .* no unit"),
        ({"battery": "2500 mAh"}, "--battery is .* needs a voltage"),
    ],
)
def test_options_that_are_refused(imported, options, message):
    with pytest.raises(InputError, match=message):
        imported(alike("remark", ""), **options)

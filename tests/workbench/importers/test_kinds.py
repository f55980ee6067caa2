"""The numbered files of `inputs`: each is of a kind that is easy to get wrong."""

import math
from pathlib import Path

import pytest

from dafee.common import InputError
from dafee.deploy import solve

INPUTS = Path(__file__).with_name("inputs")
FULL = "ab-60 ac-70 ad-80 ba-61 bc-64 bd-74 ca-71 cb-65 cd-62 da-81 db-75 dc-63"
NO_CORNERS = FULL.replace("ad-80 ", "").replace("da-81 ", "")
FOUR = "ab-60 ba-61 ac-70 ca-71"


def links(text, names="abcd", less_db=0):
    """From words such as ab-60."""
    name = dict(zip("abcdefg", names, strict=False))
    return {(name[word[0]], name[word[1]]): float(word[2:]) - less_db for word in text.split()}


def gains(scenario):
    return {gain.pair: gain.gain_db for gain in scenario.gains}


def at_20_dbm(text, names="abcd"):
    return links(text, names, 20)


GATEWAYS = ["n1", "n2", "n3", "n4", "gw1", "gw2", "gw3"]
GAINS = {
    "01-aligned-matrix.txt": at_20_dbm(NO_CORNERS),
    "01-ruled-matrix.txt": links(
        "ab-50 ac-66 ba-51 bc-58 bd-72 ca-67 cb-59 cd-63 db-74 dc-64", "1234"
    ),
    "04-matrix-from-B2.xlsx": links(FULL),
    "04-matrix-merged-captions.xlsx": links(FULL),
    "04-matrix-with-means.xlsx": at_20_dbm(FULL),
    "04-matrix-rows-receive.csv": {pair[::-1]: db for pair, db in links(FULL).items()},
    "04-matrix-pandas-no-index.csv": links(FULL, "0123"),
    "04-matrix-rectangular.csv": at_20_dbm(
        "ae-60 af-80 be-70 bf-72 ce-81 cf-62 de-66 df-77", GATEWAYS
    ),
    "04-matrix-linear.txt": links(FULL, "1234"),
    "04-matrix-nodes-by-gateways.csv": at_20_dbm(
        "ae-60 af-80 ag-75 be-70 bf-72 bg-66 ce-81 cf-62 cg-77", GATEWAYS
    ),
    "05-merged-sender.xlsx": at_20_dbm("ab-60 ac-70 ad-75 ba-61 bc-64 ca-71 cd-65 dc-66"),
    "05-nodes-links-demands.xlsx": at_20_dbm(FOUR + " cd-65 dc-66"),
    "08-rssi-127.csv": at_20_dbm("ab-61 ba-61 ca-70"),
    "08-matrix-100.csv": at_20_dbm(NO_CORNERS),
    "08-broadcast.csv": at_20_dbm("ba-61 ab-62 ca-72", ["!a1", "!b2", "!c3"]),
    "09-emane.eel": links("ab-80 ba-80 ac-95 ca-95 bc-85 cb-85", "123"),
    "09-gains.npy": links("ab-60 ac-70 ba-61 bc-64 ca-71 cb-65", "123"),
    "09-gains.mat": links("ab-60 ac-70 ba-61 bc-64 ca-71 cb-65", "123"),
    "10-neighbor.csv": at_20_dbm("ba-60 ab-61 ca-70 ac-71"),
}
WARNINGS = {
    "04-matrix-with-means.xlsx": '"Mean"',
    "05-average-row.xlsx": "Average",
    "08-rssi-127.csv": "127 in",
    "08-matrix-100.csv": "100 in",
    "08-broadcast.csv": '"^all", which is a broadcast address',
    "08-no-fix-denormal.csv": 'missing or 0, 0 for "b", "e"',
    "05-hidden-sheet.xlsx": 'hidden sheets "old"',
    "10-repeated-nodes.csv": 'missing or 0, 0 for "1"',
    "10-neighbor.csv": '"neighbor" is taken to send',
}


@pytest.mark.parametrize("name", GAINS)
def test_gains(read, imported, name):
    scenario = read(name)
    assert gains(scenario) == pytest.approx(GAINS[name])
    assert {node.id for node in scenario.nodes} == {end for pair in GAINS[name] for end in pair}
    assert WARNINGS.get(name, "") in imported.notes


TRIANGLE = {"a": (0, 0, 0), "b": (30.4, 33.4, 0), "c": (0, 55.6, 0)}
WESTWARDS = TRIANGLE | {"b": (-30.4, 33.4, 0)}
HALL = {"a": (0, 0, 0), "b": (30.5, 0, 0), "c": (0, 40.25, 0), "d": (50, 50, 0)}
RULED = {"a": (0, 0, 0), "b": (30, 0, 0), "c": (0, 40, 0)}


def renamed(places, *names):
    return dict(zip(names, places.values(), strict=True))


def raised(places, *heights):
    return {name: (x, y, z) for (name, (x, y, _)), z in zip(places.items(), heights, strict=True)}


PLACES = {
    "05-hidden-sheet.xlsx": HALL,
    "05-average-row.xlsx": HALL,
    "05-nodes-links-demands.xlsx": HALL,
    "05-unit-in-merged-header.xlsx": {k: tuple(0.3048 * ft for ft in v) for k, v in HALL.items()},
    "06-degrees-north.csv": WESTWARDS,
    "06-decimal-degrees.csv": TRIANGLE,
    "06-m-agl.csv": raised(TRIANGLE, 5, 6, 7),
    "06-hemisphere-letter.csv": WESTWARDS,
    "06-inches.csv": {"a": (0, 0, 0), "b": (25.4, 0, 0), "c": (0, 12.7, 0)},
    "06-dms.csv": {"Mill": (0, 0, 0), "Barn": (0, 55.6, 0), "Gate": (75.9, 0, 0)},
    "07-markdown.md": RULED,
    "07-ascii-box.txt": RULED,
    "07-aligned-names.txt": renamed(TRIANGLE, "gw-1", "s-1", "s-2"),
    "07-meshtastic-nodes.txt": raised(
        renamed(TRIANGLE, "!00000001", "!00000002", "!00000003"), 405, 406, 407
    ),
    "08-no-fix-denormal.csv": renamed(TRIANGLE, "a", "c", "d"),
    "09-tsch-sim.json": {"1": (0, 0, 0), "2": (20, 0, 0), "3": (20, 15, 0)},
    "09-omnet.ini": {"host[0]": (0, 0, 0), "host[1]": (30, 40, 0)},
    "09-ns2.scen": {"0": (0, 0, 0), "1": (30, 40, 0)},
    "09-core.xml": {"n1": (0, 0, 2), "n2": (0, 55.6, 2)},
    "09-map.kml": {"Mill": (0, 0, 0), "Barn": (0, 55.6, 0)},
    "09-nodes.xls": {"a": (0, 0, 0), "b": (30, 40, 0)},
    "09-nodes.ods": {"a": (0, 0, 0), "b": (30, 40, 0)},
    "10-repeated-nodes.csv": {"2": (0, 0, 0), "3": (0, 55.6, 0)},
    "10-degrees-e7.json": {"1": (0, 0, 401), "2": (15.2, 33.4, 402), "3": (30.4, 66.7, 403)},
    "10-elevation-and-height.csv": raised(TRIANGLE, 405, 466, 409),
}


def assert_placed(scenario, places):
    """East and north count from the first node."""
    x, y, _ = scenario.nodes[0].position_m
    found = {node.id: (node.x_m - x, node.y_m - y, node.z_m) for node in scenario.nodes}
    assert found.keys() == places.keys()
    assert max(math.dist(found[name], places[name]) for name in places) < 0.1


@pytest.mark.parametrize("name", PLACES)
def test_places(read, imported, name):
    assert_placed(read(name), PLACES[name])
    assert WARNINGS.get(name, "") in imported.notes


def test_the_options_that_a_user_would_try(read):
    for name, options in (
        ("01-ruled-matrix.txt", {"format": "matrix"}),
        ("04-matrix-from-B2.xlsx", {"format": "matrix"}),
        ("04-matrix-linear.txt", {"columns": {"cells": "gain"}}),
        ("04-matrix-nodes-by-gateways.csv", {"format": "matrix"}),
    ):
        assert gains(read(name, **options)) == pytest.approx(GAINS[name])
    columns = {"lat": "lat", "lon": "lon"}
    assert_placed(read("06-hemisphere-letter.csv", columns=columns), WESTWARDS)
    columns = {"1": "id", "4": "lat", "5": "lon"}
    bare = read("10-no-header-extra-text.csv", columns=columns)
    assert_placed(bare, {"gw1": (0, 0, 0), "gw2": (0, 55.6, 0)})


def test_a_workbook_gives_nodes_links_and_demands(read):
    name = "05-nodes-links-demands.xlsx"
    assert [(demand.pair, demand.megabits) for demand in read(name).demands] == [(("a", "b"), 3)]
    assert read(name, demands=name, positions=name, sheet="Links") == read(name)


def test_a_sheet_for_each_channel(read):
    scenario = read("04-matrix-sheet-per-channel.xlsx", rssi_power_dbm=20)
    assert (scenario.channels, len(scenario.gains)) == ((11, 15, 20), 36)
    found = {gain.channel: gain.gain_db for gain in scenario.gains if gain.pair == ("a", "b")}
    assert found == {11: -80, 15: -81, 20: -82}


@pytest.mark.parametrize("columns", [{}, {"cells": "pdr"}])
def test_a_delivery_ratio_of_zero_is_no_link(read, columns):
    options = {"columns": columns, "preset": "802.15.4", "channels": (11,)}
    scenario = read("03-pdr-matrix.csv", "03-pdr-demands.csv", **options)
    assert len(scenario.gains) == 10
    assert solve(scenario, objective="airtime").airtime_s == pytest.approx(4)


@pytest.mark.parametrize("name", ["09-zigbee2mqtt.json", "09-zigbee2mqtt-wrapped.json"])
def test_zigbee2mqtt(read, imported, name):
    assert gains(read(name)).keys() == {("lamp", "hub"), ("hub", "lamp"), ("plug", "lamp")}
    assert '"lqi"' in imported.warnings


REFUSALS = {
    "01-aligned-positions.txt": "line 3: there is no x",
    "02-rssi-and-packet-loss.csv": '"loss" and "rssi" could each',
    "02-rssi-and-attenuation.csv": '"attenuation" and "rssi" could each',
    "05-text-comma-among-numbers.xlsx": '"30,125" has a mark that could separate',
    "09-otns.yaml": "topology of OTNS.* export a table",
}


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals(read, name):
    with pytest.raises(InputError, match=REFUSALS[name]):
        read(name)


def test_every_numbered_file_has_a_test():
    text = Path(__file__).read_text()
    assert [path.name for path in INPUTS.glob("[01]*") if path.name not in text] == []

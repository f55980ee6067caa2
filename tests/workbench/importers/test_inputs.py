"""Made-up files, each of a kind that is easy to misread."""

import math
from pathlib import Path

import pytest
from processes import dafee

from dafee.common import InputError
from dafee.deploy import solve

INPUTS = Path(__file__).with_name("inputs")


def both_ways(gains):
    return gains | {pair[::-1]: db for pair, db in gains.items()}


TOSSIM = {"01": -70.5, "10": -72, "12": -88, "21": -87.5}
GAINS = {
    "pathloss.graphml": both_ways({"ab": -70, "ac": -125}),
    "edge-default.graphml": both_ways({"ab": -95}),
    "txpower-column.k7": {"ab": -90},
    "rssi-zero.k7": {"ab": -70},
    "no-channel.k7": {"12": -62, "21": -61, "23": -78, "32": -79},
    "gain-list.csv": {"12": -70, "23": -71, "31": -80},
    "gain-matrix.csv": both_ways({"ab": -70, "ac": -80, "bc": -75}),
    "tossim.txt": TOSSIM,
    "three-columns.txt": TOSSIM,
}


@pytest.mark.parametrize("name", GAINS)
def test_gains(read, name):
    assert {"".join(gain.pair): gain.gain_db for gain in read(name).gains} == GAINS[name]


@pytest.mark.parametrize(
    ("name", "ids", "metres", "warning"),
    [
        ("mac-id.csv", "02-00-00-01 02-00-00-02 02-00-00-03", 20, ""),
        ("hash-id.csv", "#1 #2 #3 #4", 30, ""),
        ("commented-row.csv", "a b", 30, 'line 4, "#c 0 40"'),
        ("blank-altitude.csv", "mill barn school chapel", 30, 'altitude for "barn"'),
        ("na-altitude.csv", "mill barn school chapel", 30, 'altitude for "barn"'),
        ("no-fix.csv", "a b c d", 33.4, '"hidden1", "hidden2"'),
        ("lonlat-no-header.csv", "a b c", 108.9, "--units lonlat"),
        ("x-coordinate.csv", "a b c", 30, ""),
        ("trailing-note.csv", "a b c", 30, "Measured on 3 May"),
        ("other-links.json", "a b c", 22.2, 'type "other"'),
        ("netjson.json", "a b c", 55.6, '"cost"'),
        ("points.geojson", "a b", 78.8, ""),
        ("records.json", "n-1.example.org n-2.example.org", 10, ""),
        ("cooja.csc", "1 2", 50, ""),
        ("stacked.csv", "a b c d", 3, ""),
    ],
)
def test_nodes_and_the_distance_of_the_first_two(read, imported, name, ids, metres, warning):
    scenario = read(name)
    assert [node.id for node in scenario.nodes] == ids.split()
    assert math.dist(*(n.position_m for n in scenario.nodes[:2])) == pytest.approx(metres, abs=0.1)
    assert scenario.path_loss.exponent == 3
    assert warning in imported.warnings if warning else not imported.warnings
    assert "same position as another" not in imported.notes


@pytest.mark.parametrize("name", ["netjson.json", "other-links.json"])
def test_links(read, name):
    assert {"".join(gain.pair) for gain in read(name).gains} == {"ab", "ba", "bc", "cb"}


@pytest.mark.parametrize(
    ("name", "demands", "expected"),
    [
        ("reversed.graphml", None, {"ba": 5}),
        ("abc.csv", "unit-column.csv", {"ab": 4, "ac": 16_000}),
        ("abc.csv", "traffic-megabits.csv", {"ab": 5}),
        ("abc.csv", "diagonal-zero.csv", {"ab": 3}),
    ],
)
def test_traffic(read, name, demands, expected):
    found = {"".join(demand.pair): demand.megabits for demand in read(name, demands).demands}
    assert found == pytest.approx(expected)


def test_the_index_that_pandas_writes_is_the_id(read):
    scenario = read("pandas-index.csv", "one-to-two.csv")
    at = {node.id: node.position_m[:2] for node in scenario.nodes}
    assert [at[end] for end in scenario.demands[0].pair] == [(30, 0), (0, 40)]


def test_a_flow_avoids_the_link_that_loses_its_packets(read):
    routes = solve(read("low-pdr.k7", "low-pdr-demands.csv", flows=True)).routes
    assert {hop.pair for hop in routes} == {("1", "2"), ("2", "3")}


def test_a_trace_with_no_channels_holds_on_all_that_it_declares(read):
    scenario = read("no-channel.k7")
    assert (scenario.channels, {gain.channel for gain in scenario.gains}) == ((11, 12, 13), {None})


@pytest.mark.parametrize(
    ("name", "message", "remedy"),
    [
        ("xyz-no-header.csv", "--column 1=x", {"columns": {"1": "x"}}),
        ("xy-degrees.csv", "--units lonlat", {"units": "lonlat", "max_power_dbm": 60}),
        ("positive-gain.graphml", "gain_db=loss", {"columns": {"gain_db": "loss"}}),
        ("zone.cnml", "seems to be .*CNML.* dafee reads", None),
        ("olsr.txt", "seems to be an OLSR .* dafee reads", None),
    ],
)
def test_refusals_and_their_remedies(read, name, message, remedy):
    with pytest.raises(InputError, match=message):
        read(name)
    assert remedy is None or read(name, **remedy).demands


def test_islands(read):
    with pytest.raises(InputError, match=r'2 parts.*"e" is 8,970 m from the nearest.*--island 1'):
        read("islands.csv", "islands-demands.csv")
    assert [d.pair for d in read("islands.csv", "islands-demands.csv", island=1).demands] == [
        ("b", "a")
    ]


def test_implausible_links_get_a_warning(read, imported, tmp_path):
    read("long-link.graphml")
    assert "555 km" in imported.warnings
    solved = dafee("solve", INPUTS / "dead-link.json", "--out", tmp_path / "run")
    assert "185 dB below the noise" in solved.stderr

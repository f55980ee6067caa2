"""A world's moves, and its other keys."""

import gzip
from pathlib import Path

import pytest
from msgspec import to_builtins

from dafee.common import load_scenario
from dafee.common.errors import InputError
from dafee.workbench.emulation.world import load_world

TRACES = Path(__file__).with_name("traces")
NET = load_scenario(TRACES / "net.toml")
DAY = {"duration_s": 40, "step_s": 10}


def field(ids="abc"):
    nodes = [{"id": name, "x_m": i, "y_m": 5, "z_m": 2} for i, name in enumerate(ids)]
    demands = [{"from": ids[1], "to": ids[0], "megabits": 0.01}]
    law = {"exponent": 3, "reference_db": 40}
    keys = {"nodes": nodes, "gains": [], "demands": demands, "path_loss": law}
    return load_scenario(to_builtins(NET) | keys)


@pytest.fixture
def moving(tmp_path):
    def world(text, ids="abc"):
        (tmp_path / "moves").write_text(text)
        return load_world(DAY | {"moves": str(tmp_path / "moves")}, field(ids))

    return world


def test_a_node_goes_straight_and_then_stays(moving):
    moves = moving((TRACES / "07-moving.csv").read_text()).moves
    assert moves.at(5) == {"a": (0, 0, 2), "b": (232.5, 0, 2)}
    assert moves.at(99)["b"] == (900, 0, 2)


def test_a_node_waits_at_its_place_for_its_first_row(moving):
    moves = moving("t,node,x (km),y,z\n10,b,1,0,7\n20,b,2,0,\n20,b,3,0,\n").moves
    places = [moves.at(time_s)["b"] for time_s in (9, 10, 15, 20)]
    assert places == [(1, 5, 2), (1000, 0, 7), (1500, 0, 4.5), (3000, 0, 2)]


def test_dates_in_any_order(moving):
    moves = moving("time;id;x;y\n2024-03-01 12:00:20;b;20,5;0\n2024-03-01 12:00:00;b;0,5;0\n").moves
    assert moves.at(5) == {"b": (5.5, 0, 2)}


@pytest.mark.parametrize(("ids", "first"), [("abc", "a"), ("123", "1"), ("210", "0")])
def test_bonnmotion_numbers_its_nodes_from_0(moving, ids, first):
    world = moving((TRACES / "07-waypoints.movements").read_text(), ids)
    assert world.moves.at(15)[first] == (35, 20, 2)
    assert world.notes()[0] == "The file of moves spans 0 s to 30 s, and 7 of its 7 rows apply."


@pytest.mark.parametrize(
    "text", ["#3D\n0 0 0 0 10 10 20 30 20 20 40 60\n", "0 0 0 0 1.0E1 10 20 30\n"]
)
def test_bonnmotion_with_heights(moving, text):
    assert moving(text).moves.at(5) == {"a": (5, 10, 15)}


NS_2 = """# made up
$node_(1) set X_ 0.0
$node_(1) set Y_ 0.0
$god_ set-dist 0 1 1
$ns_ at 20.0 "$node_(1) setdest 20.0 30.0 3.0"
$ns_ at 10.0 "$node_(1) setdest 100.0 0.0 2.0"
# $ns_ at 15.0 "$node_(1) setdest 0.0 0.0 9.0"
$ns_ at 40.0 "$node_(1) set Z_ 8"
$ns_ at 50.0 "$node_(1) setdest 20.0 0.0 1.0"
$ns_ at 55.0 "$node_(1) setdest 20.0 0.0 0.0"
"""


@pytest.mark.parametrize(
    ("time_s", "position"),
    [(0, (0, 0, 2)), (15, (10, 0, 2)), (25, (20, 15, 2)), (39, (20, 30, 2)), (99, (20, 25, 8))],
)
def test_an_order_of_ns_2_ends_the_one_before(moving, time_s, position):
    assert moving(NS_2).moves.at(time_s) == {"b": pytest.approx(position)}


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("time,id,x,y\n0,z,1,1\n", 'no node "z"'),
        ("time,id,x,y\n0,a,1,\n", "line 2: there is no y"),
        ("time,id,x,y\n0,a,1,inf\n", "infinitely far"),
        ("time,id,x,y\n9,a,1,1\n8,a,1,1\n", "runs backwards"),
        ("time,id,x,y\n50,a,1,1\n", "no row of the file of moves applies"),
        ("time,id,x,y\n", "no node has a time"),
        ("time,id,lat,lon\n0,a,47,8\n", "not in degrees"),
        ("0 1 1\n" * 4, 'no node "3"'),
        ("0 1 10 20\n5 1 30 20\n", "a table needs the header"),
        ("#3D\n", "no node has a time"),
        ('$ns_ at $t "$node_(0) setdest 1 2 3"', "line 1: expected plain numbers"),
        ('$ns_ at 1 "$node_(0) setdest 1 2"', "x, y and a speed"),
        ("$node_($i) set X_ 1\n", "runs no Tcl"),
    ],
)
def test_wrong_moves_are_refused(moving, text, why):
    with pytest.raises(InputError, match=why):
        moving(text)


def test_moves_lie_beside_their_world_and_count_in_its_digest(moving, tmp_path):
    (tmp_path / "m.gz").write_bytes(gzip.compress(b"0 1 2"))
    (tmp_path / "day.toml").write_text('duration_s = 40\nstep_s = 10\nmoves = "m.gz"')
    digest = load_world(tmp_path / "day.toml", field()).digest
    assert moving("0 1 2").digest == digest != moving("0 1 3").digest


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"moves": "m.csv"}, "path_loss"),
        ({"switch_delay_s": -1}, "switch_delay_s"),
        ({"queue_packets": 0}, "queue_packets"),
        ({"queue_packets": 1.5}, "queue_packets"),
    ],
)
def test_wrong_keys_are_refused(keys, why):
    with pytest.raises(InputError, match=why):
        load_world(DAY | keys, NET)

"""From a file to an answer: sinks, gateways and the deadline."""

from pathlib import Path

import pytest
from processes import dafee

from dafee.common import InputError, load_scenario
from dafee.deploy import solve

EXAMPLES = Path(__file__).parents[3] / "examples"
LINE = "id,x,y\na,0,0\nb,80,0\nc,160,0\nd,240,0\ne,320,0\nf,400,0\nlost,9000,0\n"


def test_each_node_has_its_nearest_sink_and_gateway(imported):
    scenario = imported(LINE, sinks=("a", "f"), gateways=("b",), megabits=3, exponent=3)
    assert {"".join(flow.pair) for flow in scenario.flows} == {
        "ba", "ca", "df", "ef", "bc", "bd", "be", "bf",
    }  # fmt: skip
    assert (len(scenario.flows), scenario.megabits, scenario.demands) == (9, 27, ())
    assert '"lost", which cannot reach a sink' in imported.warnings
    with pytest.raises(InputError, match='no node "g"'):
        imported(LINE, sinks=("g",))


def test_a_one_way_link_serves_a_gateway_but_no_sink(imported):
    links = "from,to,gain\na,b,-70\nb,a,-70\na,c,-70\n"
    assert [flow.source for flow in imported(links, sinks=("a",)).flows] == ["b"]
    assert [flow.target for flow in imported(links, gateways=("a",)).flows] == ["b", "c"]


def test_the_deadline_is_a_multiple_of_the_shortest_airtime(imported):
    """The sink's two radios take 54 Mbit/s each, from senders that are 3 m away."""
    star = "id,x,y\ns,0,0\na,3,0\nb,-3,0\nc,0,3\nd,0,-3\n"
    scenario = imported(star, sinks=("s",), megabits=27, deadline_factor=1.5)
    assert scenario.deadline_s == pytest.approx(1.5, rel=0.011)
    assert solve(scenario).status == "optimal"


def test_two_commands_give_an_answer_and_say_what_it_saves(tmp_path):
    net, village = tmp_path / "village.toml", EXAMPLES / "village.csv"
    output = dafee("import", village, "--out", net).stdout
    assert all(word in output for word in ("802.11g", "20 dBm", "degrees", "--deadline-factor"))
    assert "--overwrite" in dafee("import", village, "--out", net).stderr
    sink = load_scenario(net).nodes[0].id
    dafee("import", village, "--sink", sink, "--deadline-factor", 50, "--out", net, "--overwrite")
    output = dafee("solve", net, "--out", tmp_path / "run").stdout
    assert all(words in output for words in ("optimal", "save no energy", "% or more against full"))


def test_slots_and_a_margin_come_from_the_preset_and_shorten_the_links(imported):
    table = "id,x,y\n" + "".join(f"n{i},{20 * i},0\n" for i in range(6))
    plain, wary = imported(table), imported(table, slot_ms=5, margin_db=3, sinks=("n0",))
    assert (wary.margin_db, wary.timing.slot_ms, wary.timing.packets(54)) == (3, 5, 15)
    assert wary.path_loss == plain.path_loss
    assert wary.range_m == pytest.approx(plain.range_m / 10**0.1, abs=0.15)
    hasty = imported(table, slot_ms=1, deadline_factor=1.2)  # 18 Mbit/s needs 5 dB more than 6
    assert hasty.range_m == pytest.approx(plain.range_m / 10 ** (5 / 30), abs=0.15)
    assert imported(table, slot_ms=10, preset="802.15.4").timing.packets(0.25) == 1
    for choices, advice in (
        ({"slot_ms": 0.5}, "0.5522 ms"),
        ({"slot_ms": 5, "shannon": True}, "shannon"),
    ):
        with pytest.raises(InputError, match=advice):
            imported(table, **choices)

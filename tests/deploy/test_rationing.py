"""Who loses what, when not all traffic fits."""

import pytest
from msgspec.structs import replace
from networks import sensor_field, square, traffic

from dafee.common import load_scenario
from dafee.deploy import solve
from dafee.deploy.watch.planner import Task

FIELD = load_scenario(sensor_field())
PACKET = FIELD.timing.packet_mbit


def asking(**packets):
    flows = (replace(f, megabits=packets.get(f.source, 2) * PACKET) for f in FIELD.flows)
    return replace(FIELD, flows=tuple(flows))


def served(scenario, in_force=None):
    ration = Task(scenario, frozenset(), {}).ration(in_force).within_plain_limits()
    got = ration.scenario.megabits + sum(row.megabits for row in ration.unserved)
    assert got == pytest.approx(scenario.megabits)
    return {flow.source: round(flow.megabits / PACKET) for flow in ration.scenario.flows}


@pytest.mark.parametrize("known", [False, True])
def test_the_node_that_asks_for_too_much_loses_its_excess_and_no_other_does(known):
    """The sink has 80 slots. The usual traffic takes 22, and excess gets 70 % of the other 58."""
    packets = served(asking(c1=10**6, d2=4), (FIELD, solve(FIELD)) if known else None)
    assert (packets.pop("c1"), packets.pop("d2"), set(packets.values())) == (2 + 38, 4, {2})


def test_a_large_sender_keeps_what_it_had_when_a_small_one_asks_for_more():
    usual = asking(b0=45)
    packets = served(asking(b0=45, a1=30), (usual, solve(usual)))
    assert (packets["b0"], packets["a1"]) == (45, 2 + int(0.7 * (80 - 65)))


def test_when_usual_traffic_no_longer_fits_the_largest_is_cut_most():
    usual = asking(b0=45, a1=10)
    packets = served(replace(usual, deadline_s=0.4), (usual, solve(usual)))
    assert (packets.pop("b0"), packets.pop("a1"), set(packets.values())) == (10, 10, {2})


def test_traffic_with_no_way_names_its_cause():
    scenario = load_scenario(
        square(demands=traffic(("c", "d", 1)), flows=traffic(("a", "c", 2), ("b", "d", 3)))
    )
    ration = Task(scenario, frozenset({"b/0", "b/1"}), {"b": "is down"}).ration(None)
    assert [(*row.pair, row.megabits, row.reason) for row in ration.unserved] == [
        ("a", "c", 2, "no working link or path is left"),
        ("b", "d", 3, '"b" is down'),
    ]
    assert ration.scenario == replace(scenario, flows=())


@pytest.mark.parametrize("ids", [(None, None), ("log", "alarm")])
def test_a_flow_that_was_cut_takes_nothing_from_its_twin(ids):
    first = FIELD.flows[0]
    twins = [replace(first, id=ids[0], megabits=500 * PACKET), replace(first, id=ids[1])]
    asked = replace(FIELD, flows=(*twins, *FIELD.flows[1:]))
    in_full = Task(asked, frozenset(), {}).ration(None)
    ration = in_full.within_plain_limits()
    assert [(row.id, row.twin) for row in ration.unserved] == [(ids[0], 0)]
    schedule = replace(solve(FIELD), unserved=ration.unserved)
    assert in_full.as_in(ration.scenario, schedule).served.tolist() == ration.served.tolist()

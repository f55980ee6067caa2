"""Each of the verifier's rules for TSCH can fail."""

import pytest
from msgspec.structs import replace
from networks import motes

from dafee.common import InvalidSchedule, load_scenario, verify
from dafee.common.schedule import Beacon, Slot
from dafee.deploy import solve

LINKS = [(a, b, -70, 1, 1) for a, b in ("ab", "bc", "cd", "de")]
FLOWS = [("a", "e", 1), ("b", "e", 1)]


@pytest.fixture(scope="module")
def plan():
    scenario = load_scenario(motes(LINKS, FLOWS, channels=[15, 20]))
    return scenario, solve(scenario)


def with_mote(schedule, name, **changes):
    return replace(
        schedule, motes=[replace(m, **changes) if m.id == name else m for m in schedule.motes]
    )


def without(schedule, pair):
    kept = ([t for t in slot.transmissions if t.pair != pair] for slot in schedule.slots)
    return replace(
        schedule,
        slots=[replace(s, transmissions=t) for s, t in zip(schedule.slots, kept, strict=True)],
    )


def on_the_first_cell(schedule):
    return with_mote(
        schedule, "e", beacon=Beacon(slot=0, channel=schedule.slots[0].transmissions[0].channel)
    )


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda s: replace(s, motes=()), "the coordinator, and no other"),
        (lambda s: replace(s, motes=s.motes[1:]), "not among the motes"),
        (lambda s: replace(s, motes=s.motes + s.motes[:1]), "repeated"),
        (
            lambda s: replace(s, slots=(*s.slots, Slot(duration_s=0.01, transmissions=()))),
            "every channel",
        ),
        (lambda s: replace(s, slots=(*s.slots, Slot(duration_s=1e9, transmissions=()))), "65,535"),
        (lambda s: with_mote(s, "a", power_level=1), "its one power level"),
        (lambda s: with_mote(s, "e", power_level=9), "not in 1..5"),
        (lambda s: with_mote(s, "e", beacon=None), "sends no beacon"),
        (lambda s: with_mote(s, "e", beacon=Beacon(slot=1499, channel=15)), "in no slot"),
        (lambda s: with_mote(s, "c", time_source="b"), "do not lead to the coordinator"),
        (lambda s: with_mote(s, "a", time_source="c"), "no cell in which to reach"),
        (on_the_first_cell, "shares its cell"),
        (lambda s: without(s, ("c", "d")), "no cell"),
        (lambda s: replace(s, energy_j=s.energy_j * 0.999), "energy_j is stated"),
    ],
)
def test_an_edited_schedule(plan, edit, words):
    scenario, schedule = plan
    verify(scenario, schedule)
    with pytest.raises(InvalidSchedule, match=words):
        verify(scenario, edit(schedule))


def test_a_flow_that_falls_short_has_to_be_named(plan):
    worse = motes([("a", "b", -70, 0.9, 1), *LINKS[1:]], FLOWS, channels=[15, 20])
    with pytest.raises(InvalidSchedule, match=r'"a" -> "e" delivers 0\.98'):
        verify(load_scenario(worse), plan[1])


def test_more_packets_than_cells(plan):
    scenario, schedule = plan
    flows = [replace(flow, megabits=4 * flow.megabits) for flow in scenario.flows]
    routes = [replace(hop, megabits=4 * hop.megabits) for hop in schedule.routes]
    with pytest.raises(InvalidSchedule, match="3 cells for 4 packets"):
        verify(replace(scenario, flows=tuple(flows)), replace(schedule, routes=routes))


def test_two_next_hops():
    links = [(a, b, -70, 1, 1) for a, b in ("ab", "ac", "bs", "cs")]
    scenario = load_scenario(
        motes(links, [("a", "s", 1), ("a", "b", 1), ("a", "c", 1), ("b", "s", 1), ("c", "s", 1)])
    )
    schedule = solve(scenario)
    half = replace(schedule.routes[0], megabits=scenario.flows[0].megabits / 2)
    split = [replace(half, source=a, target=b) for a, b in ("ab", "bs", "ac", "cs")]
    routes = split + [hop for hop in schedule.routes if hop.flow]
    with pytest.raises(InvalidSchedule, match='"a" has two next hops for "s"'):
        verify(scenario, replace(schedule, routes=routes))


@pytest.mark.parametrize(("ends", "frame"), [("db", "data"), ("ea", "ACK")])
def test_interference_counts_from_either_end_and_at_either_end(ends, frame):
    """a sends to b and d to e in one cell, until they turn out to hear each other."""
    data = motes(LINKS, [("a", "b", 1), ("d", "e", 1)], channels=[15], tsch={"coordinator": "c"})

    def together(schedule):
        return any(
            {("a", "b"), ("d", "e")} <= {t.pair for t in s.transmissions} for s in schedule.slots
        )

    schedule = solve(load_scenario(data))
    assert together(schedule)
    data["gains"].append({"from": ends[0], "to": ends[1], "gain_db": -75})
    with pytest.raises(InvalidSchedule, match=f'disturb the {frame} of "a" -> "b"'):
        verify(load_scenario(data), schedule)
    assert not together(solve(load_scenario(data)))

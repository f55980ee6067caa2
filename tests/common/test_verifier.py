import math

import pytest
from msgspec.structs import replace
from networks import square, traffic

from dafee.common import InvalidSchedule, Schedule, load_scenario, verify
from dafee.common.schedule import Hop, Slot, Transmission

MBPS = 20 * math.log2(1 + 10**-4 * 110**-3 / 10**-12.5)
SCENARIO = load_scenario(square(demands=traffic(("a", "b", MBPS / 10))))


def sent(source="a", target="b", **changes):
    fields = {"from_radio": 0, "to_radio": 0, "channel": 0, "power_level": 3} | changes
    return Transmission(source=source, target=target, **fields)


def schedule(*transmissions, seconds=0.1, **changes):
    slot = Slot(duration_s=seconds, transmissions=transmissions or (sent(),))
    totals = {"energy_j": seconds * len(slot.transmissions), "airtime_s": seconds}
    return Schedule(**{"status": "feasible", "slots": (slot,)} | totals | changes)


def test_a_valid_schedule():
    assert verify(SCENARIO, schedule()).energy_j == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (schedule(seconds=0.0999), "carries"),
        (schedule(sent(), sent("c", "d")), "carries"),
        (schedule(seconds=0.21), "past the deadline"),
        (schedule(seconds=-1), "lasts"),
        (schedule(sent(), sent(channel=1, to_radio=1)), '"a/0" is used twice'),
        (schedule(sent(), sent("b", "c", from_radio=1)), "two radios on channel 0"),
        (schedule(sent(), sent("b", "c")), '"b/0" is used twice'),
        (schedule(sent(), sent("c", "b")), '"b/0" is used twice'),
        (schedule(sent("a", "c")), "no link"),
        (schedule(sent(channel=2)), "no channel"),
        (schedule(sent(to_radio=2)), "no radio"),
        (schedule(lost_radios=("a/0",)), "no radio"),
        (schedule(sent(power_level=4)), "power level"),
        (schedule(energy_j=0.09), "energy_j is stated"),
        (schedule(lower_bound_j=0.11), "lower bound"),
        (schedule(status="unknown"), "status"),
    ],
)
def test_each_rule(broken, message):
    with pytest.raises(InvalidSchedule, match=message):
        verify(SCENARIO, broken)


def test_flows_must_be_conserved_and_carried():
    scenario = replace(SCENARIO, demands=(), flows=SCENARIO.demands)
    hop = Hop(flow=0, source="a", target="b", megabits=MBPS / 10)
    verify(scenario, schedule(routes=(hop,)))
    with pytest.raises(InvalidSchedule, match="flow 0 is off"):
        verify(scenario, schedule())
    with pytest.raises(InvalidSchedule, match="carries"):
        verify(scenario, schedule(routes=(hop,), seconds=0.05))

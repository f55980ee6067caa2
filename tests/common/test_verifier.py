import math

import pytest
from msgspec.structs import replace
from networks import square, traffic, wifi_chain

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
        (schedule(lost_radios=("a/0",)), "among the lost_radios"),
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


def test_whole_slots_carry_whole_packets_and_draw_nothing_in_the_guard():
    """23.8 dB less the margin gives 36 Mbit/s, and 4,750 µs hold 11 packets of 413 µs."""
    data = wifi_chain(flows=None, demands=traffic(("a", "b", 22 * 0.012)), noise_dbm=-91.9)
    scenario = load_scenario(data | {"margin_db": 2.8})
    two = schedule(sent(channel=36, power_level=7), seconds=0.01, energy_j=2 * 0.1 * 4750e-6)
    verify(scenario, two)
    for broken, message in (
        ((replace(scenario, margin_db=2.9), two), "carries 0.192 of"),
        ((scenario, schedule(sent(channel=36), seconds=0.012)), "2.4 slots of 5 ms"),
    ):
        with pytest.raises(InvalidSchedule, match=message):
            verify(*broken)

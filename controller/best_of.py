"""A resumed run never ends worse than it was."""

from msgspec.structs import replace

from dafee.common.errors import InvalidSchedule
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.verifier import verify


def beats(one: Schedule, other: Schedule) -> bool:
    """By more than rounding. One that counts on a radio that is now lost never does."""
    if not {*one.lost_radios} >= {*other.lost_radios} or not one.slots:
        return False
    if one.valid != other.valid:
        return one.valid
    if one.valid and one.objective == "energy":
        return (one.energy_j or 0) < (other.energy_j or 0) * (1 - 1e-9)
    return (one.airtime_s or 0) < (other.airtime_s or 0) * (1 - 1e-9)


def carries_all(scenario: Scenario, schedule: Schedule) -> bool:
    """As it claims: within the deadline if it is valid, and otherwise late."""
    try:
        in_force = scenario if schedule.valid else replace(scenario, deadline_s=None)
        verify(in_force, replace(schedule, status="feasible"))
    except InvalidSchedule:
        return False
    return True


def best_of(earlier: Schedule, now: Schedule, gap: float) -> Schedule:
    """The better slots, with the higher bounds."""
    best = earlier if beats(earlier, now) else now
    if earlier.lost_radios != now.lost_radios:  # its bounds are for another network
        earlier = now
    assert best.energy_j and best.airtime_s
    bound_j = max(earlier.lower_bound_j or 0, now.lower_bound_j or 0)
    bound_s = max(earlier.lower_bound_s or 0, now.lower_bound_s or 0)
    best = replace(best, rounds=now.rounds, lower_bound_s=min(bound_s, best.airtime_s))
    if not best.valid:
        ruled_out = "infeasible" in (earlier.status, now.status)
        return replace(best, status="infeasible" if ruled_out else "unknown")
    best = replace(best, lower_bound_j=min(bound_j, best.energy_j or 0))
    return replace(best, status="optimal" if (best.gap or 0) <= gap + 1e-8 else "feasible")

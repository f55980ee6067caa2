"""A resumed run never ends worse than it was."""

import math

from msgspec.structs import replace

from dafee.common.kinds import Kind
from dafee.common.schedule import Schedule
from dafee.common.tolerance import ROUNDING, TOLERANCE
from dafee.controller.proof.bound import checked


def beats(kind: Kind, one: Schedule, other: Schedule) -> bool:
    """By more than rounding. One that counts on a radio that is now lost never does."""
    if not {*one.lost_radios} >= {*other.lost_radios} or not one.slots:
        return False
    if one.valid != other.valid:
        return one.valid
    ours, theirs = (schedule.lifetime_days or math.inf for schedule in (one, other))
    deadline_s = (kind.scenario.deadline_s or 0) * (1 + TOLERANCE)
    in_time = max(one.airtime_s or 0, other.airtime_s or 0) <= deadline_s
    life_counts = one.objective == "lifetime" if one.valid else in_time
    if life_counts and not math.isclose(ours, theirs, rel_tol=TOLERANCE):
        return ours > theirs
    if one.valid and one.objective != "airtime":
        return kind.cost_j(one) < kind.cost_j(other) * (1 - ROUNDING)
    return (one.airtime_s or 0) < (other.airtime_s or 0) * (1 - ROUNDING)


def best_of(kind: Kind, earlier: Schedule, now: Schedule, gap: float) -> Schedule:
    """The better slots, with the higher bounds. A stored bound that they refute is dropped."""
    best = earlier if beats(kind, earlier, now) else now
    if earlier.lost_radios != now.lost_radios:  # its bounds are for another network
        earlier = now

    def higher(
        stored: float | None, proven: float | None, reached: float | None, unit: str
    ) -> float:
        assert reached
        stands = stored if stored and stored <= reached * (1 + TOLERANCE) else 0.0
        return checked(max(stands, proven or 0.0), reached, unit)

    bound_s = higher(earlier.lower_bound_s, now.lower_bound_s, best.airtime_s, "s")
    bounds_days = filter(None, (earlier.upper_bound_days, now.upper_bound_days))
    lived = (best.lifetime_days or 0) * best.valid * (1 - TOLERANCE)
    bound_days = min((days for days in bounds_days if days >= lived), default=None)
    best = replace(best, rounds=now.rounds, lower_bound_s=bound_s, upper_bound_days=bound_days)
    if not best.valid:
        ruled_out = "infeasible" in (earlier.status, now.status)
        return replace(
            best, status="infeasible" if ruled_out else "unknown", knot=now.knot or earlier.knot
        )
    if best.objective == "lifetime":  # a bound on energy is for the life that its search reached
        earlier = now = best
    bound_j = higher(earlier.lower_bound_j, now.lower_bound_j, best.energy_j, "J")
    best = replace(best, lower_bound_j=bound_j or None)
    proven = best.gap is not None and best.gap <= gap + 10 * ROUNDING
    return replace(best, status="optimal" if proven else "feasible")

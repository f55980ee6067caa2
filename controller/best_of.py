"""A resumed run never ends worse than it was."""

from msgspec.structs import replace

from dafee.common.schedule import Schedule


def beats(one: Schedule, other: Schedule) -> bool:
    """By more than rounding. Schedules that count on different radios cannot be compared."""
    if one.lost_radios != other.lost_radios or not one.slots:
        return False
    if one.valid != other.valid:
        return one.valid
    if one.valid and one.objective == "energy":
        return (one.energy_j or 0) < (other.energy_j or 0) * (1 - 1e-9)
    return (one.airtime_s or 0) < (other.airtime_s or 0) * (1 - 1e-9)


def best_of(earlier: Schedule, now: Schedule, gap: float) -> Schedule:
    """The better slots, with the higher bounds."""
    if earlier.lost_radios != now.lost_radios:
        return now
    best = earlier if beats(earlier, now) else now
    assert best.energy_j and best.airtime_s
    bound_j = max(earlier.lower_bound_j or 0, now.lower_bound_j or 0)
    bound_s = max(earlier.lower_bound_s or 0, now.lower_bound_s or 0)
    best = replace(best, rounds=now.rounds, lower_bound_s=min(bound_s, best.airtime_s))
    if not best.valid:
        ruled_out = "infeasible" in (earlier.status, now.status)
        return replace(best, status="infeasible" if ruled_out else "unknown")
    best = replace(best, lower_bound_j=min(bound_j, best.energy_j or 0))
    return replace(best, status="optimal" if (best.gap or 0) <= gap + 1e-8 else "feasible")

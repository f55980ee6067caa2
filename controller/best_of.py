"""A resumed run never ends worse than it was."""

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
    if one.valid and one.objective == "energy":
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
    best = replace(best, rounds=now.rounds, lower_bound_s=bound_s)
    if not best.valid:
        ruled_out = "infeasible" in (earlier.status, now.status)
        return replace(
            best, status="infeasible" if ruled_out else "unknown", knot=now.knot or earlier.knot
        )
    bound_j = higher(earlier.lower_bound_j, now.lower_bound_j, best.energy_j, "J")
    best = replace(best, lower_bound_j=bound_j or None)
    proven = best.gap is not None and best.gap <= gap + 10 * ROUNDING
    return replace(best, status="optimal" if proven else "feasible")

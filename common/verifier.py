"""Recompute a schedule from the physics alone.

Each kind of network does that in plain code which shares no formula with the solver, so that one
mistake cannot hide in both.
"""

from dafee.common.errors import InvalidSchedule
from dafee.common.kinds import kind_of
from dafee.common.kinds.kind import Verified
from dafee.common.scenario import Scenario, ScenarioLike, load_scenario
from dafee.common.schedule import Schedule, ScheduleLike, load_schedule

__all__ = ["Verified", "verify", "verify_as_stated"]


def verify(scenario: ScenarioLike, schedule: ScheduleLike) -> Verified:
    """Return the recomputed totals, or raise InvalidSchedule with the first rule broken."""
    scenario, schedule = load_scenario(scenario), load_schedule(schedule)
    if not schedule.valid:
        raise InvalidSchedule(
            f"its status is {schedule.status}, and only an optimal or feasible schedule is valid"
        )
    return kind_of(scenario).check(schedule)


def verify_as_stated(scenario: Scenario, schedule: Schedule) -> Verified:
    """Like `verify`, but a schedule that does not claim to be valid may be late or short-lived."""
    return kind_of(scenario).check(schedule)

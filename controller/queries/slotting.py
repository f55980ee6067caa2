"""A schedule that was made without `timing`, in whole slots of a given length."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from dafee.common.errors import DafeeError
from dafee.common.routes import ways_of
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule, Transmission
from dafee.controller.kinds import pose
from dafee.controller.lp import Master, empty_pool
from dafee.controller.lp.integer_program import Goal
from dafee.controller.lp.rounding import Candidates, by_lanes, by_patterns
from dafee.controller.model import Patterns, Plan, Problem
from dafee.controller.plans.naming import routes_of, schedule_of, verified, with_links
from dafee.controller.plans.trimming import plan_of
from dafee.controller.runtime import Clock, never_halt

Sent = tuple[Transmission, ...]
GAP = 0.002
"""Rounding that costs less than this share of the energy is not worth an integer program."""


class DoesNotFit(DafeeError):
    exit_status = 3


def in_whole_slots(
    scenario: Scenario, schedule: Schedule, slot_s: float, spare: Iterable[Sent] = ()
) -> Schedule:
    """As a search with `timing` would go on from it, but with no agents: `spare` patterns stand in
    for theirs."""
    ways = ways_of(scenario, schedule)
    pairs = (pair for way in ways for pair in way.pairs)
    problem = with_links(pose(scenario, schedule.lost_radios), pairs)
    problem, links = replace(problem, slot_s=slot_s), problem.network.link_index
    patterns = Patterns.from_names([slot.transmissions for slot in schedule.slots], scenario, links)
    seconds = np.array([slot.duration_s for slot in schedule.slots])
    plan = plan_of(problem, patterns, seconds, routes_of(problem, ways), never_halt)
    aim_s = problem.deadline_s
    at_hand = Candidates(patterns, patterns.lanes()[0], plan.routes.paths)
    if not plan.meets(aim_s):
        more = Patterns.from_names([] if schedule.lost_radios else list(spare), scenario, links)
        plan = _hurried(problem, plan, patterns, more)
    for step in (by_lanes, by_patterns):
        if not plan.is_valid(problem) or plan.energy_j * (1 - GAP) > (schedule.energy_j or 0):
            plan = step(problem, plan, at_hand, Goal(GAP), Clock())[0]
    if plan.meets(aim_s) and not plan.is_valid(problem):
        raise DoesNotFit(
            f"in slots of {1000 * slot_s:g} ms a battery no longer lasts lifetime_days; use "
            "shorter slots"
        )
    if not plan.meets(aim_s):
        raise DoesNotFit(
            f"in slots of {1000 * slot_s:g} ms the schedule takes {plan.airtime_s:g} s, past the "
            f"deadline of {scenario.deadline_s:g} s; use shorter slots"
        )
    rounded = schedule_of(problem, plan)
    new = {
        key: getattr(rounded, key)
        for key in ("energy_j", "airtime_s", "slots", "routes", "delays_s")
    }
    stale: dict[str, Any] = {
        "lower_bound_j": None if schedule.objective == "lifetime" else schedule.lower_bound_j,
        "changed_share": None,
        "lifetime_days": None,
        "node_energy_j": {},
    }
    result = msgspec.structs.replace(schedule, status="feasible", **stale, **new)
    return verified(scenario, result)


def _hurried(problem: Problem, plan: Plan, patterns: Patterns, spare: Patterns) -> Plan:
    """A tight deadline leaves no time to round up. So the master is solved for ever earlier ones,
    also over louder copies of the patterns, until its rounding fits."""
    top, shape = len(problem.network.phy.power) - 1, (problem.channels, problem.links)
    levels = patterns.dense(*shape)
    louder = [np.minimum(np.ceil(levels * factor), top) for factor in (1, 1.4, 2, 3, top)]
    master = Master(problem, empty_pool(*shape))
    master.offer_solo_patterns()
    master.offer("", np.concatenate([*louder, spare.dense(*shape)]).astype(np.uint8), None)
    master.add_paths(plan.routes.paths)
    shortest_s, horizon_s = master.solve(never_halt).value * (1 + 1e-7), problem.deadline_s
    while not plan.meets(problem.deadline_s) and horizon_s != shortest_s:
        late_s = problem.rounded_up((plan.airtime_s - problem.deadline_s) / 2)
        master.set_limits(horizon_s := max(shortest_s, horizon_s - late_s))
        at = master.solve(never_halt)
        plan = plan_of(problem, Patterns.of(at.levels), at.seconds, at.routes, never_halt)
    return plan

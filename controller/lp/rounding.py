"""Plans in whole slots from the patterns at hand, by integer programs."""

from dataclasses import dataclass, replace

import numpy as np

from dafee.controller.lp.integer_program import Bounds, Goal, IntegerProgram
from dafee.controller.lp.master import Master
from dafee.controller.lp.pattern_lp import empty_pool
from dafee.controller.lp.relaxation import Relaxation
from dafee.controller.model import Paths, Patterns, Plan, Problem
from dafee.controller.plans.packing import packed
from dafee.controller.plans.trimming import plan_of
from dafee.controller.runtime import Clock

PACKINGS = 3
"""Tries to pack the lanes in time. Each breaks ties in another way."""


@dataclass(frozen=True)
class Candidates:
    """What the programs choose from."""

    patterns: Patterns
    lanes: Patterns
    paths: Paths


def by_lanes(
    problem: Problem, plan: Plan, candidates: Candidates, goal: Goal, clock: Clock
) -> tuple[Plan, Bounds]:
    """The relaxation in whole slots, packed. It rounds finely, but a packing can run late."""
    lanes, origin = plan.patterns.lanes()
    start = replace(plan, patterns=lanes, seconds=plan.seconds[origin])
    more = _distinct(problem, candidates.lanes.followed_by(candidates.patterns.lanes()[0]))
    relaxation = Relaxation(problem, empty_pool(1, problem.links))
    program = IntegerProgram(relaxation, start, more, candidates.paths)
    bounds, rng, plans = program.solve(goal, clock), np.random.default_rng(0), [plan]
    lanes, seconds, routes = program.solution()
    for _ in range(PACKINGS * program.was_solved):
        patterns, lasting = packed(problem, lanes, seconds, rng, clock.may_halt)
        plans.append(plan_of(problem, patterns, lasting, routes, clock.may_halt))
        if plans[-1].meets(problem.aim_s):
            break
    return min(plans, key=lambda plan: plan.rank(problem)), bounds


def by_patterns(
    problem: Problem, plan: Plan, candidates: Candidates, goal: Goal, clock: Clock
) -> tuple[Plan, Bounds]:
    """The master in whole slots."""
    master = Master(problem, empty_pool(problem.channels, problem.links))
    more = candidates.patterns.followed_by(problem.alone_at_each_rate())
    program = IntegerProgram(master, plan, more, candidates.paths)
    bounds = program.solve(goal, clock)
    found = plan_of(problem, *program.solution(), clock.may_halt)
    return min(plan, found, key=lambda plan: plan.rank(problem)), bounds


def _distinct(problem: Problem, lanes: Patterns) -> Patterns:
    lanes, network = lanes.followed_by(problem.alone_at_each_rate()), problem.network
    lanes = replace(lanes, channel=network.kind_channel[network.kind[lanes.channel]])
    return lanes.taken(np.unique(lanes.first_alike()))[0]

"""Plans in whole slots from the patterns at hand, by integer programs."""

from dataclasses import dataclass, replace

import numpy as np

from dafee.controller.lp.integer_program import Bounds, Goal, IntegerProgram
from dafee.controller.lp.master import Master
from dafee.controller.lp.pattern_lp import empty_pool
from dafee.controller.lp.relaxation import Relaxation
from dafee.controller.model.flows import Paths
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.plan import Plan
from dafee.controller.model.problem import Problem
from dafee.controller.model.trimming import whole_plan_of
from dafee.controller.runtime.clock import Clock
from dafee.controller.search.packing import packed

PACKINGS = 3


@dataclass(frozen=True)
class Stock:
    """What the programs choose from."""

    patterns: Patterns
    lanes: Patterns
    paths: Paths


def by_lanes(
    problem: Problem, plan: Plan, stock: Stock, goal: Goal, clock: Clock
) -> tuple[Plan, Bounds]:
    """The relaxation in whole slots, packed. It rounds finely, but a packing can run late."""
    lanes, whole = plan.patterns.lanes()
    start = replace(plan, patterns=lanes, seconds=plan.seconds[whole])
    more = _distinct(problem, stock.lanes.followed_by(stock.patterns.lanes()[0]))
    relaxation = Relaxation(problem, empty_pool(1, problem.links))
    program = IntegerProgram(relaxation, start, more, stock.paths)
    bounds, rng, plans = program.solve(goal, clock), np.random.default_rng(0), [plan]
    lanes, seconds, routes = program.solution()
    for _ in range(PACKINGS * program.was_solved):
        patterns, lasting = packed(problem, lanes, seconds, rng, clock.pulse)
        plans.append(whole_plan_of(problem, patterns, lasting, routes, clock.pulse))
        if plans[-1].meets(goal.aim_s):
            break
    return min(plans, key=lambda plan: plan.rank(goal.aim_s)), bounds


def by_patterns(
    problem: Problem, plan: Plan, stock: Stock, goal: Goal, clock: Clock
) -> tuple[Plan, Bounds]:
    """The master in whole slots."""
    master = Master(problem, empty_pool(problem.channels, problem.links))
    more = stock.patterns.followed_by(problem.alone_at_each_rate())
    program = IntegerProgram(master, plan, more, stock.paths)
    bounds = program.solve(goal, clock)
    found = whole_plan_of(problem, *program.solution(), clock.pulse)
    return min(plan, found, key=lambda plan: plan.rank(goal.aim_s)), bounds


def _distinct(problem: Problem, lanes: Patterns) -> Patterns:
    lanes, network = lanes.followed_by(problem.alone_at_each_rate()), problem.network
    lanes = replace(lanes, channel=network.kind_channel[network.kind[lanes.channel]])
    return lanes.taken(np.unique(lanes.first_alike()))[0]

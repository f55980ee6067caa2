"""What a search in whole slots gets from integer programs, where the master is affordable."""

from collections.abc import Iterator

import numpy as np

from dafee.common.settings import Settings
from dafee.controller.checkpoint import State
from dafee.controller.lp.integer_program import Goal
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.plan import Plan
from dafee.controller.model.problem import Problem
from dafee.controller.proof.enumeration import every_lane, every_path, every_pattern
from dafee.controller.runtime.clock import Clock
from dafee.controller.search.whole_slots import Stock, by_lanes, by_patterns

STOCK = 600
"""Of the master's patterns, and of the relaxation's."""
EXACT_CHECKS = 400


def integer_steps(
    problem: Problem, state: State, settings: Settings, clock: Clock
) -> Iterator[Plan]:
    """Each improves on the best plan at the time. The cheapest come first."""
    assert state.columns and state.best
    master, aim_s = state.columns.master, problem.aim_s(settings.objective)
    patterns = master.recent(STOCK)
    if state.frame:
        patterns = patterns.followed_by(state.frame.patterns(problem))
    stock = Stock(patterns, state.columns.relaxation.recent(STOCK), master.paths)
    for step in (by_lanes, by_patterns):
        yield step(problem, state.best, stock, Goal(aim_s, settings.gap / 5), clock)[0]
    if settings.certify and not state.frame:
        for plan in _exact_steps(
            problem, state, Goal(aim_s, settings.gap / 2, EXACT_CHECKS), clock
        ):
            if settings.learner != "mood":  # which has to stand on its own
                yield plan


def _exact_steps(problem: Problem, state: State, goal: Goal, clock: Clock) -> Iterator[Plan]:
    """Over everything that a tiny network can do, the programs' bounds are the problem's."""
    assert state.best
    if (lanes := every_lane(problem)) is None or (paths := every_path(problem)) is None:
        return
    channels = np.repeat(problem.network.kind_channel, [len(some) for some in lanes])
    single = Patterns.of(np.vstack(lanes)[:, None], channels).without_silent()[0]
    for step, patterns in ((by_lanes, single), (by_patterns, every_pattern(problem, lanes))):
        if patterns:
            plan, bounds = step(problem, state.best, Stock(patterns, single, paths), goal, clock)
            state.proof.energy_j = max(state.proof.energy_j, bounds.energy_j)
            state.proof.airtime_s = max(state.proof.airtime_s, bounds.airtime_s)
            yield plan

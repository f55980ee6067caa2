"""The phases that only a search in whole slots has."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Ints
from dafee.controller.lp.integer_program import Goal
from dafee.controller.lp.rounding import Candidates, by_lanes, by_patterns
from dafee.controller.model import Prices
from dafee.controller.phases.frame import Frame
from dafee.controller.phases.phase import Duals, Search
from dafee.controller.proof.bound import Bound
from dafee.controller.proof.enumeration import Enumeration, everything
from dafee.controller.search.frame.state import FrameState

CANDIDATES = 600
"""The latest patterns of the master, and lanes of the relaxation. HiGHS is slow with more."""


class Alone:
    """A large network whose links have time to send alone needs no search."""

    def __init__(self, search: Search) -> None:
        self.search = search

    def solve(self) -> Duals:
        return Duals(Prices.of_links(self.search.problem.solo_price), 0.0)

    def bounds(self) -> Iterable[Bound]:
        return ()

    def done(self) -> bool:
        return True

    def play(self, rng: Generator) -> Ints:
        return np.zeros(0, int)


class Integers(Alone):
    """Integer programs choose among the master's columns. This too plays no round."""

    def solve(self) -> Duals:
        assert self.search.duals
        _choose_again(self.search)
        return self.search.duals

    def bounds(self) -> Iterator[Bound]:
        search, programs = self.search, (by_lanes, by_patterns)
        keep = (lambda _: None) if search.context.settings.paper_game else search.keep
        for program, listed in zip(programs, everything(search.problem), strict=False):
            yield Enumeration(search.problem, search.best, program, listed, keep)

    def done(self) -> bool:
        return not self.search.context.out_of_rounds  # which the next phase would need


class IntegerFrame(Frame):
    """The master knows no whole slots, so the agents go on from its plan in a frame of them.

    The integer programs choose again after each of its plans.
    """

    def _first_state(self) -> FrameState:
        assert self.search.duals
        return FrameState.like(self.problem, self.search.best, self.search.duals.prices)

    def solve(self) -> Duals:
        plans, duals = len(self.state.values), super().solve()
        if len(self.state.values) > plans:  # it goes on for as long as it helps
            _choose_again(self.search)
            self.state.values[-1] = self.search.best.value(self.problem)
        return duals

    def bounds(self) -> Iterable[Bound]:
        return ()


def _choose_again(search: Search) -> None:
    problem, context, state = search.problem, search.context, search.state
    assert state.columns
    master, relaxation = state.columns.master, state.columns.relaxation
    patterns = master.recent(CANDIDATES)
    if state.frame:
        patterns = patterns.followed_by(state.frame.patterns(problem))
    at_hand = Candidates(patterns, relaxation.recent(CANDIDATES), master.paths)
    recombining = "recombination" not in context.settings.without
    for program in (by_lanes, by_patterns) if recombining else (by_patterns,):
        if not search.settled:
            goal = Goal(context.settings.gap / 5)
            search.keep(program(problem, search.best, at_hand, goal, context.clock)[0])

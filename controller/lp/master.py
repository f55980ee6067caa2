"""The master problem, equations (6) to (8), with one more row for the deadline."""

from collections.abc import Callable

import numpy as np

from dafee.common.arrays import Levels
from dafee.controller.lp.pattern_lp import Entries, PatternLP, Pool, Scope, Solution
from dafee.controller.model import Patterns, Plan, Problem
from dafee.controller.plans.alone import completed
from dafee.controller.runtime import HaltPoint, never_halt

Log = Callable[[str, Levels, Solution | None], None]
"""Hears of the patterns that enter, with their source and the duals that they met."""


class Master(PatternLP):
    """Each of its patterns has one lane for each channel, within every node's radios."""

    def __init__(self, problem: Problem, pool: Pool, log: Log = lambda *_: None) -> None:
        super().__init__(problem, pool, capacity=np.ones(1))
        self._log = log

    def usage(self, patterns: Patterns) -> Entries:
        return np.ones(patterns.count), np.zeros(patterns.count, int), np.arange(patterns.count)

    def scopes(self) -> list[Scope]:
        return [Scope(np.arange(self.problem.links), np.arange(self.problem.channels))]

    def offer(self, source: str, patterns: Levels, at: Solution | None, most: int = 0) -> None:
        """Add the patterns that are new or, given `most`, that many of the best reduced cost."""
        first = np.zeros(len(patterns), int)
        new = self.add_best(patterns, first, at, most) if at and most else self.add(patterns, first)
        self._log(source, patterns[new], at)

    def offer_solo_patterns(self, may_halt: HaltPoint = never_halt) -> None:
        """Each link alone, at its thriftiest and at its fastest. These carry any traffic."""
        problem = self.problem
        for thrifty in (True, False):
            for links in np.array_split(np.arange(problem.links), problem.links // 500 + 1):
                may_halt()
                alone = problem.alone(links, thrifty=thrifty)
                self.offer("initial", alone.dense(problem.channels, problem.links), None)

    def plan(self, at: Solution) -> Plan:
        """A solution, made exact beyond the LP's tolerances."""
        return completed(self.problem, Patterns.of(at.levels), at.seconds, at.routes)

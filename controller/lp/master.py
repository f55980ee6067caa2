"""The master problem, equations (6) to (8), with one more row for the deadline."""

import numpy as np

from dafee.common.arrays import Floats, Levels
from dafee.controller.lp.pattern_lp import Entries, PatternLP, Pool, Scope, Solution
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.plan import Plan
from dafee.controller.model.problem import Problem
from dafee.controller.model.trimming import whole_plan_of
from dafee.controller.runtime.clock import Pulse, steady


class Master(PatternLP):
    """Its patterns are whole: one lane for each channel, within every node's radios."""

    def __init__(self, problem: Problem, pool: Pool) -> None:
        super().__init__(problem, pool, capacity=np.ones(1))
        self.entered: list[tuple[str, Levels, Solution | None]] = []
        """Patterns that the log has yet to hear of, with their source and the duals they met."""

    def usage(self, patterns: Patterns) -> Entries:
        return np.ones(patterns.count), np.zeros(patterns.count, int), np.arange(patterns.count)

    def node_prices(self, time_price: Floats) -> Floats:
        return np.zeros(len(self.problem.network.radios))

    def scopes(self) -> list[Scope]:
        return [Scope(np.arange(self.problem.links), np.arange(self.problem.channels))]

    def offer(self, source: str, patterns: Levels, at: Solution | None, most: int = 0) -> None:
        """Add the patterns that are new or, given `most`, that many of the best reduced cost."""
        first = np.zeros(len(patterns), int)
        taken = (
            self.add_best(patterns, first, at, most) if at and most else self.add(patterns, first)
        )
        self.entered.append((source, patterns[taken], at))

    def offer_solo_patterns(self, pulse: Pulse = steady) -> None:
        """Each link alone, at its thriftiest and at its fastest. These carry any traffic."""
        problem = self.problem
        for thrifty in (True, False):
            for links in np.array_split(np.arange(problem.links), problem.links // 500 + 1):
                pulse()
                alone = problem.alone(links, thrifty=thrifty)
                self.offer("initial", alone.dense(problem.channels, problem.links), None)

    def plan(self, at: Solution) -> Plan:
        """A solution, made exact beyond the LP's tolerances."""
        return Plan.of(self.problem, Patterns.of(at.levels), at.seconds, at.routes)

    def whole_plan(self, at: Solution, pulse: Pulse) -> Plan:
        return whole_plan_of(self.problem, Patterns.of(at.levels), at.seconds, at.routes, pulse)

"""The master problem, equations (6) to (8), with one more row for the deadline."""

import numpy as np
from scipy import sparse

from dafee.common.arrays import Floats, Ints, Levels
from dafee.controller.lp.pattern_lp import PatternLP, Pool, Scope, Solution
from dafee.controller.model.problem import Problem


class Master(PatternLP):
    """Its patterns are whole: one lane for each channel, within every node's radios."""

    def __init__(self, problem: Problem, pool: Pool) -> None:
        super().__init__(problem, pool, capacity=np.ones(1))
        self.entered: list[tuple[str, Levels, Solution | None]] = []
        """Patterns that the log has yet to hear of, with their source and the duals they met."""

    def usage(self, levels: Levels, channel: Ints) -> sparse.csc_array:
        return sparse.csc_array(np.ones((1, len(levels))))

    def tolls(self, time_price: Floats) -> Floats:
        return np.zeros(self.problem.links)

    def scopes(self) -> list[Scope]:
        return [Scope(np.arange(self.problem.links), np.arange(self.problem.channels))]

    def offer(self, source: str, patterns: Levels, at: Solution | None, most: int = 0) -> None:
        """Add the patterns that are new or, given `most`, that many of the best reduced cost."""
        first = np.zeros(len(patterns), int)
        taken = (
            self.add_best(patterns, first, at, most) if at and most else self.add(patterns, first)
        )
        self.entered.append((source, patterns[taken], at))


def solo_patterns(problem: Problem) -> Levels:
    """Each link alone, at its thriftiest and at its fastest. Together they carry any traffic."""
    channel, link, level = problem.solo_choices()
    patterns = np.zeros((len(link), problem.channels, problem.links), np.uint8)
    patterns[np.arange(len(link)), channel, link] = level
    return patterns

"""What the column-generation loop asks of a learner's half in the controller."""

from typing import Protocol

from numpy.random import Generator

from dafee.common.arrays import Ints
from dafee.controller.lp.pattern_lp import Solution


class SubProblem(Protocol):
    """Problem 2, solved with the agents."""

    def explore(self, at: Solution, rng: Generator) -> Ints:
        """Play some rounds under the master's duals, and offer the master what they found.

        Returns the links that are to join those in play.
        """
        ...

    def exhausted(self) -> bool:
        """Whether progress has ended."""
        ...

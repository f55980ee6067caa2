"""What the loop asks of the frame, and of column generation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from numpy.random import Generator

from dafee.common.arrays import Ints
from dafee.common.records import Rap
from dafee.controller.model.plan import Plan
from dafee.controller.model.problem import Prices


@dataclass(frozen=True)
class Standing:
    prices: Prices
    deadline_price_w: float
    plan: Plan | None
    """None between two of a frame's plans."""
    provisional: bool = False
    """Whether the frame is still being shaped or tightened."""


class Stage(Protocol):
    def solve(self) -> Standing:
        """Prices, and a plan from what the agents have found."""
        ...

    def explore(self, rng: Generator) -> Ints:
        """Play some rounds under those prices. Returns the links that are to join those in play."""
        ...

    def exhausted(self) -> bool:
        """Whether progress has ended."""
        ...

    def new_raps(self) -> Iterator[Rap]:
        """The patterns that have been taken up since this was last called."""
        ...

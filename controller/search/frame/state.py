"""All that a frame remembers."""

from dataclasses import dataclass, field

import numpy as np

from dafee.common.arrays import Floats, widened
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.plan import Routes
from dafee.controller.model.problem import Problem
from dafee.controller.search.pricing.lanes import Batch, silent_batches

FIRST_SLOTS = 64
MAX_SLOTS = 1024
MAX_CELLS = 2_500_000
"""The lanes of a batch × the links. Time and memory follow it."""


@dataclass
class FrameState:
    batches: list[Batch]
    """Each has half of the slots, with a lane for each channel."""
    length_s: float
    routes: Routes
    multiplier: Floats
    """w, for each link."""
    bonus: Floats
    """What a link pays on top for the traffic that it lacks, while the frame is tightened."""
    age: int = 0
    """The rounds of shaping."""
    next_plan: int = 24
    """The age at which to tighten."""
    tightened: int = 0
    """The rounds of tightening since the last plan."""
    values: list[float] = field(default_factory=list)
    """Of the plans so far: joules or, negated, the seconds of one that misses the deadline."""

    @classmethod
    def silent(cls, problem: Problem) -> "FrameState":
        solo, traffic = problem.solo_price, problem.traffic
        return cls(
            silent_batches(_first_slots(problem) // 2 * problem.channels, problem.links),
            min(max(problem.deadline_s, traffic.busiest_node_s), traffic.one_at_a_time_s),
            Routes.cheapest(problem, solo), 1.3 * solo, 0 * solo,
        )  # fmt: skip

    @property
    def tightening(self) -> bool:
        return self.age >= self.next_plan

    @property
    def maturity(self) -> float:
        return 1 + self.age / 30

    def slots(self, problem: Problem) -> int:
        return 2 * len(self.batches[0].levels) // problem.channels

    def patterns(self, problem: Problem) -> Patterns:
        levels = np.concatenate([batch.levels for batch in self.batches])
        return Patterns.of(levels.reshape(-1, problem.channels, problem.links))

    def refine(self, problem: Problem) -> None:
        """Cut every slot in two, if there is room."""
        if self.slots(problem) < MAX_SLOTS and 2 * self.batches[0].levels.size <= MAX_CELLS:
            for batch in self.batches:
                batch.levels = np.tile(batch.levels, (2, 1))
                batch.reports = None if batch.reports is None else np.tile(batch.reports, 2)

    def widen(self, links: int) -> None:
        """Make room for links that have joined."""
        for batch in self.batches:
            batch.widen(links)
        self.multiplier, self.bonus = widened(self.multiplier, links), widened(self.bonus, links)


def _first_slots(problem: Problem) -> int:
    """Enough for each link of the most crowded node to have two, if there is room."""
    network, slots = problem.network, MAX_SLOTS
    links = np.bincount(np.append(network.tx, network.rx), minlength=len(network.radios))
    wanted = max(FIRST_SLOTS, 2 * (links / network.radio_counts.clip(1, problem.channels)).max())
    room = max(2 * MAX_CELLS / (problem.channels * problem.links), 8)
    while slots >= 2 * wanted or slots > room:
        slots //= 2
    return slots

"""All that a frame remembers."""

from dataclasses import dataclass, field, replace

import numpy as np

from dafee.common.arrays import Floats, widened
from dafee.common.tolerance import ROUNDING, TOLERANCE
from dafee.controller.model import Network, Patterns, Plan, Prices, Problem, Routes
from dafee.controller.model.problem import units_in
from dafee.controller.search.frame.wear import NodePrices
from dafee.controller.search.pricing.lanes import Batch, batches_of, silent_batches

FIRST_SLOTS, MAX_SLOTS = 64, 1024
"""Few slots settle soon, and many share the time finely. So they are cut in two as they settle."""
MAX_CELLS = 2_500_000
"""The lanes of a batch × the links. Time and memory follow it."""
FIRST_MARKUP = 1.3
"""A link's first multiplier, over its solo price."""
YOUTH = 30
"""Rounds in which a frame finds its rough shape. Noise and patience are measured against it."""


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
    slots_each: int = 0
    """With whole slots: how many of those make one slot of the frame. A power of two."""
    odd: bool = False
    """Whether the second batch's last slot stays silent, and does not count."""
    nodes: NodePrices | None = None
    """With batteries."""

    @classmethod
    def silent(cls, problem: Problem, routes: Routes) -> "FrameState":
        solo, traffic = problem.solo_price, problem.traffic
        slots = _first_slots(problem)
        longest_s = traffic.one_at_a_time_s + problem.links * problem.slot_s
        length_s = min(max(problem.deadline_s, traffic.busiest_node_s), longest_s)
        batches = silent_batches(slots // 2 * problem.channels, problem.links)
        slots_each = _slots_each(problem, length_s, min(2 * slots, most_slots(problem)))
        return cls(batches, length_s, routes, FIRST_MARKUP * solo, 0 * solo, slots_each=slots_each)

    @classmethod
    def like(cls, problem: Problem, plan: Plan, prices: Prices) -> "FrameState":
        """Its slots show what the plan has on the air at even steps."""
        price, length_s = widened(prices.link, problem.links), plan.airtime_s
        if not prices.energy_weight:
            price = problem.solo_price + price * problem.network.phy.draw_w[-1]
        elif 0 < problem.aim_s < np.inf:
            length_s = problem.aim_s
        slots_each = _slots_each(problem, length_s, most_slots(problem))
        slots = most_slots(problem) // 8
        if slots_each:
            slots = max(int(length_s / (slots_each * problem.slot_s) + TOLERANCE), 1)
        moments = (np.arange(slots) + 0.5) / slots * max(plan.airtime_s, length_s)
        shown = np.searchsorted(np.cumsum(plan.seconds), moments)
        patterns = plan.patterns.taken(shown[shown < len(plan.seconds)])[0]
        batches = batches_of(patterns, slots, problem)
        filled = cls(batches, length_s, plan.routes, price, 0 * price, age=5)
        return replace(filled, slots_each=slots_each, odd=bool(slots % 2))

    @property
    def prices(self) -> Prices:
        return (
            self.nodes.beside(self.multiplier) if self.nodes else Prices.of_links(self.multiplier)
        )

    def solo_price(self, network: Network, usual: Floats) -> Floats:
        """At its nodes' prices. Without those, it is the `usual` one."""
        if not self.nodes:
            return usual
        return network.solo_price(*network.draw_costs(self.nodes.scale, self.prices.node))

    @property
    def tightening(self) -> bool:
        return self.age >= self.next_plan

    @property
    def maturity(self) -> float:
        return 1 + self.age / YOUTH

    def slots(self, problem: Problem) -> int:
        return 2 * len(self.batches[0].levels) // problem.channels - self.odd

    def patterns(self, problem: Problem) -> Patterns:
        levels = np.concatenate([batch.levels for batch in self.batches])
        return Patterns.of(levels.reshape(-1, problem.channels, problem.links))

    def refine(self, problem: Problem) -> None:
        """Cut every slot in two, if there is room."""
        room = self.slots(problem) < MAX_SLOTS and 2 * self.batches[0].levels.size <= MAX_CELLS
        if room and self.slots_each != 1:
            self.slots_each //= 2
            for batch in self.batches:
                batch.levels = np.tile(batch.levels, (2, 1))
                batch.reports = None if batch.reports is None else np.tile(batch.reports, 2)

    def snap(self, problem: Problem) -> float:
        """Add or drop slots so as to last whole ones. Returns the length that meets the aim."""
        wanted, aim_s = self.length_s / problem.slot_s, problem.aim_s
        if wanted < self.slots_each * FIRST_SLOTS / 2:
            self.refine(problem)
        while wanted > 2 * self.slots_each * most_slots(problem):
            self.slots_each *= 2
        step_s = self.slots_each * problem.slot_s
        aimed, slots = int(aim_s / step_s + TOLERANCE), self.length_s / step_s
        if self.length_s <= aim_s * (1 + ROUNDING):
            slots = aimed
        slots = max(int(units_in(slots, 1)) if self.tightening else round(slots), 1)
        self.length_s, self.odd = slots * step_s, bool(slots % 2)
        for batch, kept in zip(self.batches, (slots - slots // 2, slots // 2), strict=True):
            batch.resize(kept * problem.channels)
            batch.resize((slots - slots // 2) * problem.channels)
        return aimed * step_s

    def widen(self, links: int) -> None:
        """Make room for links that have joined."""
        for batch in self.batches:
            batch.widen(links)
        self.multiplier, self.bonus = widened(self.multiplier, links), widened(self.bonus, links)


def _first_slots(problem: Problem) -> int:
    """Enough for each link of the most crowded node to have two, if there is room.

    Where the memory allows few cuts later, rounds are slow, and fewer slots give a plan sooner.
    """
    network, slots = problem.network, MAX_SLOTS
    links = np.bincount(np.append(network.tx, network.rx), minlength=len(network.radios))
    usual = FIRST_SLOTS if most_slots(problem) >= 4 * FIRST_SLOTS else FIRST_SLOTS // 2
    wanted = max(usual, 2 * (links / network.radio_counts.clip(1, problem.channels)).max())
    while slots >= 2 * wanted or slots > most_slots(problem):
        slots //= 2
    return slots


def most_slots(problem: Problem) -> int:
    return int(np.clip(2 * MAX_CELLS / (problem.channels * problem.links), 8, MAX_SLOTS))


def _slots_each(problem: Problem, length_s: float, most: int) -> int:
    if not problem.slot_s:
        return 0
    return 1 << max(int(units_in(length_s, problem.slot_s * most)) - 1, 0).bit_length()

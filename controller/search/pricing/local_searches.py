"""Many local searches for patterns of high utility, each started from a pattern in use.

A relaxed search is a single lane under the relaxation's duals: like the paper's Problem 3, it need
not fit the radios. A pattern search has a lane for each channel, and the master's duals.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Floats, Ints, Levels, widened
from dafee.controller.lp import Solution
from dafee.controller.model import Prices, Problem
from dafee.controller.runtime import HaltPoint
from dafee.controller.search.pricing.lanes import Batch, Lanes, silent_batches
from dafee.controller.search.pricing.on_air import Terms
from dafee.controller.transport.agents import Agents

RELAXED_LANES = PATTERN_LANES = 64
"""Of each kind of search, in a batch. With fewer, a round is mostly the cost of its messages."""
NOISE = 0.3
"""The largest spread of the log-normal noise on the prices in a search's first step."""
THINNING = 0.5
"""The largest share of a pattern that is dropped to start a search."""
SMOOTHING = 0.8
"""The weight of the past in the smoothed duals."""
MAX_STEPS = 6
"""A search that still moves after this many starts anew, since the duals have moved too."""


@dataclass
class SearchState:
    batches: list[Batch]
    steps: Ints
    """[batch, search]: steps since it started, or -1 if it has ended."""
    blend: Floats
    """[batch, search]: how far its duals lean towards the smoothed ones."""
    smoothed: list[Prices]
    """For the relaxation, then for the master."""

    def widen(self, links: int) -> None:
        """Make room for links that have joined."""
        for batch in self.batches:
            batch.widen(links)
        self.smoothed = [
            replace(p, link=widened(p.link, links), radio_cost=widened(p.radio_cost, links))
            for p in self.smoothed
        ]


@dataclass(frozen=True)
class Harvest:
    """Patterns that the agents have reached."""

    lanes: Levels
    channels: Ints
    patterns: Levels


class LocalSearches:
    def __init__(
        self, problem: Problem, agents: Agents, state: SearchState | None, may_halt: HaltPoint
    ) -> None:
        self.problem = problem
        patterns = max(2, PATTERN_LANES // problem.channels)
        channel = np.resize(problem.network.kind_channel, RELAXED_LANES)
        channel = np.append(channel, np.tile(np.arange(problem.channels), patterns))
        search = np.repeat(np.arange(RELAXED_LANES, RELAXED_LANES + patterns), problem.channels)
        search = np.append(np.arange(RELAXED_LANES), search)
        self._new_lanes = partial(Lanes, problem, agents, channel, search, may_halt)
        shape, batches = (2, RELAXED_LANES + patterns), silent_batches(len(channel), problem.links)
        self.state = state or SearchState(batches, np.full(shape, -1), np.zeros(shape), [])

    def begin_iteration(self, relaxed: Solution, master: Solution) -> None:
        """Fold the latest duals into the smoothed ones."""
        self._lanes = self._new_lanes()
        now, old = [relaxed.prices, master.prices], self.state.smoothed
        if old:
            now = [_between(new, past, SMOOTHING) for new, past in zip(now, old, strict=True)]
        self.state.smoothed = now

    def round(self, number: int, relaxed: Solution, master: Solution, rng: Generator) -> Harvest:
        state, search, moving = self.state, self._lanes.group, 1 - number % 2
        self._restart(number % 2, relaxed, master, rng)
        steps = state.steps[moving]

        blend = np.split(state.blend[moving, search, None], [RELAXED_LANES])
        now = (relaxed.prices, master.prices)
        parts = [_between(*part) for part in zip(now, state.smoothed, blend, strict=True)]
        price, cost = np.vstack([p.link for p in parts]), np.vstack([p.radio_cost for p in parts])
        fresh = np.flatnonzero(steps[search] == 0)
        spread = NOISE * rng.random(len(steps))[search[fresh], None]
        price[fresh] *= np.exp(spread * rng.standard_normal((len(fresh), self.problem.links)))

        terms = Terms.fixed(price, cost, master.prices.energy_weight)
        if node_prices := [p.node for p in parts if p.node is not None]:
            terms = terms.with_nodes(self.problem.network, np.vstack(node_prices))
        air = self._lanes.air(state.batches[moving])
        before = air.levels.copy()
        self._lanes.round(number, state.batches, air, terms)
        moved = np.bincount(search, (before != air.levels).any(axis=1)) > 0
        ended = (steps < 0) | (steps >= MAX_STEPS) | (~moved & (steps > 0))
        state.steps[moving] = np.where(ended, -1, steps + 1)
        lanes, patterns = self._split(state.batches[moving].levels)
        single = np.flatnonzero(moved[:RELAXED_LANES])
        return Harvest(lanes[single], self._lanes.channel[single], patterns[moved[RELAXED_LANES:]])

    def _restart(self, batch: int, relaxed: Solution, master: Solution, rng: Generator) -> None:
        """Start each ended search from a thinned pattern that its program is using."""
        air, ended = self.state.batches[batch].levels, self.state.steps[batch] < 0
        starts = (relaxed.levels[:, 0], master.levels)
        parts = zip(self._split(air), np.split(ended, [RELAXED_LANES]), starts, strict=True)
        for searches, which, patterns in parts:
            searches[which] = patterns[rng.integers(len(patterns), size=which.sum())]
        lanes = np.flatnonzero(ended[self._lanes.group])
        dropped = THINNING * rng.random(len(ended))[self._lanes.group[lanes], None]
        air[lanes] *= rng.random((len(lanes), self.problem.links)) > dropped
        network = self.problem.network
        air[lanes] *= network.signal[network.kind[self._lanes.channel[lanes]]] > 0
        self.state.blend[batch, ended] = rng.random(ended.sum())
        self.state.steps[batch, ended] = 0

    def _split(self, air: Levels) -> tuple[Levels, Levels]:
        """Views of a batch: the relaxed lanes, and the patterns."""
        patterns = air[RELAXED_LANES:].reshape(-1, self.problem.channels, self.problem.links)
        return air[:RELAXED_LANES], patterns


def _between(a: Prices, b: Prices, share_of_b: float | Floats) -> Prices:
    def mixed(ours: Floats, theirs: Floats) -> Floats:
        return ours + share_of_b * (theirs - ours)

    node = None if a.node is None or b.node is None else mixed(a.node, b.node)
    return Prices(mixed(a.link, b.link), mixed(a.radio_cost, b.radio_cost), a.energy_weight, node)

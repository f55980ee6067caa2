"""One iteration of interference pricing.

The agents' one-channel patterns feed the relaxation, whose duals steer them in turn. The master
gets their whole patterns, and recombinations of the one-channel ones.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Ints
from dafee.common.settings import Settings
from dafee.controller.lp.master import Master
from dafee.controller.lp.pattern_lp import Solution
from dafee.controller.lp.relaxation import Relaxation
from dafee.controller.runtime.clock import Clock
from dafee.controller.runtime.counters import Counters
from dafee.controller.search.pricing.local_searches import Harvest, LocalSearches, SearchState
from dafee.controller.search.pricing.recombination import assemble, unroll
from dafee.controller.transport.agents import Agents

SMALL = 64
"""Up to this many links the programs are so quick that they follow every second round."""
COLUMNS_PER_SOURCE = 40
UNROLL_EVERY = 3
STALLED_ROUNDS = 100


@dataclass
class PricingState:
    searches: SearchState | None = None


class InterferencePricing:
    def __init__(
        self, master: Master, relaxation: Relaxation, agents: Agents, settings: Settings,
        clock: Clock, counters: Counters, state: PricingState,
    ) -> None:  # fmt: skip
        self.master, self.relaxation, self.problem = master, relaxation, master.problem
        self.agents, self.settings, self.clock = agents, settings, clock
        self.counters, self.state = counters, state
        self._rounds = 2 if self.problem.links <= SMALL else 4
        self._most = max(COLUMNS_PER_SOURCE, self.problem.links // 4)

    def exhausted(self) -> bool:
        share = min(5e-4, max(self.settings.gap / 20, 2e-5))
        window = STALLED_ROUNDS // self._rounds
        return all(lp.pool.stalled(window, share) for lp in (self.master, self.relaxation))

    def explore(self, at: Solution, rng: Generator) -> Ints:
        counters, relaxation, relaxed = self.counters, self.relaxation, self._relax(at)
        if counters.iteration % UNROLL_EVERY == 0:
            self.master.offer("recombined", unroll(self.problem, relaxed, rng), at)

        searches = LocalSearches(self.problem, self.agents, self.state.searches, self.clock.pulse)
        self.state.searches = searches.state
        searches.smooth(relaxed, at)
        found: list[Harvest] = []
        while len(found) < self._rounds and counters.may_play(self.settings):
            found.append(searches.round(counters.rounds, relaxed, at, rng))
            counters.rounds += 1
        lanes = np.concatenate([harvest.lanes for harvest in found])
        channels = np.concatenate([harvest.channels for harvest in found])
        relaxation.add_best(lanes[:, None], channels, relaxed, 2 * self._most)
        self.master.offer("agents", np.concatenate([h.whole for h in found]), at, self._most)
        self._assemble(at, rng)
        return self._links_to_join(relaxed)

    def recombine(self, at: Solution, rng: Generator) -> None:
        """Make the most of what the agents have found, with no new round."""
        self.master.offer("recombined", unroll(self.problem, self._relax(at), rng), at)
        self._assemble(at, rng)

    def _relax(self, at: Solution) -> Solution:
        relaxation = self.relaxation
        if relaxation.pool.basic_rows is None:
            relaxation.start_from(at.levels, at.routes, self.clock.pulse)
        relaxed = relaxation.solve(self.clock.pulse)
        relaxation.retire(6 * self.problem.links + 100)
        relaxation.pool.history.append(relaxed.value)
        self.master.add_paths(relaxed.routes.paths)
        return relaxed

    def _assemble(self, at: Solution, rng: Generator) -> None:
        pool = self.relaxation.pool
        assembled = assemble(self.problem, pool.levels[:, 0].copy(), pool.channel, at.prices, rng)
        self.master.offer("recombined", assembled, at, self._most)

    def _links_to_join(self, relaxed: Solution) -> Ints:
        problem, whole = self.problem, self.problem.traffic.network
        if not len(problem.flows):
            return np.zeros(0, int)
        room = 4 * int(np.count_nonzero(relaxed.routes.loads(problem))) + 200 - problem.links
        solo = whole.solo_price(relaxed.prices.energy_weight, whole.tolls(relaxed.node_price))
        most = min(max(8, problem.links // 8), room)
        return problem.links_that_pay(relaxed.prices.link, solo, most, self.clock.pulse)

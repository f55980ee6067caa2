"""One iteration of interference pricing.

The agents' lanes feed the relaxation, whose duals steer them in turn. The master
gets their patterns, and recombinations of the lanes.
"""

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Ints
from dafee.controller.lp import Master, Relaxation, Solution
from dafee.controller.runtime import Context
from dafee.controller.search.pricing.local_searches import Harvest, LocalSearches
from dafee.controller.search.pricing.recombination import assemble, unroll

SMALL = 64
"""Up to this many links the programs are so quick that they follow every second round."""
COLUMNS_PER_SOURCE = 40
"""The least that the master may take from one source at a time. More make each solve slower."""
UNROLL_EVERY = 3
"""Iterations. Unrolling adds a column for each lane in use, so it is dear."""
CRAWLING_ITERATIONS = 3
"""A warm search crawls when this many gain less than half of the gap that is wanted."""
STALLED_ROUNDS = 100
"""The search ends when this many rounds gain less than a twentieth of the gap that is wanted."""


class InterferencePricing:
    def __init__(
        self, master: Master, relaxation: Relaxation, searches: LocalSearches, context: Context
    ) -> None:
        self.master, self.relaxation, self.problem = master, relaxation, master.problem
        self.searches, self.context, self._may_halt = searches, context, context.clock.may_halt
        self._rounds = 2 if self.problem.links <= SMALL else 4
        self._recombining = "recombination" not in context.settings.without
        self._most = max(COLUMNS_PER_SOURCE, self.problem.links // 4)

    def stalled(self) -> bool:
        share = min(5e-4, max(self.context.settings.gap / 20, 2e-5))
        window = STALLED_ROUNDS // self._rounds
        return all(lp.pool.stalled(window, share) for lp in (self.master, self.relaxation))

    def play(self, at: Solution, rng: Generator, *, warm: bool) -> Ints:
        """Returns the links that are to join those in play."""
        self.master.retire()
        share = self.context.settings.gap / 2
        crawling = warm and self.master.pool.stalled(CRAWLING_ITERATIONS, share)
        if self._recombining and crawling:
            self._vary(at, rng)
        counters, searches, relaxed = self.context.counters, self.searches, self._relax(at)
        if self._recombining and (crawling or counters.iteration % UNROLL_EVERY == 0):
            self.master.offer("recombined", unroll(self.problem, relaxed, rng), at)
        searches.begin_iteration(relaxed, at)
        found: list[Harvest] = []
        while len(found) < self._rounds and self.context.may_play():
            found.append(searches.round(counters.rounds, relaxed, at, rng))
            counters.rounds += 1
        lanes = np.concatenate([harvest.lanes for harvest in found])
        channels = np.concatenate([harvest.channels for harvest in found])
        self.relaxation.add_best(lanes[:, None], channels, relaxed, 2 * self._most)
        self.master.offer("agents", np.concatenate([h.patterns for h in found]), at, self._most)
        if self._recombining:
            self._assemble(at, rng)
        return self._links_to_join(relaxed)

    def recombine(self, at: Solution, rng: Generator) -> None:
        """Make the most of what the agents have found, with no new round."""
        if self._recombining:
            self.master.offer("recombined", unroll(self.problem, self._relax(at), rng), at)
            self._assemble(at, rng)

    def _vary(self, at: Solution, rng: Generator) -> None:
        """Recombine the master's own lanes. A cold search gets new lanes as its relaxation
        improves, but an inherited relaxation is soon optimal, and then takes no more."""
        self.relaxation.start_from(at.levels, at.routes, self._may_halt)
        lanes = at.levels.reshape(-1, self.problem.links)
        channels = np.resize(np.arange(self.problem.channels), len(lanes))
        assembled = assemble(self.problem, lanes, channels, at.prices, rng)
        self.master.offer("recombined", assembled, at, self._most)

    def _relax(self, at: Solution) -> Solution:
        relaxation = self.relaxation
        if relaxation.pool.basic_rows is None:
            relaxation.start_from(at.levels, at.routes, self._may_halt)
        relaxed = relaxation.solve(self._may_halt)
        relaxation.retire()
        relaxation.pool.history.append(relaxed.value)
        self.master.add_paths(relaxed.routes.paths)
        return relaxed

    def _assemble(self, at: Solution, rng: Generator) -> None:
        pool = self.relaxation.pool
        assembled = assemble(self.problem, pool.levels[:, 0].copy(), pool.channel, at.prices, rng)
        self.master.offer("recombined", assembled, at, self._most)

    def _links_to_join(self, relaxed: Solution) -> Ints:
        problem = self.problem
        if not len(problem.flows):
            return np.zeros(0, int)
        room = 4 * int(np.count_nonzero(relaxed.routes.loads(problem))) + 200 - problem.links
        solo = relaxed.solo_price(problem.traffic.network)
        most = min(max(8, problem.links // 8), room)
        return problem.links_that_pay(relaxed.prices.link, solo, most, self._may_halt)

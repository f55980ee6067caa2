"""One iteration of interference pricing.

The agents' one-channel patterns feed the relaxation, whose duals steer them in turn. The master
gets their whole patterns, and recombinations of the one-channel ones.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from dafee.common.settings import Settings
from dafee.controller.lp.master import Master
from dafee.controller.lp.pattern_lp import Solution
from dafee.controller.lp.relaxation import Relaxation
from dafee.controller.runtime.clock import Clock
from dafee.controller.runtime.counters import Counters
from dafee.controller.search.pricing import frame
from dafee.controller.search.pricing.frame import FrameState
from dafee.controller.search.pricing.local_searches import Harvest, LocalSearches, SearchState
from dafee.controller.search.pricing.recombination import assemble, unroll
from dafee.controller.transport.agents import Agents

ROUNDS_PER_ITERATION = 4
COLUMNS_PER_SOURCE = 40
UNROLL_EVERY = 3


@dataclass
class PricingState:
    searches: SearchState | None = None
    frame: FrameState | None = None


class InterferencePricing:
    def __init__(
        self,
        master: Master,
        relaxation: Relaxation,
        agents: Agents,
        settings: Settings,
        clock: Clock,
        counters: Counters,
        state: PricingState,
    ) -> None:
        self.master, self.relaxation, self.problem = master, relaxation, master.problem
        self.counters, self.settings, self.clock = counters, settings, clock
        self.searches = LocalSearches(self.problem, agents, state.searches)
        state.searches = self.searches.state
        self.frame = None
        if self.problem.links >= frame.MIN_LINKS and not len(self.problem.flow_mbit):
            deadline_s = self.problem.network.scenario.deadline_s
            self.frame = frame.Frame(self.problem, agents, deadline_s, state.frame)
            state.frame = self.frame.state

    def explore(self, at: Solution, rng: Generator) -> None:
        if self.frame and self.frame.state.rounds < frame.ROUNDS:
            self._shape_frame(self.frame, at, rng)
        else:
            self._search(at, rng)

    def exhausted(self) -> bool:
        return all(lp.pool.stalled(25, 5e-4) for lp in (self.master, self.relaxation))

    def _shape_frame(self, shaped: frame.Frame, at: Solution, rng: Generator) -> None:
        stop = next(stop for stop in frame.STOPS if stop > shaped.state.rounds)
        while shaped.state.rounds < stop and not self.counters.out_of_rounds(self.settings):
            shaped.round(self.counters.rounds, rng)
            self.counters.rounds += 1
            if self.clock.past(0.8):  # leave the master time to use the frame
                shaped.state.rounds = frame.ROUNDS
        self.master.retire(0)
        self.master.offer("agents", np.concatenate(shaped.state.recent), at)

    def _search(self, at: Solution, rng: Generator) -> None:
        counters, relaxation = self.counters, self.relaxation
        if relaxation.pool.basic_rows is None:
            relaxation.add_lanes_of(at.levels)
        relaxed = relaxation.solve(self.clock.pulse)
        relaxation.retire(6 * self.problem.links + 100)
        relaxation.pool.history.append(relaxed.value)
        if counters.iteration % UNROLL_EVERY == 0:
            self.master.offer("recombined", unroll(self.problem, relaxed, rng), at)

        self.searches.smooth(relaxed, at)
        found: list[Harvest] = []
        while len(found) < ROUNDS_PER_ITERATION and not counters.out_of_rounds(self.settings):
            found.append(self.searches.round(counters.rounds, relaxed, at, rng))
            counters.rounds += 1
        lanes = np.concatenate([harvest.lanes for harvest in found])
        channels = np.concatenate([harvest.channels for harvest in found])
        most = max(COLUMNS_PER_SOURCE, self.problem.links // 4)
        relaxation.add_best(lanes[:, None], channels, relaxed, 2 * most)
        self.master.offer("agents", np.concatenate([h.whole for h in found]), at, most)

        pool = relaxation.pool
        assembled = assemble(self.problem, pool.levels[:, 0].copy(), pool.channel, at.prices, rng)
        self.master.offer("recombined", assembled, at, most)

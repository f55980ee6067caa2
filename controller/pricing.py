"""The controller's half of interference pricing, and of any learner that proposes moves.

The agents' one-channel patterns feed the relaxation, whose duals steer them in turn. The master
gets their whole patterns, and recombinations of the one-channel ones.
"""

import numpy as np
from numpy.random import Generator

from dafee.common.settings import Settings
from dafee.controller import frame
from dafee.controller.clock import Clock
from dafee.controller.master import Master
from dafee.controller.program import Solution
from dafee.controller.recombination import assemble, unroll
from dafee.controller.relaxation import Relaxation
from dafee.controller.searches import Harvest, Searches
from dafee.controller.state import State, stalled
from dafee.controller.team import Team

ROUNDS_PER_ITERATION = 4
COLUMNS_PER_SOURCE = 40
UNROLL_EVERY = 3


class PricingSubProblem:
    def __init__(
        self,
        master: Master,
        relaxation: Relaxation,
        team: Team,
        state: State,
        settings: Settings,
        clock: Clock,
    ) -> None:
        self.master, self.relaxation, self.problem = master, relaxation, master.problem
        self.state, self.settings, self.clock = state, settings, clock
        self.searches = Searches(self.problem, team, state.searches)
        state.searches = self.searches.state
        self.frame = None
        if self.problem.links >= frame.MIN_LINKS and not len(self.problem.flow_mbit):
            deadline_s = self.problem.network.scenario.deadline_s
            self.frame = frame.Frame(self.problem, team, deadline_s, state.frame)
            state.frame = self.frame.state

    def explore(self, at: Solution, rng: Generator) -> None:
        if self.frame and self.frame.state.rounds < frame.ROUNDS:
            self._shape_frame(self.frame, at, rng)
        else:
            self._search(at, rng)

    def exhausted(self) -> bool:
        state = self.state
        return stalled(state.values, 25, 5e-4) and stalled(state.relaxed_values, 25, 5e-4)

    def _shape_frame(self, shaped: frame.Frame, at: Solution, rng: Generator) -> None:
        stop = next(stop for stop in frame.STOPS if stop > shaped.state.rounds)
        while shaped.state.rounds < stop and not self.state.out_of_rounds(self.settings):
            shaped.round(self.state.rounds, rng)
            self.state.rounds += 1
            if self.clock.past(0.8):  # leave the master time to use the frame
                shaped.state.rounds = frame.ROUNDS
        self.master.retire(0)
        self.master.offer("agents", np.concatenate(shaped.state.recent), at)

    def _search(self, at: Solution, rng: Generator) -> None:
        state, relaxation = self.state, self.relaxation
        if relaxation.pool.basic_rows is None:
            relaxation.add_lanes_of(at.levels)
        relaxed = relaxation.solve(self.clock.pulse)
        relaxation.retire(6 * self.problem.links + 100)
        state.relaxed_values.append(relaxed.value)
        if state.iteration % UNROLL_EVERY == 0:
            self.master.offer("recombined", unroll(self.problem, relaxed, rng), at)

        self.searches.smooth(relaxed, at)
        found: list[Harvest] = []
        while len(found) < ROUNDS_PER_ITERATION and not state.out_of_rounds(self.settings):
            found.append(self.searches.round(state.rounds, relaxed, at, rng))
            state.rounds += 1
        lanes = np.concatenate([harvest.lanes for harvest in found])
        channels = np.concatenate([harvest.channels for harvest in found])
        most = max(COLUMNS_PER_SOURCE, self.problem.links // 4)
        relaxation.add_best(lanes[:, None], channels, relaxed, 2 * most)
        self.master.offer("agents", np.concatenate([h.whole for h in found]), at, most)

        pool = relaxation.pool
        assembled = assemble(self.problem, pool.levels[:, 0].copy(), pool.channel, at.prices, rng)
        self.master.offer("recombined", assembled, at, most)

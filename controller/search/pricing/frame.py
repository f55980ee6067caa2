"""The start for large networks: the agents shape a whole frame of equal slots at once.

With hundreds of links the master's duals jump about, and a pattern that suits one region is useless
in the next. Here prices follow the frame itself, by the method of multipliers: a link's price rises
while the frame carries less than its demand. Each region then improves on its own, and the last
frames are offered to the master.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Floats, Levels
from dafee.controller.model.problem import Problem
from dafee.controller.search.pricing.admission import Terms
from dafee.controller.search.pricing.lanes import Batch, Lanes
from dafee.controller.transport.agents import Agents

MIN_LINKS = 150
"""Below this, column generation converges faster from the start."""
ROUNDS = 320
STOPS = (40, 150, ROUNDS)
"""The rounds after which the master is solved."""
LANES = 200
KEPT_ROUNDS = 16
STIFFNESS = 0.25
"""The share by which a link's price rises at once when the frame carries none of its demand."""
THINNING = 0.15
FIRST_MARGIN, LAST_MARGIN = 0.07, 0.002
"""How far above each demand the frame aims, since the master needs every link served in full. A
young frame is rough, and a wide margin gives a first valid schedule early."""


@dataclass
class FrameState:
    batches: list[Batch]
    multiplier: Floats
    recent: list[Levels]
    """The slots of the last rounds, one batch for each."""
    rounds: int = 0


class Frame:
    def __init__(
        self, problem: Problem, agents: Agents, deadline_s: float | None, state: FrameState | None
    ) -> None:
        """Without a deadline, the frame is made as short as it can be."""
        self.problem, self.deadline_s = problem, deadline_s
        slots = max(8, LANES // problem.channels)
        search, channel = np.divmod(np.arange(slots * problem.channels), problem.channels)
        self._lanes = Lanes(problem, agents, channel, search)
        cheapest = problem.solo_joules_per_mbit.min(axis=(0, 2))
        self._start = 1.5 * cheapest if deadline_s else 1 / problem.fastest_mbps
        self.state = state or FrameState(self._lanes.silent_batches(), self._start, [])

    def round(self, number: int, rng: Generator) -> None:
        state, problem = self.state, self.problem
        air = state.batches[1 - number % 2].air
        slots = air.reshape(-1, problem.channels, problem.links)
        before, other = ([slots, slots, *state.recent])[-2:]
        settled, thinned, rest = (problem.rates(s).sum(axis=(0, 1)) for s in (before, slots, other))
        margin = max(FIRST_MARGIN * (1 - state.rounds / 100), LAST_MARGIN)
        demand = np.maximum(problem.demand_mbit, 1e-9 * problem.demand_mbit.max()) * (1 + margin)
        if self.deadline_s:
            slot_s = self.deadline_s / (2 * len(slots))
        else:
            worth = state.multiplier @ (settled + rest + problem.fastest_mbps)
            slot_s = float(state.multiplier @ demand / worth)

        heat = 1 / (1 + state.rounds / 100)
        shortfall = np.maximum(1 - (settled + rest) * slot_s / demand, -1)
        raised = state.multiplier * np.exp(heat * STIFFNESS * shortfall)
        state.multiplier = np.clip(raised, 1e-6 * self._start, 1e6 * self._start)
        sag = STIFFNESS * state.multiplier * slot_s / demand
        price = np.maximum((1 + STIFFNESS) * state.multiplier - sag * (thinned + rest), 0)
        prices = np.tile(price, (len(air), 1))
        weight = float(self.deadline_s is not None)
        self._lanes.round(number, state.batches, Terms(prices, 0 * prices, sag, weight))

        state.recent = [*state.recent[1 - KEPT_ROUNDS :], slots.copy()]
        state.rounds += 1
        # A dropped transmission returns unless a better one takes its place: that is a swap.
        air *= rng.random(air.shape) > THINNING * max(0.1, 1 - state.rounds / ROUNDS)

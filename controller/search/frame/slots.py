"""Rounds in which the agents move in a row of slots, all at once."""

import numpy as np

from dafee.common.arrays import Bools, Floats
from dafee.controller.model import Problem
from dafee.controller.runtime import Context
from dafee.controller.search.frame.prices import Service
from dafee.controller.search.pricing.lanes import Batch, Lanes
from dafee.controller.search.pricing.on_air import Terms
from dafee.controller.transport.agents import Agents


class Slots:
    def __init__(
        self, problem: Problem, agents: Agents, context: Context, batches: list[Batch], mbit: Floats
    ) -> None:
        """The agents work on the links that have traffic, or are still on the air."""
        self._problem, self._counters, self._batches = problem, context.counters, batches
        busy = np.any([mbit > 0, *(batch.levels.any(axis=0) for batch in batches)], axis=0)
        agents.assign(problem.network, np.flatnonzero(busy), context.clock.may_halt)
        slot, channel = np.divmod(np.arange(len(batches[0].levels)), problem.channels)
        self._lanes = Lanes(problem, agents, channel, slot, context.clock.may_halt)
        self._airs = [self._lanes.air(batch) for batch in batches]

    def service(self) -> Service:
        return Service.of(self._problem, self._airs)

    def round(self, terms: Terms, *, odd: bool, growing: Bools | None = None) -> None:
        """If `odd`, the last slot stays silent. `growing` is as for `Lanes.round`."""
        moving = 1 - self._counters.rounds % 2
        if odd and moving:
            terms.radio_cost[-self._problem.channels :] = np.inf
        self._lanes.round(self._counters.rounds, self._batches, self._airs[moving], terms, growing)
        self._airs[moving] = self._lanes.air(self._batches[moving])
        self._counters.rounds += 1

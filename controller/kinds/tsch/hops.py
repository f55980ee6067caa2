"""The phases of a TSCH network, in which the agents choose their next hops."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Ints
from dafee.common.storage.records import Rap
from dafee.controller.kinds.tsch.ledger import Ledger
from dafee.controller.kinds.tsch.rounds import TREES_PER_ROUND, proposals
from dafee.controller.kinds.tsch.slotframe import slotframe_for
from dafee.controller.kinds.tsch.trees import Trees
from dafee.controller.model import Patterns, Plan, Prices, Problem
from dafee.controller.phases.phase import Duals, Search
from dafee.controller.proof.bound import Bound

SWEEPS = 4
"""In an iteration, each tree has this many rounds."""


class Hops:
    mending = False

    def __init__(self, search: Search) -> None:
        self.search, self.context, self.trees = search, search.context, Trees(search.problem)
        self.state = search.state.trees = search.state.trees or self.trees.of_fewest_attempts()
        self._planned: Ints | None = None

    def solve(self) -> Duals:
        search, hop = self.search, self.state.hop
        if self._planned is None or (hop != self._planned).any():
            kept, may_halt = search.state.kept, self.context.clock.may_halt
            self._keep(slotframe_for(self.trees, hop, kept, may_halt, mending=self.mending))
            self._planned = hop.copy()
        joules = Ledger(self.trees, hop).prices()
        return Duals(Prices.of_links(joules / self.trees.mac.timing.packet_mbit), 0.0)

    def _keep(self, plan: Plan) -> None:
        """Energy alone does not tell which of two plans is better, and every move was a gain."""
        search, counters, deadline_s = self.search, self.context.counters, self.search.problem.aim_s
        best = search.state.best
        if not best or plan.meets(deadline_s) or plan.airtime_s <= best.airtime_s:
            search.state.best, source = plan, "agents" if counters.rounds else "initial"
            search.raps.append(_raps(search.problem, counters.iteration, source, plan.patterns))

    def bounds(self) -> Iterable[Bound]:
        """A plan that loses more packets takes less energy, so no useful bound holds for all."""
        return ()

    def done(self) -> bool:
        return self.state.saved <= self.context.settings.gap / 5

    def play(self, rng: Generator) -> Ints:
        search, context, trees = self.search, self.context, np.arange(len(self.trees.root))
        search.agents.assign(search.problem.network, search.problem.in_play, context.clock.may_halt)
        ledger = Ledger(self.trees, self.state.hop)
        before = ledger.cost()
        for first in [*range(0, len(trees), TREES_PER_ROUND)] * SWEEPS:
            if not context.may_play():
                break
            some = trees[first : first + TREES_PER_ROUND]
            for tree, link in proposals(ledger, search.agents, some, context.counters.rounds, rng):
                context.clock.may_halt()
                ledger.admit(tree, link, only_repairs=self.mending)
            context.counters.rounds += 1
        at_stake_j = ledger.hop_j * max(ledger.load.sum(), len(ledger.hop[0]))
        self.state.saved = (sum(before) - sum(ledger.cost())) / at_stake_j
        return np.zeros(0, int)


class MendHops(Hops):
    """Before the usual search, only the nodes move whose links lose packets or are crowded."""

    mending = True

    def done(self) -> bool:
        search, kept = self.search, self.search.state.kept
        assert kept
        if done := super().done():
            kept.plans, self.state.saved = [search.best], 1.0
        return done


def _raps(problem: Problem, iteration: int, source: str, slots: Patterns) -> Iterator[Rap]:
    distinct = dict.fromkeys(slots.named(problem.network))
    yield from (Rap(iteration, source, None, sent) for sent in distinct if sent)

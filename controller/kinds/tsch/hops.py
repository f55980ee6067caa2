"""The phases of a TSCH network, in which the agents choose their next hops."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Ints
from dafee.common.storage.records import Rap
from dafee.controller.kinds.tsch.ledger import Ledger, Rule
from dafee.controller.kinds.tsch.rounds import TREES_PER_ROUND, proposals
from dafee.controller.kinds.tsch.slotframe import slotframe_for
from dafee.controller.kinds.tsch.trees import Trees
from dafee.controller.model import Patterns, Prices, Problem
from dafee.controller.phases.phase import Duals, Search
from dafee.controller.proof.bound import Bound
from dafee.controller.runtime import Counters

SWEEPS = 4
"""In an iteration, each tree has this many rounds."""


class Hops:
    admits: Rule = "gains"

    def __init__(self, search: Search) -> None:
        self.search, self.context, self.trees = search, search.context, Trees(search.problem)
        self.state = search.state.trees = search.state.trees or self.trees.of_fewest_attempts()
        self._planned: Ints | None = None

    def solve(self) -> Duals:
        search, hop = self.search, self.state.hop
        if self._planned is None or (hop != self._planned).any():
            may_halt = self.context.clock.may_halt
            mending = self.admits == "repairs"
            plan = slotframe_for(self.trees, hop, search.state.kept, may_halt, mending=mending)
            search.keep(plan)
            search.raps.append(_raps(search.problem, replace(self.context.counters), plan.patterns))
            self._planned = hop.copy()
        joules = Ledger(self.trees, hop).prices(self.trees.exchange)
        return Duals(Prices.of_links(joules / self.trees.mac.timing.packet_mbit), 0.0)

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
        rule = "any" if "admission" in context.settings.without else self.admits
        for first in [*range(0, len(trees), TREES_PER_ROUND)] * SWEEPS:
            if not context.may_play():
                break
            some = trees[first : first + TREES_PER_ROUND]
            price = ledger.prices(self.trees.as_reported(context.settings.report_noise_db, rng))
            turn = context.counters.rounds
            for tree, link in proposals(ledger, search.agents, some, price, turn, rng):
                context.clock.may_halt()
                ledger.admit(tree, link, rule)
            context.counters.rounds += 1
        at_stake_j = ledger.hop_j * max(ledger.load.sum(), len(ledger.hop[0]))
        self.state.saved = (sum(before) - sum(ledger.cost())) / at_stake_j
        return np.zeros(0, int)


class MendHops(Hops):
    """Before the usual search, only the nodes move whose links lose packets or are crowded."""

    admits = "repairs"

    def done(self) -> bool:
        search, kept = self.search, self.search.state.kept
        assert kept
        if done := super().done():
            kept.plans, self.state.saved = [search.best], 1.0
        return done


def _raps(problem: Problem, when: Counters, slots: Patterns) -> Iterator[Rap]:
    source = "agents" if when.rounds else "initial"
    distinct = dict.fromkeys(slots.named(problem.network))
    yield from (Rap(when.iteration, source, None, sent) for sent in distinct if sent)

"""When to spend effort on which lower bound. Effort is counted in work, never in seconds."""

import math

import numpy as np

from dafee.common.settings import Settings
from dafee.controller.lp.master import Master
from dafee.controller.lp.pattern_lp import PatternLP, Solution
from dafee.controller.lp.relaxation import Relaxation
from dafee.controller.proof.blocks import try_larger_blocks
from dafee.controller.proof.lagrangian import Verdict
from dafee.controller.proof.proof import WORK_PER_ITERATION, Outcome, Proof
from dafee.controller.runtime.clock import Clock
from dafee.controller.runtime.counters import Counters

LANE_BUDGET = 80_000_000
WHOLE_BUDGET = 10_000_000
LAST_EFFORT = 5
MAX_LANE_LINKS = 200
MAX_LANE_SIZE = 8
"""A network that is past both of these is too hard to price whole."""
MAX_LAST_LINKS = 100
MAX_WHOLE_UNITS = 64
CONVERGED = 1e-5


class Prover:
    """Tries, in turn: the relaxation, whole patterns if the network is tiny, and blocks of links.

    What exact pricing finds on the way joins the search, except under the mood learner, which has
    to stand on its own.
    """

    def __init__(
        self, master: Master, relaxation: Relaxation, settings: Settings, clock: Clock,
        counters: Counters, proof: Proof,
    ) -> None:  # fmt: skip
        self.master, self.relaxation, self.problem = master, relaxation, master.problem
        self.settings, self.clock, self.counters, self.proof = settings, clock, counters, proof

    def attend(self, at: Solution, closing: bool) -> None:
        """Called in every iteration; `closing` says that the search is about to end."""
        if self.master.pool.horizon_s == math.inf or not self.counters.rounds:
            return
        self.proof.aim(in_joules=bool(at.prices.energy_weight))
        self._rule_out_by_size(at)
        if self.proof.lanes is Outcome.OPEN and self.relaxation.pool.history:
            self._try_lanes(at, closing)
        else:
            self._try_wholes(at, closing)
        if self.proof.lanes is Outcome.TOO_HARD:
            self._try_blocks(at, closing)
            self._try_last_effort(at, closing)

    def _rule_out_by_size(self, at: Solution) -> None:
        crowded = np.count_nonzero(at.levels, axis=2).max() > MAX_LANE_SIZE
        if (self.problem.links > MAX_LANE_LINKS and crowded) or self.settings.learner == "mood":
            self.proof.lanes = self.proof.wholes = Outcome.TOO_HARD
        if self.problem.links * self.problem.channels > MAX_WHOLE_UNITS:
            self.proof.wholes = Outcome.TOO_HARD

    def _try_lanes(self, at: Solution, closing: bool) -> None:
        """Whenever the relaxation has settled. With free power it is either easy or hopeless."""
        if self._rested() and (closing or self._settled(self.relaxation)):
            budget = LANE_BUDGET // (1 if at.prices.energy_weight else 8)
            self.proof.lanes = self._price_lanes(budget)

    def _try_wholes(self, at: Solution, closing: bool) -> None:
        """Whenever the master has settled."""
        if (
            self.proof.wholes is Outcome.OPEN
            and self._rested()
            and (closing or self._settled(self.master))
        ):
            self.proof.wholes = self._price_wholes(at)

    def _try_blocks(self, at: Solution, closing: bool) -> None:
        """At once, as they need nothing from the agents, unless the first phase may yet end."""
        if closing or at.prices.energy_weight or self._settled(self.master):
            while self.proof.blocks is Outcome.OPEN:
                try_larger_blocks(
                    self.problem,
                    self.master.plan(at),
                    at.prices,
                    self.settings,
                    self.clock,
                    self.proof,
                )

    def _try_last_effort(self, at: Solution, closing: bool) -> None:
        """At the end the duals are as good as they will get, which is worth one long search."""
        ending = closing and not (self.counters.out_of_rounds(self.settings) or self.problem.slot_s)
        in_reach = self.problem.links <= MAX_LAST_LINKS and at.prices.energy_weight
        if ending and in_reach and self.relaxation.pool.history and not self.proof.last_effort:
            self.proof.last_effort = True
            self._price_lanes(LAST_EFFORT * LANE_BUDGET)

    def _rested(self) -> bool:
        return self.counters.iteration >= self.proof.next_attempt

    def _settled(self, lp: PatternLP) -> bool:
        return lp.pool.stalled(3, self.settings.gap / 10 + CONVERGED)

    def _price_lanes(self, budget: int) -> Outcome:
        relaxed = self.relaxation.solve(self.clock.pulse)
        verdict = self._judge(self.relaxation, relaxed, budget)
        self.relaxation.add_best(verdict.levels, verdict.channel, relaxed, len(verdict.levels))
        return _outcome(verdict, relaxed)

    def _price_wholes(self, at: Solution) -> Outcome:
        verdict = self._judge(self.master, at, WHOLE_BUDGET)
        self.master.offer("exact", verdict.levels, at, len(verdict.levels))
        return _outcome(verdict, at)

    def _judge(self, lp: PatternLP, at: Solution, budget: int) -> Verdict:
        """A costly attempt puts off the next one."""
        verdict = self.proof.raise_by(lp, at, budget, self.clock)
        rest = min(1 + verdict.work // WORK_PER_ITERATION, 20)
        self.proof.next_attempt = self.counters.iteration + rest
        return verdict


def _outcome(verdict: Verdict, at: Solution) -> Outcome:
    if verdict.bound >= at.value * (1 - CONVERGED):
        return Outcome.DONE
    return Outcome.OPEN if verdict.exact else Outcome.TOO_HARD

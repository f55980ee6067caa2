"""Bounds from the duals of the master and of its relaxation, by exact pricing.

The patterns that pricing meets on the way join those programs.
"""

from dataclasses import dataclass

import numpy as np

from dafee.controller.lp import Master, PatternLP, Relaxation, Solution
from dafee.controller.proof.bound import WORK_PER_ITERATION, Outcome, Proof
from dafee.controller.runtime import Context

LANE_BUDGET, PATTERN_BUDGET = 80_000_000, 10_000_000
"""Work for one pricing of lanes, which is some seconds, and for one of patterns."""
LAST_EFFORT, MAX_LAST_LINKS = 5, 100
"""The last pricing gets this many budgets, on networks where that has a chance to finish."""
MAX_LANE_LINKS, MAX_LANE_SIZE = 200, 8
"""With more links than this, and more transmissions in a lane, pricing would never finish."""
MAX_PATTERN_UNITS = 64
"""The same for patterns, in links × channels."""
CONVERGED = 1e-5
"""A program whose bound is within this share of its value has nothing left to prove."""
MAX_REST = 20
"""A costly attempt puts off the next, so that the agents keep their turn, by up to this long."""


def settled(lp: PatternLP, context: Context) -> bool:
    """Whether three iterations have gained so little that its duals are worth pricing."""
    return lp.pool.stalled(3, context.settings.gap / 10 + CONVERGED)


@dataclass(frozen=True)
class _Pricing:
    master: Master
    relaxation: Relaxation
    at: Solution
    """Of the master."""
    closing: bool
    """Whether the phase is about to end."""

    def _is_due(self, lp: PatternLP, proof: Proof, context: Context) -> bool:
        rested = context.counters.iteration >= proof.next_attempt
        return rested and (self.closing or settled(lp, context))

    def _price(self, lp: PatternLP, budget: int, proof: Proof, context: Context) -> Outcome:
        at = self.at if lp is self.master else lp.solve(context.clock.may_halt)
        verdict = proof.raise_by(lp, at, budget, context.clock)
        rest = min(1 + verdict.work // WORK_PER_ITERATION, MAX_REST)
        proof.next_attempt = context.counters.iteration + rest
        if lp is self.master:
            self.master.offer("exact", verdict.levels, at, len(verdict.levels))
        else:
            lp.add_best(verdict.levels, verdict.channel, at, len(verdict.levels))
        if verdict.bound >= at.value * (1 - CONVERGED):
            return Outcome.DONE
        return Outcome.OPEN if verdict.exact else Outcome.TOO_HARD


class LanePricing(_Pricing):
    """Whenever the relaxation has settled. With free power it is either easy or hopeless."""

    def attempt(self, proof: Proof, context: Context) -> None:
        lp, crowded = self.relaxation, np.count_nonzero(self.at.levels, axis=2).max()
        if lp.problem.links > MAX_LANE_LINKS and crowded > MAX_LANE_SIZE:
            proof.lanes = Outcome.TOO_HARD
        if proof.lanes is Outcome.OPEN and lp.pool.history and self._is_due(lp, proof, context):
            budget = LANE_BUDGET // (1 if proof.in_joules else 8)
            proof.lanes = self._price(lp, budget, proof, context)


class PatternPricing(_Pricing):
    """On a tiny network, when lanes have no more to give and the master has settled."""

    def attempt(self, proof: Proof, context: Context) -> None:
        lp, lanes_go_on = self.master, proof.lanes is Outcome.OPEN and self.relaxation.pool.history
        if lanes_go_on or lp.problem.links * lp.problem.channels > MAX_PATTERN_UNITS:
            return
        if proof.patterns is Outcome.OPEN and self._is_due(lp, proof, context):
            proof.patterns = self._price(lp, PATTERN_BUDGET, proof, context)


class LastEffort(_Pricing):
    """At the end the duals are as good as they will get, which is worth one long search."""

    def attempt(self, proof: Proof, context: Context) -> None:
        lp, problem = self.relaxation, self.relaxation.problem
        ending = self.closing and not (context.out_of_rounds or problem.slot_s or proof.last_effort)
        in_reach = problem.links <= MAX_LAST_LINKS and proof.in_joules and lp.pool.history
        if ending and in_reach and proof.lanes is Outcome.TOO_HARD:
            proof.last_effort = True
            self._price(lp, LAST_EFFORT * LANE_BUDGET, proof, context)

"""When to spend effort on which lower bound. Effort is counted in work, never in seconds."""

import math
from dataclasses import dataclass
from enum import Enum

from dafee.common.settings import Settings
from dafee.controller.lp.master import Master
from dafee.controller.lp.pattern_lp import PatternLP, Solution, empty_pool
from dafee.controller.lp.relaxation import Relaxation
from dafee.controller.proof.blocks import hardest_part, partition
from dafee.controller.proof.lagrangian import Verdict, judge
from dafee.controller.runtime.clock import Clock
from dafee.controller.runtime.counters import Counters

LANE_BUDGET = 80_000_000
WHOLE_BUDGET = 10_000_000
BLOCK_BUDGET = 80_000_000
"""For one size of block, over all its iterations."""
WORK_PER_ITERATION = 2_000_000
"""About what the agents spend in one iteration. It spaces out costly attempts at a proof."""
LAST_EFFORT = 5
MAX_LANE_LINKS = 200
MAX_LAST_LINKS = 100
MAX_WHOLE_UNITS = 64
BLOCK_SIZES = (12, 20, 26, 31, 36, 50, 70, 85, 100)
CONVERGED = 1e-5


class Outcome(Enum):
    OPEN = "open"
    DONE = "done"
    TOO_HARD = "too hard"


@dataclass
class Proof:
    """The proven lower bounds, and how far each way of proving has come."""

    energy_j: float = 0.0
    airtime_s: float = 0.0
    next_attempt: int = 0
    """The iteration before which the branch and bound is not tried again."""
    lanes: Outcome = Outcome.OPEN
    wholes: Outcome = Outcome.OPEN
    blocks: Outcome = Outcome.OPEN
    block_size: int = 0
    """The largest blocks that the links have been split into."""
    last_effort: bool = False
    """Whether the one long search has been made."""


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

    def start_over(self) -> None:
        """The objective has changed, so every way is open again. The bounds still hold."""
        vars(self.proof).update(vars(Proof(self.proof.energy_j, self.proof.airtime_s)))

    def attend(self, at: Solution, closing: bool) -> None:
        """Called in every iteration; `closing` says that the search is about to end."""
        if self.master.pool.horizon_s == math.inf or not self.counters.rounds:
            return
        self._rule_out_by_size()
        if self.proof.lanes is Outcome.OPEN and self.relaxation.pool.history:
            self._try_lanes(at, closing)
        else:
            self._try_wholes(at, closing)
        if self.proof.lanes is Outcome.TOO_HARD:
            self._try_blocks(at, closing)
            self._try_last_effort(at, closing)

    def _rule_out_by_size(self) -> None:
        if self.problem.links > MAX_LANE_LINKS or self.settings.learner == "mood":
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
                self.proof.blocks = self._price_blocks(at)

    def _try_last_effort(self, at: Solution, closing: bool) -> None:
        """At the end the duals are as good as they will get, which is worth one long search."""
        ending = closing and not self.counters.out_of_rounds(self.settings)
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

    def _price_blocks(self, at: Solution) -> Outcome:
        """Column generation for the next larger blocks, which are taken not to interfere."""
        problem, proof = self.problem, self.proof
        proof.block_size = size = next(size for size in BLOCK_SIZES if size > proof.block_size)
        # Energy adds up over the network, but its hardest part alone sets the airtime.
        spread = at.prices.energy_weight or len(problem.flow_mbit)
        block = partition(problem, size) if spread else hardest_part(problem, at.prices, size)
        lp = Relaxation(problem, empty_pool(1, problem.links), block)
        lp.set_horizon(self.master.pool.horizon_s)
        lp.add_lanes_of(at.levels)
        left = budget = BLOCK_BUDGET if at.prices.energy_weight else BLOCK_BUDGET // 2
        while left > 0:
            relaxed = lp.solve(self.clock.pulse)
            lp.retire(2 * problem.links + 100)
            verdict = self._judge(lp, relaxed, left)
            left -= verdict.work + WORK_PER_ITERATION // 4
            added = lp.add_best(verdict.levels, verdict.channel, relaxed, problem.links)
            if verdict.bound >= relaxed.value * (1 - self.settings.gap / 2) or not len(added):
                break
        if size >= min(problem.links, BLOCK_SIZES[-1]):
            return Outcome.DONE
        # Each larger size costs several times as much.
        return Outcome.OPEN if left > budget / 3 else Outcome.TOO_HARD

    def _judge(self, lp: PatternLP, at: Solution, budget: int) -> Verdict:
        verdict, proof = judge(lp, at, budget, self.clock), self.proof
        if at.prices.energy_weight:
            proof.energy_j = max(proof.energy_j, verdict.bound)
        else:
            proof.airtime_s = max(proof.airtime_s, verdict.bound)
        proof.next_attempt = self.counters.iteration + min(
            1 + verdict.work // WORK_PER_ITERATION, 20
        )
        self.clock.pulse()
        return verdict


def _outcome(verdict: Verdict, at: Solution) -> Outcome:
    if verdict.bound >= at.value * (1 - CONVERGED):
        return Outcome.DONE
    return Outcome.OPEN if verdict.exact else Outcome.TOO_HARD

"""The proven lower bounds, and how far each way of proving has come."""

from dataclasses import dataclass
from enum import Enum

from dafee.controller.lp.pattern_lp import PatternLP, Solution
from dafee.controller.proof.lagrangian import Verdict, judge
from dafee.controller.runtime.clock import Clock

WORK_PER_ITERATION = 2_000_000
"""About what the agents spend in one iteration."""


class Outcome(Enum):
    OPEN = "open"
    DONE = "done"
    TOO_HARD = "too hard"


@dataclass
class Proof:
    energy_j: float = 0.0
    airtime_s: float = 0.0
    in_joules: bool = False
    """Which of the two the fields below are about."""
    next_attempt: int = 0
    """The iteration before which the branch and bound is not tried again."""
    lanes: Outcome = Outcome.OPEN
    wholes: Outcome = Outcome.OPEN
    blocks: Outcome = Outcome.OPEN
    block_size: int = 0
    """The largest blocks that the links have been split into."""
    last_effort: bool = False
    """Whether the one long search has been made."""

    def aim(self, *, in_joules: bool) -> None:
        """With a new objective, every way is open again. The bounds still hold."""
        if in_joules != self.in_joules:
            vars(self).update(vars(Proof(self.energy_j, self.airtime_s, in_joules)))

    def raise_by(self, lp: PatternLP, at: Solution, budget: int, clock: Clock) -> Verdict:
        """Take the bound that a solution's duals give."""
        verdict = judge(lp, at, budget, clock)
        if at.prices.energy_weight:
            self.energy_j = max(self.energy_j, verdict.bound)
        else:
            self.airtime_s = max(self.airtime_s, verdict.bound)
        clock.pulse()
        return verdict

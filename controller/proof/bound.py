"""The proven lower bounds, and the protocol of the ways to raise them."""

import math
from dataclasses import dataclass, field
from enum import Enum
from typing import Protocol

from dafee.common.errors import InternalError
from dafee.common.tolerance import TOLERANCE
from dafee.controller.lp import PatternLP, Solution
from dafee.controller.model.problem import Measure, Problem
from dafee.controller.proof.lagrangian import Verdict, judge
from dafee.controller.runtime import Clock, Context

WORK_PER_ITERATION = 2_000_000
"""About what the agents spend in one iteration, in the branch and bound's units of work."""


class Outcome(Enum):
    OPEN = "open"
    DONE = "done"
    TOO_HARD = "too hard"


@dataclass
class Proof:
    energy_j: float = 0.0
    airtime_s: float = 0.0
    days: float = math.inf
    """No schedule that meets the deadline lasts longer."""
    measure: Measure = "airtime"
    """What the fields below are about."""
    next_attempt: int = 0
    """The iteration before which the branch and bound is not tried again."""
    lanes: Outcome = Outcome.OPEN
    patterns: Outcome = Outcome.OPEN
    blocks: Outcome = Outcome.OPEN
    block_size: int = 0
    """The largest blocks that the links have been split into."""
    last_effort: bool = False
    """Whether the one long search has been made."""
    knot: list[int] = field(default_factory=list)
    knot_s: float = 0.0
    """The nodes whose traffic alone is proven to need most airtime, and how much."""

    @property
    def in_joules(self) -> bool:
        return self.measure != "airtime"

    def aim(self, measure: Measure) -> None:
        """With a new measure, every way is open again. The bounds still hold."""
        if measure != self.measure:
            fresh = Proof(self.energy_j, self.airtime_s, self.days, measure)
            vars(self).update(vars(fresh), knot=self.knot, knot_s=self.knot_s)

    def take(
        self, *, energy_j: float = 0.0, airtime_s: float = 0.0, days: float = math.inf
    ) -> None:
        self.energy_j = max(self.energy_j, float(energy_j))
        self.airtime_s = max(self.airtime_s, float(airtime_s))
        self.days = min(self.days, float(days))

    def take_for(self, problem: Problem, measure: Measure, bound: float) -> None:
        if measure == "airtime":
            self.take(airtime_s=bound)
        elif measure == "energy":
            self.take(energy_j=bound)
        elif problem.batteries:
            self.take(days=problem.batteries.days(bound))

    def bound_for(self, problem: Problem, measure: Measure) -> float:
        if measure == "wear" and problem.batteries:
            return problem.batteries.one_day_j / self.days
        return self.energy_j if measure == "energy" else self.airtime_s

    def take_knot(self, nodes: list[int], airtime_s: float) -> None:
        if airtime_s > self.knot_s:
            self.knot, self.knot_s = nodes, airtime_s
            self.take(airtime_s=airtime_s)

    def raise_by(self, lp: PatternLP, at: Solution, budget: int, clock: Clock) -> Verdict:
        """Take the bound that a solution's duals give."""
        verdict = judge(lp, at, budget, clock)
        self.take_for(lp.problem, lp.measure, verdict.bound)
        clock.may_halt()
        return verdict


class Bound(Protocol):
    """One way to prove a bound, made from the plan and the prices of the moment."""

    def attempt(self, proof: Proof, context: Context) -> None:
        """Raise the bound, if it is time to. Effort is counted in work, never in seconds."""


def checked(bound: float, reached: float, unit: str) -> float:
    """A bound, beside what a schedule reaches. If only rounding parts them, they are equal."""
    if not bound <= reached * (1 + TOLERANCE):
        raise InternalError(f"the bound {bound:.9g} {unit} is above a schedule's {reached:.9g}")
    return min(bound, reached)

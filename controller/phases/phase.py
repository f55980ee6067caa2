"""The protocol of a phase, and the search that all phases work on."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from numpy.random import Generator

from dafee.common.arrays import Ints
from dafee.common.scenario import Scenario
from dafee.common.settings import Settings
from dafee.common.storage.records import Rap
from dafee.common.tolerance import ROUNDING, TOLERANCE
from dafee.controller.model import Plan, Prices, Problem
from dafee.controller.model.plan import rank
from dafee.controller.phases.state import Part, State
from dafee.controller.plans.inheritance import Inheritance
from dafee.controller.proof.bound import Bound, checked
from dafee.controller.runtime import Context
from dafee.controller.transport.agents import Agents


@dataclass(frozen=True)
class Duals:
    prices: Prices
    deadline_w: float
    """What one more second would save."""


class Phase(Protocol):
    """It is made from a `Search`, and starts from whatever earlier phases have left there."""

    def solve(self) -> Duals:
        """Keep a plan from what the agents have found, if there is a new one, and set prices."""

    def bounds(self) -> Iterable[Bound]:
        """The ways of proving that are worth a try now, in order."""

    def done(self) -> bool:
        """Whether the next phase is to take over. If there is none, the search ends."""

    def play(self, rng: Generator) -> Ints:
        """Play some rounds with the agents. Returns the links that are to join those in play."""


@dataclass(frozen=True)
class Job:
    """Some work on one part of a network, which needs nothing from the others."""

    scenario: Scenario
    settings: Settings
    part: Part
    spare: float = 0.0
    """When a plan is mended for noise: the share of the deadline that it has to leave."""


Crew = Callable[[Sequence[Job]], list[Part]]
"""Does jobs, one by one or side by side. Returns each one's part as it is afterwards."""


class Yardstick(Protocol):
    """What a search asks of the method for its kind of network."""

    def simplest(self, problem: Problem, state: State) -> Iterable[Plan]: ...

    def cost_j(self, problem: Problem, plan: Plan) -> float: ...


class Search:
    def __init__(
        self,
        problem: Problem,
        method: Yardstick,
        agents: Agents,
        context: Context,
        state: State,
        crew: Crew | None = None,
    ) -> None:
        """Without a crew, the network is not split into parts."""
        self.agents, self.context, self.state, self.crew = agents, context, state, crew
        self._method = method
        if not len(state.in_play):
            state.in_play = problem.in_play
        self.problem = replace(problem, in_play=state.in_play)
        self.keep_within = context.settings.keep_within or 0.0
        self.duals: Duals | None = None
        """Those of this iteration, once it has any."""
        self.raps: list[Iterator[Rap]] = []
        """Patterns that the log has yet to hear of. They are named only if there is a log."""

    def add_links(self, links: Ints) -> None:
        self.state.add_links(links)
        self.problem = replace(self.problem, in_play=self.state.in_play)

    def take_inheritance(self) -> Inheritance | None:
        given, self.state.inheritance = self.state.inheritance, None
        return given

    def keep(self, plan: Plan) -> None:
        """If it is no worse than the best so far. Every plan of every kind comes through here."""
        if self.state.best is None or self._rank(plan) <= self._rank(self.state.best):
            self.state.best = plan

    def _rank(self, plan: Plan) -> tuple[bool, float]:
        return rank(plan.airtime_s, self._method.cost_j(self.problem, plan), self.problem.aim_s)

    def keep_simplest(self) -> None:
        for plan in self._method.simplest(self.problem, self.state):
            self.keep(plan)

    @property
    def best(self) -> Plan:
        if self.state.best is None:
            self.keep_simplest()
        assert self.state.best
        return self.state.best

    @property
    def in_joules(self) -> bool:
        """Whether energy is what counts now. Until then, the airtime does."""
        return self.best.meets(self.problem.aim_s)

    @property
    def bound_j(self) -> float:
        bound, in_time = self.state.proof.energy_j, self.best.meets(self.problem.deadline_s)
        return checked(bound, self.best.energy_j, "J") if in_time else bound

    @property
    def bound_s(self) -> float:
        bound = float(self.problem.rounded_up(self.state.proof.airtime_s))
        return checked(bound, self.best.airtime_s, "s")

    @property
    def ruled_out(self) -> bool:
        return self.bound_s > self.problem.deadline_s * (1 + TOLERANCE)

    def is_within(self, plan: Plan, gap: float) -> bool:
        """Whether the plan is proven to have at most that gap."""
        allowed = 1 - gap - 10 * ROUNDING
        if plan.meets(self.problem.aim_s):
            return self.bound_j >= plan.energy_j * allowed
        undecided = self.problem.objective == "energy" and not self.ruled_out
        return self.bound_s >= plan.airtime_s * allowed and not undecided

    @property
    def kept_plan(self) -> Plan | None:
        """The least changed plan that is within `keep_within` of the best."""
        late, value = self.best.rank(self.problem.aim_s)
        limit = (late, value * (1 + self.keep_within))
        plans = self.state.kept.plans if self.state.kept else ()
        return next((plan for plan in plans if plan.rank(self.problem.aim_s) <= limit), None)

    @property
    def settled(self) -> bool:
        """Whether the bounds show that no search can change the answer by enough to matter."""
        if (kept := self.kept_plan) and self.is_within(kept, 1 - 1 / (1 + self.keep_within)):
            return True
        return self.is_within(self.best, self.context.settings.gap)

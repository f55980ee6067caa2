"""The protocol of a phase, and the search that all phases work on."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

from numpy.random import Generator

from dafee.common.arrays import Ints
from dafee.common.scenario import Scenario
from dafee.common.settings import Settings
from dafee.common.storage.records import Rap
from dafee.common.tolerance import ROUNDING, TOLERANCE
from dafee.controller.model import Plan, Prices, Problem
from dafee.controller.model.plan import Rank, Routes
from dafee.controller.model.problem import WORN, Measure
from dafee.controller.phases.state import Part, State
from dafee.controller.plans.inheritance import Inheritance
from dafee.controller.proof.bound import Bound, checked
from dafee.controller.runtime import Context
from dafee.controller.search.frame.wear import NodePrices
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

    def rank(self, problem: Problem, plan: Plan) -> Rank: ...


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
        if state.aim_j is not None:
            self.problem = replace(self.problem, aim_j=state.aim_j)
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
        best, rank = self.state.best, partial(self._method.rank, self.problem)
        if best is None or rank(plan) <= rank(best):
            self.state.best = plan

    def keep_simplest(self) -> None:
        for plan in self._method.simplest(self.problem, self.state):
            self.keep(plan)

    @property
    def best(self) -> Plan:
        if self.state.best is None:
            self.keep_simplest()
        assert self.state.best
        return self.state.best

    def first_routes(self) -> Routes:
        return self.state.first_routes or Routes.cheapest(self.problem, self.problem.solo_price)

    def node_prices(self) -> NodePrices:
        """The latest, for a phase that has no master."""
        assert self.state.node_price is not None
        node_energy_j = self.best.node_energy_j(self.problem)
        return NodePrices.near(self.problem, self.state.node_price, node_energy_j)

    def settle_life(self) -> None:
        """From now on, plans have to last as long as is required, or as the longest does."""
        problem, state = self.problem, self.state
        if problem.objective == "lifetime":
            state.aim_j = self.best.wear_j(problem)
            state.longest_price = state.node_price
        else:
            days = problem.network.scenario.lifetime_days
            assert days and problem.batteries
            state.aim_j = problem.batteries.one_day_j / days
        self.problem = replace(problem, aim_j=state.aim_j)

    @property
    def in_time(self) -> bool:
        return self.best.meets(self.problem.aim_s)

    @property
    def measure(self) -> Measure:
        """What counts now."""
        return self.problem.measure(self.best.rank(self.problem).stage)

    @property
    def bound_j(self) -> float:
        """It holds for the plans that are within the aim for wear."""
        bound, best, problem = self.state.proof.energy_j, self.best, self.problem
        within = best.meets(problem.deadline_s) and best.rank(problem).stage != WORN
        return checked(bound, best.energy_j, "J") if within else bound

    @property
    def bound_s(self) -> float:
        bound = float(self.problem.rounded_up(self.state.proof.airtime_s))
        if self.best.rank(self.problem).stage == WORN:  # it may hold only for plans that last
            return min(bound, self.best.airtime_s)
        return checked(bound, self.best.airtime_s, "s")

    @property
    def bound_days(self) -> float:
        days, batteries = self.state.proof.days, self.problem.batteries
        if not (batteries and self.in_time):
            return days
        wear_j = self.best.wear_j(self.problem)
        return batteries.days(checked(batteries.one_day_j / days, wear_j, "J of wear"))

    @property
    def ruled_out(self) -> bool:
        wanted_days = self.problem.network.scenario.lifetime_days or 0
        late = self.bound_s > self.problem.deadline_s * (1 + TOLERANCE)
        return late or self.bound_days < wanted_days * (1 - TOLERANCE)

    def is_within(self, plan: Plan, gap: float, measure: Measure | None = None) -> bool:
        """Whether the plan is proven to have at most that gap: by default, in what counts for it.

        One that is not valid has to be proven so too.
        """
        problem, allowed = self.problem, 1 - gap - 10 * ROUNDING
        if not (plan.is_valid(problem) or self.ruled_out):
            return False
        measure = measure or problem.measure(plan.rank(problem).stage)
        if measure == "wear" and problem.batteries:
            return problem.batteries.days(plan.wear_j(problem)) >= self.bound_days * allowed
        if measure == "airtime":
            return self.bound_s >= plan.airtime_s * allowed
        return self.bound_j >= plan.energy_j * allowed

    @property
    def kept_plan(self) -> Plan | None:
        """The least changed plan that is within `keep_within` of the best."""
        problem, plans = self.problem, self.state.kept.plans if self.state.kept else ()
        if not plans:
            return None
        stage, value = self.best.rank(problem)
        limit = (stage, value * (1 + self.keep_within))
        valid = (p for p in plans if p.is_valid(problem) >= self.best.is_valid(problem))
        return next((plan for plan in valid if plan.rank(problem) <= limit), None)

    @property
    def settled(self) -> bool:
        """Whether the bounds show that no search can change the answer by enough to matter."""
        if (kept := self.kept_plan) and self.is_within(kept, 1 - 1 / (1 + self.keep_within)):
            return True
        return self.is_within(self.best, self.context.settings.gap)

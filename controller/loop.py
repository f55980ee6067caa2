"""The loop of every search: take a plan and prices, prove what is due, and let the agents play."""

import math
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from msgspec.structs import replace

from dafee.common.schedule import Knot, Objective, Price, Schedule, Status
from dafee.common.settings import Settings
from dafee.common.storage.records import Progress, Rap
from dafee.common.tolerance import ROUNDING, TOLERANCE
from dafee.controller.kinds import method_for
from dafee.controller.model import Plan, Prices, Problem
from dafee.controller.model.problem import Measure
from dafee.controller.phases.phase import Crew, Phase, Search
from dafee.controller.phases.state import State
from dafee.controller.plans.changes import after
from dafee.controller.plans.inheritance import Earlier
from dafee.controller.plans.naming import verified
from dafee.controller.runtime import Clock, Context
from dafee.controller.transport.agents import Agents
from dafee.controller.transport.control_plane import ControlPlane, Transport

MEASURES: dict[Objective, Measure] = {"energy": "energy", "airtime": "airtime", "lifetime": "wear"}
FOR_LIFE = 0.85
"""The share of a time limit that the search for the longest life may take."""
LOOKING_ROUNDS = 100
"""With a mended plan at hand, or one within `keep_within`, a search ends after this many rounds."""


class Loop:
    """A search as a state machine. It meets the world only through its agents and its clock."""

    def __init__(self, search: Search, before: Schedule | None = None) -> None:
        """The result states how much it changes of the schedule `before`."""
        self._before = before
        self._method = method_for(search.problem.network.scenario)
        self.search, self.state, self.context = search, search.state, search.context
        self._phase: Phase | None = None
        self._prices: Prices | None = None
        self._named: tuple[Plan, Schedule] | None = None

    def step(self, report: Callable[[], None]) -> bool:
        """One iteration. Returns whether the search has ended."""
        search, counters = self.search, self.context.counters
        try:
            going_on = self._solve_and_prove()
        finally:  # a halt in a proof still leaves a plan to report
            if search.duals:
                report()
        if not going_on:
            return True
        rng = np.random.default_rng([self.context.settings.seed, counters.iteration])
        counters.iteration += 1
        search.duals = None
        if len(joining := self.phase().play(rng)):
            search.add_links(joining)
            self._phase = None
        return False

    def _solve_and_prove(self) -> bool:
        """Phase after phase, until one wants the agents to play. False if the search has ended."""
        search = self.search
        while True:
            phase = self.phase()
            search.duals = phase.solve()
            self._note_prices(search.duals.prices)
            for bound in phase.bounds() if self.context.settings.proves else ():
                if search.settled:
                    break
                bound.attempt(self.state.proof, self.context)
            place = _place_after(search, done=phase.done())
            if self._life_is_settled(place):
                search.settle_life()
                self.state.begin_again()
            elif place is None or place == self.state.place:
                return place is not None
            else:
                self.state.place = place
            self._phase = None

    def _note_prices(self, prices: Prices) -> None:
        self._prices = prices
        if prices.node is not None and prices.node.any():
            self.state.node_price = prices.node / (prices.energy_weight or 1)

    def _life_is_settled(self, place: int | None) -> bool:
        """Whether the search for a long life is to give way to one for energy or airtime.

        A frame alone cannot keep a life to the digit, but it has weighed energy all along.
        """
        search, state = self.search, self.state
        if search.problem.aim_j or state.aim_j is not None:
            return False
        if search.problem.objective != "lifetime":
            return search.best.is_valid(search.problem)
        if not (state.columns or state.parts):
            return False
        ending = place is None or self.context.clock.past(FOR_LIFE)
        return ending and search.best.is_valid(search.problem) and not search.kept_plan

    def phase(self) -> Phase:
        state, traffic = self.state, self.search.problem.traffic
        if not state.strategy:
            busiest = int(traffic.busy_s.argmax())
            state.proof.take_knot([busiest], traffic.busiest_node_s * (1 - ROUNDING))
            state.strategy = self._method.begin(self.search)
        if not self._phase:
            self._phase = self._method.phases[state.strategy[state.place]](self.search)
        return self._phase

    def start_from(self, earlier: Earlier) -> None:
        self._method.start_from(self.search, earlier)

    def as_earlier(self, duals: list[float]) -> Earlier:
        """For a search that starts from this one."""
        net, state = self.search.problem.network, self.state
        parts = state.parts.parts if state.parts else ()
        return Earlier(
            net.scenario, self.schedule(), net.pairs, duals, *state.patterns(), parts=parts
        )

    def new_raps(self) -> Iterator[Rap]:
        raps, self.search.raps = self.search.raps, []
        return chain(*raps)

    def progress(self, elapsed_s: float) -> Progress:
        search, best, problem = self.search, self.search.best, self.search.problem
        in_joules = search.in_time and problem.objective != "airtime"
        assert search.duals
        duals = search.duals.prices.link
        if search.duals.prices.energy_weight and not in_joules:  # so that w·b is the airtime
            duals = duals * best.airtime_s / (duals @ best.routes.loads(search.problem))
        worn = problem.batteries if search.measure == "wear" else None
        return Progress(
            iteration=self.context.counters.iteration,
            rounds=self.context.counters.rounds,
            elapsed_s=round(elapsed_s, 3),
            energy_j=best.energy_j if in_joules else None,
            lower_bound_j=None if worn else search.bound_j or None,
            airtime_s=best.airtime_s,
            lower_bound_s=search.bound_s,
            duals=duals.tolist(),
            deadline_dual_w=search.duals.deadline_w if in_joules and not worn else None,
            messages=self.context.counters.messages,
            message_bytes=self.context.counters.message_bytes,
            lifetime_days=worn.days(best.wear_j(problem)) if worn else None,
            upper_bound_days=_finite(search.bound_days) if worn else None,
        )

    def schedule(self) -> Schedule:
        """The result so far. If it misses the deadline, it is the shortest one found."""
        search, plan = self.search, self.search.kept_plan or self.search.best
        status: Status = "infeasible" if search.ruled_out else "unknown"
        problem = search.problem
        if valid := plan.is_valid(problem):
            measure = MEASURES[problem.objective]
            proven = search.is_within(plan, self.context.settings.gap, measure)
            status = "optimal" if proven else "feasible"
        if not self._named or self._named[0] is not plan:
            self._named = plan, self._name(plan, status)
        return replace(
            self._named[1],
            status=status,
            lower_bound_j=(search.bound_j or None) if valid else None,
            lower_bound_s=search.bound_s,
            rounds=self.context.counters.rounds,
            knot=self._knot(),
            upper_bound_days=_finite(search.bound_days),
            **self._named_prices(plan),
        )

    def _named_prices(self, plan: Plan) -> dict[str, Any]:
        """Of the links in use while energy counts, and each node's share, the highest first."""
        problem, prices, named = self.search.problem, self._prices, dict[str, Any]()
        if prices and prices.energy_weight and plan.is_valid(problem) and problem.aim_s:
            links = np.intersect1d(plan.patterns.link, np.arange(len(prices.link))).tolist()
            each = (prices.link / prices.energy_weight).tolist()
            pairs = problem.network.pairs
            named["prices"] = tuple(
                Price(source=pairs[i][0], target=pairs[i][1], j_per_mbit=each[i]) for i in links
            )
        state = self.state
        price = state.node_price if state.longest_price is None else state.longest_price
        if price is not None and price.any():
            price = np.round(price / price.sum(), 6)
            ids, order = [*problem.network.node_index], np.argsort(-price, kind="stable")
            named["node_prices"] = {ids[n]: float(price[n]) for n in order if price[n] > 0}
        return named

    def _knot(self) -> Knot | None:
        problem, proof = self.search.problem, self.state.proof
        airtime_s = float(problem.rounded_up(proof.knot_s))
        if airtime_s <= problem.deadline_s * (1 + TOLERANCE):
            return None
        nodes = problem.network.scenario.nodes
        return Knot(nodes=tuple(nodes[node].id for node in proof.knot), airtime_s=airtime_s)

    def _name(self, plan: Plan, status: Status) -> Schedule:
        problem, kept = self.search.problem, self.state.kept
        scenario = problem.network.scenario
        named = replace(
            self._method.schedule(self.search, plan),
            status=status,
            objective=problem.objective,
            lost_radios=tuple(self.state.lost_radios),
        )
        if self._before:
            named = after(self._before, named, scenario, same_radios=bool(kept))
        return verified(scenario, named)


def _finite(days: float) -> float | None:
    return days if days < math.inf else None


def _place_after(search: Search, *, done: bool) -> int | None:
    """Where the search goes on, once the present phase has solved and proven. None ends it."""
    state, last = search.state, len(search.state.strategy) - 1
    kept = state.kept
    good_enough = kept and (kept.plans or search.is_within(search.best, search.keep_within))
    seen_enough = good_enough and state.counters.rounds >= LOOKING_ROUNDS
    if search.settled:
        return last if state.place < last and state.strategy[last] == "line up" else None
    if done or seen_enough:
        return state.place + 1 if state.place < last else None
    return None if search.context.out_of_rounds else state.place


def loop_for(
    problem: Problem, state: State, settings: Settings, transport: Transport, clock: Clock,
    crew: Crew | None = None, before: Schedule | None = None,
) -> Loop:  # fmt: skip
    plane = ControlPlane(transport, settings, state.counters, state.memories)
    agents = Agents(problem.traffic.network, settings, plane)
    context = Context(settings, clock, state.counters)
    method = method_for(problem.network.scenario)
    return Loop(Search(problem, method, agents, context, state, crew), before)

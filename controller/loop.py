"""The loop of every search: take a plan and prices, prove what is due, and let the agents play."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
from msgspec.structs import replace

from dafee.common.schedule import Knot, Schedule, Status
from dafee.common.settings import Settings
from dafee.common.storage.records import Progress, Rap
from dafee.common.tolerance import ROUNDING, TOLERANCE
from dafee.controller.kinds import method_for
from dafee.controller.model import Plan, Problem
from dafee.controller.phases.phase import Crew, Phase, Search
from dafee.controller.phases.state import State
from dafee.controller.plans.changes import after
from dafee.controller.plans.inheritance import Earlier
from dafee.controller.plans.naming import verified
from dafee.controller.runtime import Clock, Context
from dafee.controller.transport.agents import Agents
from dafee.controller.transport.control_plane import ControlPlane, Transport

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
            for bound in phase.bounds() if self.context.settings.proves else ():
                if search.settled:
                    break
                bound.attempt(self.state.proof, self.context)
            place = _place_after(search, done=phase.done())
            if place is None or place == self.state.place:
                return place is not None
            self.state.place = place
            self._phase = None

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
        search, best, in_joules = self.search, self.search.best, self.search.in_joules
        assert search.duals
        duals = search.duals.prices.link
        if search.duals.prices.energy_weight and not in_joules:  # so that w·b is the airtime
            duals = duals * best.airtime_s / (duals @ best.routes.loads(search.problem))
        return Progress(
            iteration=self.context.counters.iteration,
            rounds=self.context.counters.rounds,
            elapsed_s=round(elapsed_s, 3),
            energy_j=best.energy_j if in_joules else None,
            lower_bound_j=search.bound_j or None,
            airtime_s=best.airtime_s,
            lower_bound_s=search.bound_s,
            duals=duals.tolist(),
            deadline_dual_w=search.duals.deadline_w if in_joules else None,
            messages=self.context.counters.messages,
            message_bytes=self.context.counters.message_bytes,
        )

    def schedule(self) -> Schedule:
        """The result so far. If it misses the deadline, it is the shortest one found."""
        search, plan = self.search, self.search.kept_plan or self.search.best
        status: Status = "infeasible" if search.ruled_out else "unknown"
        if in_time := plan.meets(search.problem.deadline_s):
            status = "optimal" if search.is_within(plan, self.context.settings.gap) else "feasible"
        if not self._named or self._named[0] is not plan:
            self._named = plan, self._name(plan, status)
        return replace(
            self._named[1],
            status=status,
            lower_bound_j=(search.bound_j or None) if in_time else None,
            lower_bound_s=search.bound_s,
            rounds=self.context.counters.rounds,
            knot=self._knot(),
        )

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

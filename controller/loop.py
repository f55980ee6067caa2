"""The loop of every search: take a plan and prices, prove what is due, and let the agents play."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
from msgspec.structs import replace

from dafee.common.schedule import Knot, Schedule, Status
from dafee.common.settings import Settings
from dafee.common.storage.records import Progress, Rap
from dafee.common.tolerance import TOLERANCE
from dafee.controller.kinds.tsch.trees import Trees
from dafee.controller.model import Plan, Problem
from dafee.controller.phases.phase import Crew, Phase, Search
from dafee.controller.phases.state import PartsState, State
from dafee.controller.phases.strategy import PHASES, begin, place_after
from dafee.controller.plans.changes import after
from dafee.controller.plans.inheritance import Earlier, inherit
from dafee.controller.plans.keeping import lined_up
from dafee.controller.plans.naming import schedule_of, verified
from dafee.controller.runtime import Clock, Context
from dafee.controller.transport.agents import Agents
from dafee.controller.transport.control_plane import ControlPlane, Transport


class Loop:
    """A search as a state machine. It meets the world only through its agents and its clock."""

    def __init__(self, search: Search, before: Schedule | None = None) -> None:
        """The result states how much it changes of the schedule `before`."""
        self._before = before
        self.search, self.state, self.context = search, search.state, search.context
        self._phase: Phase | None = None
        self._named: tuple[Plan, Schedule] | None = None

    def step(self, report: Callable[[], None]) -> bool:
        """One iteration. Returns whether the search has ended."""
        search, counters = self.search, self.context.counters
        try:
            while (place := self._solve_and_prove()) not in (None, self.state.place):
                self.state.place, self._phase = place or 0, None
        finally:  # a halt in a proof still leaves a plan to report
            if search.duals:
                report()
        if place is None:
            return True
        rng = np.random.default_rng([self.context.settings.seed, counters.iteration])
        counters.iteration, search.duals = counters.iteration + 1, None
        if len(joining := self.phase().play(rng)):
            search.add_links(joining)
            self._phase = None
        return False

    def _solve_and_prove(self) -> int | None:
        """Returns the place in the strategy at which to go on, if any."""
        search, phase = self.search, self.phase()
        search.duals = phase.solve()
        for bound in phase.bounds() if self.context.settings.proves else ():
            if search.settled:
                break
            bound.attempt(self.state.proof, self.context)
        return place_after(search, done=phase.done())

    def phase(self) -> Phase:
        if not self.state.strategy:
            begin(self.search)
        if not self._phase:
            self._phase = PHASES[self.state.strategy[self.state.place]](self.search)
        return self._phase

    def start_from(self, earlier: Earlier) -> None:
        """Take over patterns, prices and routes. The only bounds are those of unchanged parts."""
        search, state, may_halt = self.search, self.state, self.context.clock.may_halt
        keeping = search.keep_within > 0
        if search.problem.tsch:
            state.trees, kept = Trees(search.problem).inherit(earlier.scenario, earlier.schedule)
            state.kept = kept if keeping else None
            return
        problem, given, state.kept = inherit(search.problem, earlier, may_halt, keeping=keeping)
        state.inheritance = given
        state.parts = PartsState([*earlier.parts]) if earlier.parts else None
        search.add_links(problem.in_play[search.problem.links :])
        search.keep_simplest()
        search.keep(given.plan)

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
        placed = self.search.kept_plan or (kept and lined_up(problem, plan, kept.patterns))
        named = replace(
            schedule_of(problem, placed or plan, in_place=bool(placed)),
            status=status,
            objective=problem.objective,
            lost_radios=tuple(self.state.lost_radios),
        )
        if self._before:
            named = after(self._before, named, scenario, same_radios=bool(kept))
        return verified(scenario, named)


def loop_for(
    problem: Problem, state: State, settings: Settings, transport: Transport, clock: Clock,
    crew: Crew | None = None, before: Schedule | None = None,
) -> Loop:  # fmt: skip
    plane = ControlPlane(transport, settings, state.counters, state.memories)
    agents = Agents(problem.traffic.network, settings, plane)
    return Loop(
        Search(problem, agents, Context(settings, clock, state.counters), state, crew), before
    )

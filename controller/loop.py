"""The loop of every search: take prices and a plan, prove what is due, and let the agents play."""

from collections.abc import Iterator
from dataclasses import replace

import msgspec
import numpy as np

from dafee.common.arrays import Ints
from dafee.common.records import Progress, Rap
from dafee.common.schedule import Schedule, Status
from dafee.common.settings import Settings
from dafee.controller.checkpoint import Columns, State
from dafee.controller.column_generation import ColumnGeneration, master_pays
from dafee.controller.integer_steps import integer_steps
from dafee.controller.model.inheritance import Earlier, inherit
from dafee.controller.model.naming import schedule_of
from dafee.controller.model.packets import thriftiest_plan
from dafee.controller.model.plan import Plan
from dafee.controller.model.problem import SLACK, Problem
from dafee.controller.proof.blocks import try_larger_blocks
from dafee.controller.proof.proof import Outcome
from dafee.controller.runtime.clock import Clock
from dafee.controller.search.frame.shaping import Frame
from dafee.controller.search.frame.state import FrameState
from dafee.controller.search.stage import Stage, Standing
from dafee.controller.transport.agents import Agents, Transport

PLANS_BEFORE_MASTER = 4


class Loop:
    """The search as a state machine. It meets the world only through `transport` and `clock`."""

    def __init__(
        self, problem: Problem, settings: Settings, transport: Transport, clock: Clock, state: State
    ) -> None:
        self.settings, self.clock, self.state = settings, clock, state
        if not len(state.in_play):
            state.in_play = (
                problem.with_all_links() if settings.learner == "mood" else problem
            ).in_play
        self.problem = replace(problem, in_play=state.in_play)
        state.proof.energy_j = max(state.proof.energy_j, problem.traffic.closed_form_j)
        state.proof.airtime_s = max(
            state.proof.airtime_s, problem.traffic.busiest_node_s * (1 - 1e-9)
        )
        self._aim_s, self._needs_no_sharing = problem.aim_s(settings.objective), False
        if problem.slot_s:
            self._begin_in_whole_slots()
        self.agents = Agents(problem.traffic.network, settings, transport)
        self._stage: Stage | None = None
        self._standing: Standing | None = None
        self._raps: list[Iterator[Rap]] = []
        self._named: tuple[Plan, Schedule] | None = None

    def _begin_in_whole_slots(self) -> None:
        plan, least_j = thriftiest_plan(self.problem)
        self.state.proof.energy_j = max(self.state.proof.energy_j, least_j)
        self._needs_no_sharing = plan.meets(self._aim_s)
        if self.state.best is None:
            self._keep(plan)
            self._keep_simplest()

    def start_from(self, earlier: Earlier) -> None:
        """Take over patterns, prices and routes, and no bound."""
        state, given = self.state, inherit(self.problem, earlier, self.clock.pulse)
        self.problem, state.in_play = given.problem, given.problem.in_play
        self._keep_simplest()
        self._keep(given.plan)
        if self._master_is_due(warm=True):
            state.columns = Columns.empty(self.problem)
            assert isinstance(self.stage, ColumnGeneration)
            self.stage.inherit(given)
        else:
            state.frame = FrameState.like(self.problem, given.plan, given.prices, self._aim_s)

    def legacy(self, duals: list[float]) -> Earlier:
        """For a search that starts from this one."""
        network = self.problem.network
        return Earlier(network.scenario, self.schedule(), network.pairs, duals, *self.state.stock())

    @property
    def stage(self) -> Stage:
        if self._stage is None:
            state, parts = self.state, (self.problem, self.agents, self.settings, self.clock)
            if state.frame:
                self._stage = Frame(*parts, state.counters, state.frame)
            else:
                self._stage = ColumnGeneration(*parts, state)
        return self._stage

    def _choose_stage(self) -> None:
        """The master takes over as soon as it is worth its cost, and for good."""
        state, problem = self.state, self.problem
        if state.columns:
            return
        warm = bool(state.frame and len(state.frame.values) >= PLANS_BEFORE_MASTER)
        if self._master_is_due(warm=warm):
            self._leave_stage()
            state.frame, state.columns = None, Columns.empty(problem)
        elif not state.frame:
            state.frame = FrameState.silent(problem)
            self._keep_simplest()

    def _master_is_due(self, *, warm: bool) -> bool:
        return self.settings.learner == "mood" or master_pays(self.problem, warm=warm)

    def solve(self) -> None:
        self._choose_stage()
        self._standing = self.stage.solve()
        if self._standing.plan:
            self._keep(self._standing.plan)

    def prove(self) -> None:
        self._raise_bounds()
        if self.problem.slot_s and self.state.columns:
            self._solve_in_whole_numbers()

    def _solve_in_whole_numbers(self) -> None:
        """When the master has done its part, and after each of the frame's plans."""
        state, standing = self.state, self._standing
        assert standing
        due = not standing.provisional if state.frame else self._spent() or self._frame_is_next()
        if not due or self._within_gap():
            return
        for plan in integer_steps(self.problem, state, self.settings, self.clock):
            self._keep(plan)
            if self._within_gap():
                break
        if state.frame and state.best:  # it goes on for as long as it helps
            state.frame.values[-1] = state.best.value(self._aim_s)

    def _frame_is_next(self) -> bool:
        """The master knows no whole slots, so the agents go on from its plan in a frame of them."""
        stage = self.stage
        if not (self.problem.slot_s and isinstance(stage, ColumnGeneration)):
            return False
        if self.settings.learner == "mood" or self._needs_no_sharing:
            return False
        return stage.exhausted() or stage.solved() or self.clock.past(0.5)

    def _raise_bounds(self) -> None:
        if not self.settings.certify or self._within_gap():
            return
        assert self._standing
        stage, proof, best = self.stage, self.state.proof, self.state.best
        if isinstance(stage, ColumnGeneration):
            stage.prove(closing=self._spent() or self.clock.past(0.75))
        elif self._standing.plan and best and not self.state.columns:
            proof.aim(in_joules=self._in_joules())
            if proof.blocks is Outcome.OPEN:
                try_larger_blocks(
                    self.problem, best, self._standing.prices, self.settings, self.clock, proof
                )

    def finished(self) -> bool:
        return self._within_gap() or self._spent()

    def explore(self) -> None:
        counters = self.state.counters
        rng = np.random.default_rng([self.settings.seed, counters.iteration])
        counters.iteration += 1
        if self._frame_is_next():
            self._turn_to_frame()
        if len(joining := self.stage.explore(rng)):
            self._join(joining)

    def _turn_to_frame(self) -> None:
        state = self.state
        assert state.best and self._standing
        self._leave_stage()
        state.frame = FrameState.like(self.problem, state.best, self._standing.prices, self._aim_s)

    def _join(self, links: Ints) -> None:
        state = self.state
        self._leave_stage()
        state.in_play = np.append(state.in_play, links)
        self.problem = replace(self.problem, in_play=state.in_play)
        for part in (state.frame, state.columns):
            if part:
                part.widen(self.problem.links)

    def _leave_stage(self) -> None:
        if self._stage:
            self._raps.append(self._stage.new_raps())
        self._stage = None

    def new_raps(self) -> Iterator[Rap]:
        raps, self._raps = self._raps + ([self._stage.new_raps()] if self._stage else []), []
        return (rap for some in raps for rap in some)

    def _keep(self, plan: Plan) -> None:
        if self.state.best is None or plan.rank(self._aim_s) <= self.state.best.rank(self._aim_s):
            self.state.best = plan

    def _keep_simplest(self) -> None:
        for thrifty in (False, True):
            self._keep(Plan.one_at_a_time(self.problem, thrifty=thrifty))

    def _in_joules(self) -> bool:
        return bool(self.state.best and self.state.best.meets(self._aim_s))

    def _spent(self) -> bool:
        stage = self.stage
        if self.state.counters.out_of_rounds(self.settings):
            return True
        if self._needs_no_sharing:
            return not isinstance(stage, ColumnGeneration) or stage.solved() or stage.exhausted()
        return stage.exhausted() and not self._frame_is_next()

    def _within_gap(self) -> bool:
        proof, best, allowed = self.state.proof, self.state.best, 1 - self.settings.gap - 1e-8
        assert best
        if self._in_joules():
            return proof.energy_j >= best.energy_j * allowed
        undecided = self.settings.objective == "energy" and not self._ruled_out()
        return self._least_airtime_s() >= best.airtime_s * allowed and not undecided

    def _ruled_out(self) -> bool:
        return self._least_airtime_s() > self.problem.deadline_s * (1 + SLACK)

    def _least_airtime_s(self) -> float:
        return float(self.problem.rounded_up(self.state.proof.airtime_s))

    def progress(self, elapsed_s: float) -> Progress:
        standing, best, proof = self._standing, self.state.best, self.state.proof
        assert standing and best
        in_joules, duals = self._in_joules(), standing.prices.link
        if standing.prices.energy_weight and not in_joules:  # so that w·b is the airtime
            duals = duals * best.airtime_s / (duals @ best.routes.loads(self.problem))
        return Progress(
            iteration=self.state.counters.iteration,
            rounds=self.state.counters.rounds,
            elapsed_s=round(elapsed_s, 3),
            energy_j=best.energy_j if in_joules else None,
            lower_bound_j=min(proof.energy_j, best.energy_j) if in_joules else proof.energy_j,
            airtime_s=best.airtime_s,
            lower_bound_s=min(self._least_airtime_s(), best.airtime_s),
            duals=duals.tolist(),
            deadline_dual_w=standing.deadline_price_w if in_joules else None,
        )

    def schedule(self) -> Schedule:
        """The best result so far. If it misses the deadline, it is the shortest one found."""
        if self.state.best is None:
            self._keep_simplest()
        best, proof = self.state.best, self.state.proof
        assert best
        status: Status = "infeasible" if self._ruled_out() else "unknown"
        if in_time := best.meets(self.problem.deadline_s):
            status = "optimal" if self._within_gap() else "feasible"
        if not self._named or self._named[0] is not best:
            self._named = best, schedule_of(self.problem, best)
        return msgspec.structs.replace(
            self._named[1],
            status=status,
            objective=self.settings.objective,
            lower_bound_j=min(proof.energy_j, best.energy_j) if in_time else None,
            lower_bound_s=min(self._least_airtime_s(), best.airtime_s),
            rounds=self.state.counters.rounds,
            lost_radios=tuple(self.state.lost_radios),
        )

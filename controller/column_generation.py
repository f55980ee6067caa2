"""Delayed column generation: solve the master, let the agents answer its duals, repeat.

A first phase minimises the airtime until the deadline is met. The second minimises the energy.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dafee.common.records import Progress, Rap
from dafee.common.schedule import Schedule, Slot, Status
from dafee.common.settings import Settings
from dafee.controller.checkpoint import State
from dafee.controller.lp.extraction import exact_slots, hops, routed_megabits
from dafee.controller.lp.master import Master, solo_patterns
from dafee.controller.lp.pattern_lp import Solution, empty_pool
from dafee.controller.lp.relaxation import Relaxation
from dafee.controller.model.problem import Problem
from dafee.controller.proof.prover import Prover
from dafee.controller.runtime.clock import Clock
from dafee.controller.search.paper.algorithm2 import Algorithm2
from dafee.controller.search.paper.strategies import Strategies
from dafee.controller.search.pricing.iteration import InterferencePricing
from dafee.controller.search.subproblem import SubProblem
from dafee.controller.transport.agents import Agents

_SLACK = 1e-7
"""How far past the deadline still counts as within it. The formats allow ten times as much."""


def first_state(problem: Problem, lost_radios: Sequence[str] = ()) -> State:
    pools = empty_pool(problem.channels, problem.links), empty_pool(1, problem.links)
    return State(*pools, sorted(lost_radios))


class ColumnGeneration:
    """The search as a state machine. It meets the world only through `agents` and `clock`."""

    def __init__(
        self, problem: Problem, settings: Settings, agents: Agents, clock: Clock, state: State
    ) -> None:
        self.problem, self.settings, self.clock, self.state = problem, settings, clock, state
        self.counters = state.counters
        self.deadline_s = problem.network.scenario.deadline_s or math.inf
        self.master = Master(problem, state.master)
        self.relaxation = Relaxation(problem, state.relaxation)
        self.prover = Prover(
            self.master, self.relaxation, settings, clock, state.counters, state.proof
        )
        self.sub_problem: SubProblem
        if settings.learner == "mood":
            self.sub_problem = Algorithm2(
                self.master, agents, settings, state.counters, state.algorithm2
            )
        else:
            self.sub_problem = InterferencePricing(
                self.master, self.relaxation, agents, settings, clock, state.counters, state.pricing
            )
        if not len(state.master.levels):
            state.proof.energy_j = problem.closed_form_j
            if settings.learner == "mood" and settings.mood.random_initial:
                initial = Strategies(problem, agents).random_patterns(
                    np.random.default_rng(settings.seed)
                )
            else:
                initial = solo_patterns(problem)
            self.master.offer("initial", initial, None)
        self.solution: Solution | None = None

    def solve_master(self) -> Solution:
        # Whatever the clock says, there is a first answer.
        pulse = (self.clock if self.solution else Clock()).pulse
        self.solution = self.master.solve(pulse)
        first_phase = self.master.pool.horizon_s is None and self.settings.objective == "energy"
        if first_phase and self.solution.value <= self.deadline_s * (1 + _SLACK):
            for program in (self.master, self.relaxation):
                program.set_horizon(max(self.deadline_s, self.solution.value))
            self.prover.start_over()
            self.solution = self.master.solve(pulse)
        self.master.pool.history.append(self.solution.value)
        return self.solution

    def prove(self, at: Solution) -> None:
        if self.settings.certify and not self._within_gap():
            self.prover.attend(at, closing=self._spent() or self.clock.past(0.75))

    def finished(self) -> bool:
        return self._within_gap() or self._spent()

    def _spent(self) -> bool:
        return self.counters.out_of_rounds(self.settings) or self.sub_problem.exhausted()

    def explore(self, at: Solution) -> None:
        rng = np.random.default_rng([self.settings.seed, self.counters.iteration])
        self.master.retire(6 * self.problem.links + 100)
        self.counters.iteration += 1
        self.sub_problem.explore(at, rng)

    def _within_gap(self) -> bool:
        assert self.solution
        proof, value = self.state.proof, self.solution.value
        allowed = 1 - self.settings.gap - 1e-9
        if self.solution.prices.energy_weight:
            return proof.energy_j >= value * allowed
        undecided = self.settings.objective == "energy" and not self._ruled_out()
        return proof.airtime_s >= value * allowed and not undecided

    def _ruled_out(self) -> bool:
        return self.state.proof.airtime_s > self.deadline_s * (1 + _SLACK)

    def new_raps(self) -> Iterator[Rap]:
        """The patterns that have entered the master since this was last called."""
        entered, self.master.entered = self.master.entered, []
        for source, patterns, at in entered:
            utilities: list[float | None] = [None] * len(patterns)
            if at:
                each = self.problem.utilities(patterns, self.problem.rates(patterns), at.prices)
                utilities = (each.sum(axis=(1, 2)) - at.time_price[0]).tolist()
            for pattern, utility in zip(patterns, utilities, strict=True):
                transmissions = self.problem.network.transmissions(pattern)
                yield Rap(self.counters.iteration, source, utility, transmissions)

    def progress(self, elapsed_s: float) -> Progress:
        assert self.solution
        solution, proof = self.solution, self.state.proof
        in_joules, airtime_s = bool(solution.prices.energy_weight), float(solution.seconds.sum())
        return Progress(
            iteration=self.counters.iteration,
            rounds=self.counters.rounds,
            elapsed_s=round(elapsed_s, 3),
            energy_j=solution.value if in_joules else None,
            lower_bound_j=min(proof.energy_j, solution.value) if in_joules else proof.energy_j,
            airtime_s=airtime_s,
            lower_bound_s=min(proof.airtime_s, airtime_s) or None,
            duals=solution.prices.link.tolist(),
            deadline_dual_w=float(solution.time_price[0]) if in_joules else None,
        )

    def schedule(self) -> Schedule:
        """The best result so far. If it misses the deadline, it is the shortest one found."""
        assert self.solution
        problem, proof = self.problem, self.state.proof
        routed = routed_megabits(problem, self.solution)
        patterns, seconds = exact_slots(problem, self.solution, routed)
        energy_j = float((problem.network.phy.draw_w[patterns].sum(axis=(1, 2)) * seconds).sum())
        airtime_s = float(seconds.sum())
        in_time = airtime_s <= self.deadline_s * (1 + 5 * _SLACK)
        status: Status = "infeasible" if self._ruled_out() else "unknown"
        if in_time:
            status = "optimal" if self._within_gap() else "feasible"
        return Schedule(
            status=status,
            objective=self.settings.objective,
            energy_j=energy_j,
            airtime_s=airtime_s,
            lower_bound_j=min(proof.energy_j, energy_j) if in_time else None,
            lower_bound_s=min(proof.airtime_s, airtime_s) or None,
            rounds=self.counters.rounds,
            lost_radios=tuple(self.state.lost_radios),
            slots=tuple(
                Slot(duration_s=duration_s, transmissions=problem.network.transmissions(pattern))
                for pattern, duration_s in zip(patterns, seconds.tolist(), strict=True)
            ),
            routes=hops(problem, routed),
        )

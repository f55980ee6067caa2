"""Delayed column generation: solve the master, let the agents answer its duals, repeat.

A first phase minimises the airtime until the deadline is met. The second minimises the energy.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Ints, Levels
from dafee.common.records import Rap
from dafee.common.settings import Settings
from dafee.controller.checkpoint import State
from dafee.controller.lp.master import Master
from dafee.controller.lp.pattern_lp import Solution
from dafee.controller.lp.relaxation import Relaxation
from dafee.controller.model.inheritance import Inheritance
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.plan import Plan, Routes
from dafee.controller.model.problem import SLACK, Problem
from dafee.controller.proof.prover import Prover
from dafee.controller.runtime.clock import Clock
from dafee.controller.search.paper.algorithm2 import Algorithm2
from dafee.controller.search.paper.strategies import Strategies
from dafee.controller.search.pricing.iteration import InterferencePricing
from dafee.controller.search.stage import Standing
from dafee.controller.search.subproblem import SubProblem
from dafee.controller.transport.agents import Agents

COLD_WORK = 150_000
WARM_WORK = 2_000_000
"""Rows² × the transmissions of a usual pattern, which is about what the master costs."""
BOTTLENECK = 4
SPARSE_LINKS = 2000
RECOMBINATIONS = 4
"""Of an earlier run's lanes, before the agents play. More cost more time than they save."""


def master_pays(problem: Problem, *, warm: bool) -> bool:
    """Whether the master beats the frame: from the start or, if `warm`, from the frame's plan.

    It stays sparse where one node holds everything up, or links need not share channels.
    """
    traffic, rows = problem.traffic, problem.links + len(problem.flows)
    airtime_s = max(traffic.network.scenario.deadline_s or 0, traffic.busiest_node_s)
    at_once = max(traffic.one_at_a_time_s / airtime_s, 1)
    held_up = traffic.one_at_a_time_s <= BOTTLENECK * traffic.busiest_node_s
    if problem.links <= SPARSE_LINKS and (held_up or (warm and at_once <= problem.channels)):
        return True
    return rows**2 * at_once <= (WARM_WORK if warm else COLD_WORK)


class ColumnGeneration:
    def __init__(
        self, problem: Problem, agents: Agents, settings: Settings, clock: Clock, state: State
    ) -> None:
        assert state.columns
        self.problem, self.agents, self.settings, self.clock = problem, agents, settings, clock
        self.counters, columns = state.counters, state.columns
        agents.assign(problem.network, np.arange(problem.links), clock.pulse)
        self.master = master = Master(problem, columns.master)
        self.relaxation = relaxation = Relaxation(problem, columns.relaxation)
        self.prover = Prover(master, relaxation, settings, clock, state.counters, state.proof)
        self.sub_problem: SubProblem
        if settings.learner == "mood":
            self.sub_problem = Algorithm2(
                master, agents, settings, state.counters, columns.algorithm2
            )
        else:
            self.sub_problem = InterferencePricing(
                master, relaxation, agents, settings, clock, state.counters, columns.pricing
            )
        self._at: Solution | None = None
        if not len(columns.master.levels):
            self._start_from(state.best)
        if len(problem.flows) and not len(columns.master.paths):
            for price in (problem.solo_price, 1 / problem.fastest_mbps):
                master.add_paths(Routes.cheapest(problem, price).paths)

    def _start_from(self, plan: Plan | None) -> None:
        problem, settings = self.problem, self.settings
        if settings.learner == "mood" and settings.mood.random_initial:
            rng = np.random.default_rng(settings.seed)
            self.master.offer(
                "initial", Strategies(problem, self.agents).random_patterns(rng), None
            )
            return
        self.master.offer_solo_patterns(self.clock.pulse)
        if plan:
            self.master.offer("frame", plan.patterns.dense(problem.channels, problem.links), None)
            self.master.add_paths(plan.routes.paths)
            if settings.objective == "energy" and plan.meets(problem.deadline_s):
                self._turn_to_energy(plan.airtime_s)

    def inherit(self, given: Inheritance) -> None:
        problem, lanes = self.problem, given.lanes
        self.master.offer("earlier", given.patterns.dense(problem.channels, problem.links), None)
        self.master.add_paths(given.plan.routes.paths)
        kind = problem.network.kind[lanes.channel[lanes.start[:-1]]]
        levels = replace(lanes, channel=0 * lanes.channel).dense(1, problem.links)
        self.relaxation.add(levels, problem.network.kind_channel[kind])
        if isinstance(self.sub_problem, InterferencePricing):
            rng = np.random.default_rng(self.settings.seed)
            for _ in range(RECOMBINATIONS):
                self.sub_problem.recombine(self._solved(), rng)

    def solve(self) -> Standing:
        master, at = self.master, self._solved()
        master.pool.history.append(at.value)
        self._at = at
        plan = master.whole_plan(at, self.clock.pulse) if self.problem.slot_s else master.plan(at)
        return Standing(at.prices, float(at.time_price[0]), plan)

    def _solved(self) -> Solution:
        master = self.master
        at = master.solve(self.clock.pulse)
        first_phase = master.pool.horizon_s is None and self.settings.objective == "energy"
        if first_phase and at.value <= self.problem.deadline_s * (1 + SLACK):
            self._turn_to_energy(at.value)
            at = master.solve(self.clock.pulse)
        return at

    def _turn_to_energy(self, airtime_s: float) -> None:
        for lp in (self.master, self.relaxation):
            lp.set_horizon(max(self.problem.deadline_s, airtime_s))

    def prove(self, closing: bool) -> None:
        assert self._at
        self.prover.attend(self._at, closing)

    def explore(self, rng: Generator) -> Ints:
        assert self._at
        self.master.retire(6 * self.problem.links + 100)
        return self.sub_problem.explore(self._at, rng)

    def exhausted(self) -> bool:
        return self.sub_problem.exhausted()

    def solved(self) -> bool:
        """Whether the master is proven near its optimum. Whole slots may still cost more."""
        assert self._at
        proof, least = self.prover.proof, self._at.value * (1 - self.settings.gap / 4 - 1e-6)
        if self._at.prices.energy_weight:
            return proof.energy_j >= least
        return proof.airtime_s > max(least, self.problem.aim_s(self.settings.objective))

    def new_raps(self) -> Iterator[Rap]:
        entered, self.master.entered = self.master.entered, []
        return self._raps(entered)

    def _raps(self, entered: list[tuple[str, Levels, Solution | None]]) -> Iterator[Rap]:
        problem = self.problem
        for source, levels, at in entered:
            patterns = Patterns.of(levels)
            utilities: list[float | None] = [None] * patterns.count
            if at:
                draw_w = at.prices.energy_weight * problem.network.phy.draw_w[patterns.level]
                each = at.prices.link[patterns.link] * problem.mbps(patterns) - draw_w
                utilities = (np.bincount(patterns.pattern, each) - at.time_price[0]).tolist()
            for utility, sent in zip(utilities, patterns.named(problem.network), strict=True):
                yield Rap(self.counters.iteration, source, utility, sent)

"""Delayed column generation: solve the master, let the agents answer its duals, repeat.

It minimises the airtime until the deadline is met, then any wear until that meets its aim, and
then the objective.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Ints, Levels
from dafee.common.storage.records import Rap
from dafee.common.tolerance import TOLERANCE
from dafee.controller.lp import Master, Relaxation, Solution, empty_pool
from dafee.controller.model import Patterns, Problem, Routes
from dafee.controller.model.problem import LATE, MET, WORN
from dafee.controller.phases.phase import Duals, Search
from dafee.controller.phases.state import Columns
from dafee.controller.plans.inheritance import Inheritance
from dafee.controller.plans.trimming import plan_of
from dafee.controller.proof.blocks import Blocks
from dafee.controller.proof.bound import Bound, Outcome
from dafee.controller.proof.exact_pricing import LanePricing, LastEffort, PatternPricing, settled
from dafee.controller.search.paper.algorithm2 import Algorithm2
from dafee.controller.search.paper.strategies import Strategies
from dafee.controller.search.pricing.iteration import InterferencePricing
from dafee.controller.search.pricing.local_searches import LocalSearches

COLD_WORK, WARM_WORK = 150_000, 2_000_000
"""Rows² × the transmissions of a usual pattern is about what the master costs. Up to these, it is
quicker than the frame: from the start, and from a good plan."""
BOTTLENECK, SPARSE_LINKS = 4, 2000
"""If one node takes a quarter of all airtime, patterns are small, and this many links are cheap."""
RECOMBINATIONS = 4
"""Of an earlier run's lanes, before the agents play. More cost more time than they save."""
HAND_ON, CLOSING = 0.5, 0.75
"""Shares of a time limit: when a frame that follows gets its turn, and when last proofs begin."""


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


class _ColumnGeneration(ABC):
    _frame_follows = False

    def __init__(self, search: Search) -> None:
        self.search, self.context, state = search, search.context, search.state
        self.problem = problem = search.problem
        self._may_halt, state.frame = self.context.clock.may_halt, None
        empty = Columns(empty_pool(problem.channels, problem.links), empty_pool(1, problem.links))
        self.columns = state.columns = state.columns or empty
        search.agents.assign(problem.network, np.arange(problem.links), self._may_halt)

        def log(source: str, levels: Levels, at: Solution | None) -> None:
            search.raps.append(_raps(problem, state.counters.iteration, source, levels, at))

        self.master = Master(problem, self.columns.master, log)
        self.relaxation = Relaxation(problem, self.columns.relaxation)
        if not len(self.master.pool.levels):
            self._offer_first_patterns()
        if len(problem.flows) and not len(self.master.pool.paths):
            for price in (problem.solo_price, 1 / problem.fastest_mbps):
                self.master.add_paths(Routes.cheapest(problem, price).paths)
        if state.first_routes:
            self.master.add_paths(state.first_routes.paths)
        self._inherited = search.take_inheritance()
        if self._inherited:
            self._inherit(self._inherited)

    def _offer_first_patterns(self) -> None:
        problem, plan = self.problem, self.search.state.best
        self.master.offer_solo_patterns(self._may_halt)
        if plan:
            self.master.offer("frame", plan.patterns.dense(problem.channels, problem.links), None)
            self.master.add_paths(plan.routes.paths)
            self.master.catch_up_with(plan)

    def _inherit(self, given: Inheritance) -> None:
        problem, lanes = self.problem, given.lanes
        self.master.offer("earlier", given.patterns.dense(problem.channels, problem.links), None)
        self.master.add_paths(given.plan.routes.paths)
        kind = problem.network.kind[lanes.channel[lanes.start[:-1]]]
        levels = replace(lanes, channel=0 * lanes.channel).dense(1, problem.links)
        self.relaxation.add(levels, problem.network.kind_channel[kind])

    def _solved(self) -> Solution:
        at = self.master.solve_in_stages(self._may_halt)
        if self.relaxation.stage != self.master.stage:
            self.relaxation.set_limits(self.master.pool.horizon_s, self.master.pool.wear_j)
            if self.columns.searches:
                self.columns.searches.smoothed = []  # those were in another unit
        return at

    def solve(self) -> Duals:
        self.at = at = self._solved()
        self.master.pool.history.append(at.value)
        if self.problem.slot_s:
            sent = Patterns.of(at.levels)
            self.search.keep(plan_of(self.problem, sent, at.seconds, at.routes, self._may_halt))
        else:
            self.search.keep(self.master.plan(at))
        return Duals(at.prices, float(at.time_price[0]))

    def bounds(self) -> Iterator[Bound]:
        if self.master.pool.horizon_s != np.inf and self.context.counters.rounds:
            self.search.state.proof.aim(self.master.measure)
            ending = self.context.out_of_rounds or (self._stalled() and not self._frame_follows)
            yield from self._bounds(closing=ending or self.context.clock.past(CLOSING))

    def _blocks(self, closing: bool) -> Iterator[Bound]:
        """All sizes at once, as they need no agents, unless the aim may yet change."""
        proof = self.search.state.proof
        if closing or proof.in_joules or settled(self.master, self.context):
            while proof.blocks is Outcome.OPEN:
                yield Blocks(self.problem, self.master.plan(self.at), self.at.prices)

    def done(self) -> bool:
        """Before whole slots, it has also done its part once it is proven near its own optimum."""
        context, state = self.context, self.search.state
        if context.out_of_rounds or self._stalled():
            return True
        if self._frame_follows and context.clock.past(HAND_ON):
            return True
        least = self.at.value * (1 - context.settings.gap / 4 - TOLERANCE)
        bound = state.proof.bound_for(self.problem, self.master.measure)
        aim = {MET: 0, WORN: self.problem.aim_j, LATE: self.problem.aim_s}[self.master.stage]
        return bool(state.ahead) and bound >= least and bound > aim

    @abstractmethod
    def _bounds(self, closing: bool) -> Iterator[Bound]: ...

    @abstractmethod
    def _stalled(self) -> bool: ...


class PricingMaster(_ColumnGeneration):
    """With interference pricing, or any other learner that proposes moves."""

    def __init__(self, search: Search, *, frame_follows: bool = False) -> None:
        super().__init__(search)
        self._frame_follows = frame_follows
        searches = LocalSearches(self.problem, search.agents, self.columns.searches, self._may_halt)
        self.columns.searches = searches.state
        self._pricing = InterferencePricing(self.master, self.relaxation, searches, self.context)
        rng = np.random.default_rng(self.context.settings.seed)
        for _ in range(RECOMBINATIONS if self._inherited else 0):
            self._pricing.recombine(self._solved(), rng)

    def _bounds(self, closing: bool) -> Iterator[Bound]:
        given = (self.master, self.relaxation, self.at, closing)
        yield from (LanePricing(*given), PatternPricing(*given))
        if self.search.state.proof.lanes is Outcome.TOO_HARD:
            yield from self._blocks(closing)
        yield LastEffort(*given)

    def _stalled(self) -> bool:
        return self._pricing.stalled()

    def play(self, rng: Generator) -> Ints:
        return self._pricing.play(self.at, rng, warm=self.search.state.warm)


class PaperMaster(_ColumnGeneration):
    """With the paper's learner, which gets no help from the proofs. Its game has every link."""

    def __init__(self, search: Search) -> None:
        every_link = np.arange(len(search.problem.traffic.network.tx))
        search.add_links(np.setdiff1d(every_link, search.problem.in_play))
        super().__init__(search)
        self._game = Algorithm2(self.master, search.agents, self.context, self.columns.algorithm2)

    def _offer_first_patterns(self) -> None:
        if self.context.settings.mood.random_initial:
            rng = np.random.default_rng(self.context.settings.seed)
            patterns = Strategies(self.problem, self.search.agents).random_patterns(rng)
            self.master.offer("initial", patterns, None)
        else:
            super()._offer_first_patterns()

    def _bounds(self, closing: bool) -> Iterator[Bound]:
        return self._blocks(closing)

    def _stalled(self) -> bool:
        return self._game.state.gave_up

    def play(self, rng: Generator) -> Ints:
        self.master.retire()
        self._game.sub_problem_stage(self.at)
        return np.zeros(0, int)


def _raps(
    problem: Problem, iteration: int, source: str, levels: Levels, at: Solution | None
) -> Iterator[Rap]:
    patterns = Patterns.of(levels)
    utilities: list[float | None] = [None] * patterns.count
    if at:
        weight, each_second = at.prices.draw_costs(problem.network)
        draw_w = weight[patterns.link] * problem.network.phy.draw_w[patterns.level]
        draw_w += (each_second - at.prices.radio_cost)[patterns.link]
        each = at.prices.link[patterns.link] * problem.mbps(patterns) - draw_w
        utilities = (np.bincount(patterns.pattern, each) - at.time_price[0]).tolist()
    for utility, sent in zip(utilities, patterns.named(problem.network), strict=True):
        yield Rap(iteration, source, utility, sent)

"""The agents shape all slots of a frame at once, under prices that follow the frame itself.

Shaping brings every link near its need. At growing intervals the frame is then tightened until no
link is short, and trimmed into a plan.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Floats, Ints
from dafee.common.storage.records import Rap
from dafee.controller.model import Patterns, Plan, Prices, Problem
from dafee.controller.phases.master import master_pays
from dafee.controller.phases.phase import Duals, Search
from dafee.controller.plans.trimming import plan_of
from dafee.controller.proof.blocks import Blocks
from dafee.controller.proof.bound import Bound, Outcome
from dafee.controller.proof.knot import KnotBound
from dafee.controller.proof.lone_links import LoneLinks
from dafee.controller.search.frame import prices
from dafee.controller.search.frame.prices import Service
from dafee.controller.search.frame.routing import likely_prices, shifted
from dafee.controller.search.frame.slots import Slots
from dafee.controller.search.frame.state import FIRST_MARKUP, FrameState
from dafee.controller.search.frame.wear import NodePrices
from dafee.controller.search.pricing.on_air import Terms

ROUNDS_PER_ITERATION, ROUNDS_PER_ROUTING = 8, 4
"""Between two checkpoints or, while flows are routed, two shifts of their routes."""
PLAN_SPACING = 1.4
"""Each plan comes at this many times the age of the last, which keeps tightening cheap."""
PLANS_BEFORE_MASTER = 4
"""By then the frame has made its quick gains, and the master starts near its optimum."""
MAX_TIGHTENING = 48
"""Rounds. By then the bonus dwarfs every price, and a link that is still short will stay so."""
GIVE = 0.003
"""The growth of the frame in a round of tightening, once its aim is out of reach."""
MAX_AGE = 5000
"""Rounds of shaping, after which even a frame that has not stalled ends."""
SINKING = 0.1
"""How fast an idle link's price sinks to its likely one, so that routes try it again."""


class Frame:
    def __init__(self, search: Search) -> None:
        self.search, self.problem, self.context = search, search.problem, search.context
        self.state = state = search.state.frame = search.state.frame or self._first_state()
        if self.problem.batteries and not state.nodes:
            state.nodes = search.node_prices()
            state.multiplier = FIRST_MARKUP * self._solo_price()
        state.multiplier = np.where(state.multiplier > 0, state.multiplier, self._solo_price())
        self._may_halt, self._shortest_s = self.context.clock.may_halt, self.problem.aim_s
        self._plan: Plan | None = None
        """Of this iteration."""
        if not master_pays(self.problem, warm=True):  # links may have joined since the choice
            search.state.drop_what_is_ahead()

    def _solo_price(self) -> Floats:
        return self.state.solo_price(self.problem.network, self.problem.solo_price)

    def _first_state(self) -> FrameState:
        if given := self.search.take_inheritance():
            return FrameState.like(self.problem, given.plan, given.prices)
        self.search.keep_simplest()
        packed = self.problem.network.scenario.rates or self.search.state.parts
        if packed and self.search.in_time:  # greedily, or part by part
            price = Prices.of_links(FIRST_MARKUP * self.problem.solo_price)
            return FrameState.like(self.problem, self.search.best, price)
        return FrameState.silent(self.problem, self.search.first_routes())

    def solve(self) -> Duals:
        problem, state, self._plan = self.problem, self.state, None
        if state.tightened or (state.age and self.context.out_of_rounds):
            slots = state.patterns(problem)
            slot_s = state.slots_each * problem.slot_s or state.length_s / slots.count
            seconds = np.full(slots.count, slot_s)
            self._plan = plan = plan_of(problem, slots, seconds, state.routes, self._may_halt)
            self.search.keep(plan)
            if plan.meets(max(state.length_s, problem.aim_s)) or state.tightened >= MAX_TIGHTENING:
                self._resume_shaping(slots, plan)
        return Duals(state.prices, prices.deadline_price_w(problem, state))

    def _resume_shaping(self, slots: Patterns, plan: Plan) -> None:
        state = self.state
        self.search.raps.append(_raps(self.problem, self.context.counters.iteration, slots))
        state.values.append(plan.value(self.problem))
        state.tightened, state.next_plan = 0, int(state.age * PLAN_SPACING)
        counts = np.unique(slots.link, return_counts=True)[1]
        usual = np.median(counts) if len(counts) else 0
        if state.age >= max(2 * usual, 0.6 * slots.count):  # these slots have had time to settle
            state.refine(self.problem)

    def bounds(self) -> Iterable[Bound]:
        """A knot before the first round, and then one more size of block for each plan."""
        search, proof = self.search, self.search.state.proof
        if not (self.state.age or search.in_time or search.ruled_out):
            yield KnotBound(self.problem)
        if self._plan and search.duals:
            proof.aim(search.measure)
            if proof.blocks is Outcome.OPEN:
                if search.measure == "energy" and not proof.block_size:
                    yield LoneLinks(self.problem)
                yield Blocks(self.problem, search.best, search.duals.prices)

    def done(self) -> bool:
        """As the last phase, when two plans have gained next to nothing on the earlier ones.

        Far from a deadline that it misses, that is a twentieth of the way that is left.
        """
        values, aim_s = self.state.values, self.problem.aim_s
        has_plan = values or self.problem.network.scenario.rates
        if has_plan and self.search.ruled_out and not master_pays(self.problem, warm=True):
            return True  # the rest would take long, and the plan shows a deadline that can be met
        if self.search.state.ahead:
            return len(values) >= PLANS_BEFORE_MASTER and not self._plan
        alike = [abs(value) for value in values if (value > 0) == (max(values) > 0)]
        if len(alike) < 5:
            return self.state.age > MAX_AGE
        missed_by = 1 - aim_s / min(alike) if aim_s and max(values) < 0 else 0
        least_gain = max(self.context.settings.gap / 5, missed_by / 20)
        return min(alike) >= min(alike[:-2]) * (1 - least_gain) or self.state.age > MAX_AGE

    def play(self, rng: Generator) -> Ints:
        state, problem = self.state, self.problem
        mbit, tightening = state.routes.loads(problem), state.tightening
        if state.slots_each:
            self._shortest_s = state.snap(problem)
        slots = Slots(problem, self.search.agents, self.context, state.batches, mbit)
        routing = len(problem.flows) and not tightening
        for played in range(ROUNDS_PER_ROUTING if routing else ROUNDS_PER_ITERATION):
            service = slots.service()
            tight = played and np.all(service.mbps >= prices.need_mbps(problem, state, mbit))
            if (tightening and tight) or not self.context.may_play():
                break
            terms = self._tighten(service, mbit) if tightening else self._shape(service, mbit, rng)
            slots.round(terms, odd=state.odd)
        if state.nodes and not state.tightening:
            self._reprice(state.nodes, service, mbit)
        if state.tightening or not len(problem.flows):
            return np.zeros(0, int)
        return self._reroute(service, mbit)

    def _shape(self, service: Service, mbit: Floats, rng: Generator) -> Terms:
        state, problem = self.state, self.problem
        if state.age > 4:  # before that, the slots are still filling
            prices.fit_length(problem, state, service, mbit, self._shortest_s)
        need = prices.need_mbps(problem, state, mbit)
        terms = prices.shaping_terms(problem, state, service, need, rng)
        state.age += 1
        return terms

    def _tighten(self, service: Service, mbit: Floats) -> Terms:
        state = self.state
        need = prices.need_mbps(self.problem, state, mbit)
        terms = prices.tightening_terms(self.problem, state, service, need)
        state.tightened += 1
        if state.length_s > self.problem.aim_s or state.tightened > MAX_TIGHTENING * 2 / 3:
            state.length_s *= 1 + GIVE
        return terms

    def _reprice(self, nodes: NodePrices, service: Service, mbit: Floats) -> None:
        """Each link keeps what it pays on top of its solo price, or its share of that price."""
        state, before = self.state, self._solo_price()
        node_energy_j = prices.node_energy_j(self.problem, state, service, mbit)
        state.nodes = nodes.after(self.problem, node_energy_j)
        state.multiplier += np.minimum(state.multiplier, before) * (self._solo_price() / before - 1)

    def _reroute(self, service: Service, mbit: Floats) -> Ints:
        state, problem, may_halt = self.state, self.problem, self._may_halt
        solo = state.solo_price(problem.traffic.network, problem.traffic.solo_price)
        likely = likely_prices(problem, state.multiplier, mbit > 0, solo)
        idle = likely[problem.in_play]
        idle += (1 - SINKING) * np.maximum(state.multiplier - idle, 0)
        state.multiplier = price = np.where(mbit > 0, state.multiplier, idle)
        slope = prices.price_slopes(problem, state, service, mbit)
        state.routes = shifted(problem, state.routes, price, slope, may_halt)
        return problem.links_that_pay(price, likely, problem.links // 8 + 8, may_halt)


def _raps(problem: Problem, iteration: int, slots: Patterns) -> Iterator[Rap]:
    yield from (Rap(iteration, "frame", None, sent) for sent in slots.named(problem.network))

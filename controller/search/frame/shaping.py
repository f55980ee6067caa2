"""The agents shape all slots of a frame at once, under prices that follow the frame itself.

Shaping brings every link near its need. At growing intervals the frame is then tightened until no
link is short, and trimmed into a plan.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Floats, Ints
from dafee.common.records import Rap
from dafee.common.settings import Settings
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.plan import Plan
from dafee.controller.model.problem import Prices, Problem
from dafee.controller.model.trimming import plan_of, whole_plan_of
from dafee.controller.runtime.clock import Clock
from dafee.controller.runtime.counters import Counters
from dafee.controller.search.frame import prices
from dafee.controller.search.frame.prices import Service
from dafee.controller.search.frame.routing import likely_prices, shifted
from dafee.controller.search.frame.state import FrameState
from dafee.controller.search.pricing.air import Terms
from dafee.controller.search.pricing.lanes import Lanes
from dafee.controller.search.stage import Standing
from dafee.controller.transport.agents import Agents

ROUNDS_PER_ITERATION = 8
ROUNDS_PER_ROUTING = 4
PLAN_SPACING = 1.4
"""Each plan comes at this many times the age of the last."""
MAX_TIGHTENING = 48
GIVE = 0.003
"""The growth of the frame in a round of tightening, once its aim is out of reach."""
MAX_AGE = 5000
SINKING = 0.1
"""How fast an idle link's price sinks to its likely one, so that routes try it again."""


class Frame:
    def __init__(
        self, problem: Problem, agents: Agents, settings: Settings, clock: Clock,
        counters: Counters, state: FrameState,
    ) -> None:  # fmt: skip
        self.problem, self.agents, self.settings = problem, agents, settings
        self.clock, self.counters, self.state = clock, counters, state
        self.aim_s = self._shortest_s = problem.aim_s(settings.objective)
        state.multiplier = np.where(state.multiplier > 0, state.multiplier, problem.solo_price)
        self._to_log: Patterns | None = None

    def solve(self) -> Standing:
        state, plan, provisional = self.state, None, True
        if state.tightened or (state.age and self.counters.out_of_rounds(self.settings)):
            frame = state.patterns(self.problem)
            plan = self._plan(frame)
            if plan.meets(max(state.length_s, self.aim_s)) or state.tightened >= MAX_TIGHTENING:
                self._resume_shaping(frame, plan)
                provisional = False
        duals = Prices(state.multiplier, 0 * state.multiplier, 1.0)
        return Standing(duals, prices.deadline_price_w(self.problem, state), plan, provisional)

    def _plan(self, frame: Patterns) -> Plan:
        problem, state, pulse = self.problem, self.state, self.clock.pulse
        if not state.ticks:
            return plan_of(problem, frame, state.length_s, self.aim_s, state.routes, pulse)
        seconds = np.full(frame.count, state.ticks * problem.slot_s)
        return whole_plan_of(problem, frame, seconds, state.routes, pulse)

    def _resume_shaping(self, frame: Patterns, plan: Plan) -> None:
        state, self._to_log = self.state, frame
        state.values.append(plan.value(self.aim_s))
        state.tightened, state.next_plan = 0, int(state.age * PLAN_SPACING)
        counts = np.unique(frame.link, return_counts=True)[1]
        usual = np.median(counts) if len(counts) else 0
        if state.age >= max(2 * usual, 0.6 * frame.count):  # these slots have had time to settle
            state.refine(self.problem)

    def exhausted(self) -> bool:
        """Whether the last two plans have gained next to nothing on the earlier ones.

        Far from a deadline that it misses, that is a twentieth of the way that is left.
        """
        values = self.state.values
        alike = [abs(value) for value in values if (value > 0) == (max(values) > 0)]
        if len(alike) < 5:
            return self.state.age > MAX_AGE
        missed_by = 1 - self.aim_s / min(alike) if self.aim_s and max(values) < 0 else 0
        least_gain = max(self.settings.gap / 5, missed_by / 20)
        return min(alike) >= min(alike[:-2]) * (1 - least_gain) or self.state.age > MAX_AGE

    def new_raps(self) -> Iterator[Rap]:
        frame, self._to_log = self._to_log, None
        slots = frame.named(self.problem.network) if frame else []
        return (Rap(self.counters.iteration, "frame", None, sent) for sent in slots)

    def explore(self, rng: Generator) -> Ints:
        state, problem, counters = self.state, self.problem, self.counters
        mbit, tightening = state.routes.loads(problem), state.tightening
        if state.ticks:
            self._shortest_s = state.snap(problem, self.aim_s)
        lanes = self._lanes(mbit)
        airs = [lanes.air(batch) for batch in state.batches]
        routing = len(problem.flows) and not tightening
        for played in range(ROUNDS_PER_ROUTING if routing else ROUNDS_PER_ITERATION):
            service = Service.of(problem, airs)
            tight = played and np.all(service.mbps >= prices.need_mbps(problem, state, mbit))
            if (tightening and tight) or not counters.may_play(self.settings):
                break
            terms = self._tighten(service, mbit) if tightening else self._shape(service, mbit, rng)
            moving = 1 - counters.rounds % 2
            if state.odd and moving:
                terms.toll[-problem.channels :] = np.inf
            lanes.round(counters.rounds, state.batches, airs[moving], terms)
            airs[moving] = lanes.air(state.batches[moving])
            counters.rounds += 1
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
        if state.length_s > self.aim_s or state.tightened > MAX_TIGHTENING * 2 / 3:
            state.length_s *= 1 + GIVE
        return terms

    def _lanes(self, mbit: Floats) -> Lanes:
        """The agents work on the links that have traffic, or are still on the air."""
        batches, pulse = self.state.batches, self.clock.pulse
        busy = np.any([mbit > 0, *(batch.levels.any(axis=0) for batch in batches)], axis=0)
        self.agents.assign(self.problem.network, np.flatnonzero(busy), pulse)
        slot, channel = np.divmod(np.arange(len(batches[0].levels)), self.problem.channels)
        return Lanes(self.problem, self.agents, channel, slot, pulse)

    def _reroute(self, service: Service, mbit: Floats) -> Ints:
        state, problem, pulse = self.state, self.problem, self.clock.pulse
        likely = likely_prices(problem, state.multiplier, mbit > 0)
        idle = likely[problem.in_play]
        idle += (1 - SINKING) * np.maximum(state.multiplier - idle, 0)
        state.multiplier = price = np.where(mbit > 0, state.multiplier, idle)
        slope = prices.price_slopes(problem, state, service, mbit)
        state.routes = shifted(problem, state.routes, price, slope, pulse)
        return problem.links_that_pay(price, likely, problem.links // 8 + 8, pulse)

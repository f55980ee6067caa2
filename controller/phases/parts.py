"""A network of parts that hardly hear each other. Each gets a search of its own.

1. Each part is solved and proven as if it were alone. Leaving interference out only helps, so the
   bounds add up.
2. Each plan is mended for the most that its nodes can hear of the other parts' plans.
3. The plans are laid side by side, and the whole is worked out exactly.

Parts that are not yet within the gap then get more rounds, and the steps repeat.
"""

import dataclasses
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.random import Generator

from dafee.common.arrays import Ints
from dafee.common.routes import ways_of
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.storage.records import Rap
from dafee.controller.model import Patterns, Prices
from dafee.controller.model.parts import outside_noise, parts_of, scenarios_of
from dafee.controller.phases.phase import Duals, Job, Search
from dafee.controller.phases.state import Part, PartsState, State
from dafee.controller.plans.alone import completed
from dafee.controller.plans.naming import routes_of, with_links
from dafee.controller.plans.overlaying import SPARE, Timed, is_large, overlaid
from dafee.controller.proof.bound import Bound

HURRIED_EFFORT, FIRST_EFFORT, GROWTH = 16, 160, 3
"""Rounds. The first is for a run with a time limit, which needs some valid plan soon."""
GAP_SHARE = 0.6
"""Of the gap that is wanted, each part's. The rest is for the noise and the overlay."""
AT_ONCE = 16
"""The least parts in one iteration."""
CLOSING = 0.7
"""The share of a time limit after which the parts are laid side by side as they are."""
CUSHION, FAINT_CUSHION, MAX_MENDINGS = 1.15, 0.001, 5
"""Mending changes what the others hear. So a part allows for this many times the noise, and where
that is faint, for twice as much."""
TOO_DEAR = 1.04
"""If the noise raises the energy by more than this, the whole network is searched after all."""


class Parts:
    def __init__(self, search: Search) -> None:
        self.search, self.context = search, search.context
        self._network, settings = search.problem.traffic.network, search.context.settings
        nodes = parts_of(self._network)
        whole, problem = self._network.scenario, search.problem
        if problem.objective == "lifetime" and problem.batteries and problem.aim_j:
            whole = replace(whole, lifetime_days=problem.batteries.days(problem.aim_j))
            settings = replace(settings, objective="energy")
        both = zip(nodes, scenarios_of(whole, nodes), strict=True)
        self._nodes, self._scenarios = zip(*(one for one in both if one[1].megabits), strict=True)
        own = {"gap": settings.gap * GAP_SHARE, "time_limit": None, "keep_within": None}
        self._settings = replace(settings, **own)
        earlier = search.state.parts or PartsState([])
        known = {part.digest: part for part in earlier.parts}
        parts = [self._part_for(scenario, known) for scenario in self._scenarios]
        effort = earlier.effort or (HURRIED_EFFORT if settings.time_limit else FIRST_EFFORT)
        self.state = search.state.parts = PartsState(parts, effort, earlier.mendings)
        self._finished = False

    def _part_for(self, scenario: Scenario, known: dict[bytes, Part]) -> Part:
        lost = sorted({*self.search.state.lost_radios} & {*scenario.radio_names()})
        facts = (scenario, lost, replace(self._settings, max_rounds=None))
        digest = hashlib.sha256(msgspec.msgpack.encode(facts)).digest()
        return known.get(digest) or Part(digest, State(lost))

    def solve(self) -> Duals:
        problem, proof, parts = self.search.problem, self.search.state.proof, self.state.parts
        if problem.aim_j:  # otherwise, each part's bound is for its own longest life
            proof.take(energy_j=sum(part.state.proof.energy_j for part in parts))
        for nodes, own in zip(self._nodes, (part.state.proof for part in parts), strict=True):
            proof.take(airtime_s=own.airtime_s, days=own.days)
            proof.take_knot(nodes[own.knot].tolist(), own.knot_s)
        duals = {pair: dual for part in parts for pair, dual in part.duals.items()}
        price = [*map(duals.get, problem.network.pairs, problem.solo_price)]
        return Duals(Prices.of_links(np.array(price)), 0.0)

    def bounds(self) -> Iterable[Bound]:
        return ()

    def done(self) -> bool:
        return self._finished

    def play(self, rng: Generator) -> Ints:
        state, parts = self.state, self.state.parts
        closing = self.context.clock.past(CLOSING) and all(part.alone for part in parts)
        waiting = [i for i, p in enumerate(parts) if not (p.ended or p.effort >= state.effort)]
        if waiting and not closing:
            chosen = self._batch(sorted(waiting, key=lambda i: -_gap_j(parts[i])))
            anew = partial(dataclasses.replace, effort=state.effort, noise=None, beside=None)
            self._work_on({i: anew(parts[i]) for i in chosen})
        elif stale := self._batch(self._stale()):
            if state.mendings <= MAX_MENDINGS:
                large = is_large([self._timed(part.alone) for part in parts])
                spare = SPARE if large and not self.search.problem.slot_s else 0.0
                self._work_on({i: parts[i] for i in stale}, spare)
            self._finished = not all(parts[i].beside for i in stale)
        else:
            self._lay_side_by_side()
        return np.zeros(0, int)

    def _batch(self, indices: Sequence[int]) -> Sequence[int]:
        return indices[: max(AT_ONCE, len(self.state.parts) // 8)]

    def _work_on(self, chosen: dict[int, Part], spare: float = 0.0) -> None:
        assert self.search.crew
        parts, counters = self.state.parts, self.context.counters
        jobs = [Job(self._scenarios[i], self._settings, one, spare) for i, one in chosen.items()]
        for i, part in zip(chosen, self.search.crew(jobs), strict=True):
            parts[i] = part
        counters.messages = sum(part.state.counters.messages for part in parts)
        counters.message_bytes = sum(part.state.counters.message_bytes for part in parts)

    def _stale(self) -> list[int]:
        """The parts whose plans do not yet allow for what they can hear."""
        parts = self.state.parts
        if known := [i for i, p in enumerate(parts) if p.noise is not None and not p.beside]:
            return known
        sent = [self._timed(part.beside or part.alone)[0] for part in parts]
        noise = outside_noise(self._network, self._nodes, sent)
        for part, heard in zip(parts, (noise[nodes] for nodes in self._nodes), strict=True):
            if part.noise is None or (heard > part.noise).any():
                allowed = CUSHION * heard + heard.clip(0, FAINT_CUSHION)
                part.noise = allowed if part.noise is None else np.maximum(allowed, part.noise)
                part.beside = None
        stale = [i for i, part in enumerate(parts) if not part.beside]
        self.state.mendings += bool(stale)
        return stale

    def _timed(self, schedule: Schedule | None) -> Timed:
        """With links as in the network of all links."""
        assert schedule
        named, network = [slot.transmissions for slot in schedule.slots], self._network
        seconds = np.array([slot.duration_s for slot in schedule.slots])
        return Patterns.from_names(named, network.scenario, network.link_index), seconds

    def _lay_side_by_side(self) -> None:
        search, state, counters = self.search, self.state, self.context.counters
        schedules = [part.beside for part in state.parts if part.beside]
        ways = [
            way for pair in zip(self._scenarios, schedules, strict=True) for way in ways_of(*pair)
        ]
        plans = [*map(self._timed, schedules)]
        sent, seconds = overlaid(plans, search.problem.slot_s, self.context.clock.may_halt)
        pairs = [self._network.pairs[link] for link in np.unique(sent.link)]
        problem = with_links(search.problem, [*pairs, *(p for way in ways for p in way.pairs)])
        search.add_links(problem.in_play[search.problem.links :])
        in_play = np.zeros(len(self._network.tx), int)
        in_play[problem.in_play] = np.arange(problem.links)
        sent = dataclasses.replace(sent, link=in_play[sent.link]).sorted()
        mbps = problem.mbps(sent, self.context.clock.may_halt)
        search.keep(plan := completed(problem, sent, seconds, routes_of(problem, ways), mbps))
        search.raps.append(_raps(counters.iteration, schedules))
        counters.rounds = max(
            counters.rounds, *(part.state.counters.rounds for part in state.parts)
        )
        state.effort, state.mendings = max(GROWTH * state.effort, FIRST_EFFORT), 0
        alone = [part.alone for part in state.parts if part.alone]
        late = not all(one.valid and one.objective != "airtime" for one in alone)
        cost = (
            plan.airtime_s / max(one.airtime_s or 0 for one in alone)
            if late
            else plan.energy_j / sum(one.energy_j or 0 for one in alone)
        )
        worthwhile = cost <= TOO_DEAR and (late or plan.is_valid(problem))
        ended = all(part.ended for part in state.parts) or self.context.clock.past(CLOSING)
        self._finished = ended or search.ruled_out or not worthwhile
        if search.ruled_out or (ended and worthwhile):
            search.state.drop_what_is_ahead()


def _gap_j(part: Part) -> float:
    if not (part.alone and part.alone.valid):
        return np.inf
    return (part.alone.energy_j or 0) - part.state.proof.energy_j


def _raps(iteration: int, schedules: list[Schedule]) -> Iterator[Rap]:
    slots = (slot for schedule in schedules for slot in schedule.slots)
    yield from (Rap(iteration, "part", None, slot.transmissions) for slot in slots)

"""What one frame of a plan achieves under the true gains."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from dafee.common.kinds import kind_of
from dafee.common.kinds.ether import Ether
from dafee.common.kinds.rules import link_loads
from dafee.common.kinds.tsch.forecast import Forecast
from dafee.common.kinds.tsch.slotframe import Slotframe
from dafee.common.scenario import Scenario
from dafee.common.schedule import Hop, Schedule
from dafee.common.tolerance import ROUNDING, TOLERANCE
from dafee.workbench.emulation.moments import Moment, Pair


class Step(Struct, frozen=True):
    """A line of `timeline.jsonl`. docs/emulation.md describes each key."""

    time_s: float
    plan: int
    offered_megabits: float
    delivered_megabits: float
    energy_j: float
    changed_share: float
    down: list[str] = []
    failing: list[tuple[str, str, float]] = []
    unplanned_megabits: float = 0.0

    @property
    def delivered_share(self) -> float:
        return self.delivered_megabits / self.offered_megabits if self.offered_megabits else 1.0


class _Outcome(NamedTuple):
    arrived: dict[Pair, float]
    """The megabits between each two ends."""
    energy_j: float
    failing: dict[Pair, float]
    """The links that lose too much, with the share that they pass on."""


def score(plan: int, planned: Scenario, schedule: Schedule, moment: Moment, changed: float) -> Step:
    outcome = (_with_retries if planned.tsch else _as_planned)(planned, schedule, moment)
    offered: dict[Pair, float] = defaultdict(float)
    for row in moment.scenario.demands + moment.scenario.flows:
        offered[row.pair] += row.megabits * moment.down.isdisjoint(row.pair)
    delivered = sum(min(outcome.arrived[pair], megabits) for pair, megabits in offered.items())
    served: dict[Pair, float] = defaultdict(float)
    for row in planned.demands + planned.flows:
        served[row.pair] += row.megabits
    unplanned = sum(
        max(mbit - max(served[p], outcome.arrived[p]), 0) for p, mbit in offered.items()
    )
    failing = [(*pair, round(part, 3)) for pair, part in outcome.failing.items()]
    totals = (sum(offered.values()), delivered, outcome.energy_j, changed)
    return Step(moment.time_s, plan, *totals, sorted(moment.down), failing, unplanned)


def _with_retries(planned: Scenario, schedule: Schedule, moment: Moment) -> _Outcome:
    """The forecast of a TSCH plan, with the true gains, traffic and interference."""
    frame = Slotframe(Ether(planned), schedule)
    forecast = Forecast(Ether(moment.scenario), frame, moment.down, shared=True)
    arrived: dict[Pair, float] = defaultdict(float)
    for row, delivery in zip(moment.scenario.flows, forecast.deliveries, strict=True):
        arrived[row.pair] += row.megabits * delivery
    failing = {
        pair: part for pair, part in forecast.shares.items() if part < forecast.tsch.delivery
    }
    return _Outcome(arrived, sum(forecast.energy_j.values()), failing)


def _as_planned(planned: Scenario, schedule: Schedule, moment: Moment) -> _Outcome:
    """A transmission counts if its true SINR bears its planned rate. A link that carries too little
    loses the same share of all its traffic."""
    belief, truth, down = kind_of(planned), kind_of(moment.scenario), moment.down
    carried: dict[Pair, float] = defaultdict(float)
    energy_j = 0.0
    for slot in schedule.slots:
        mbps = dict(zip(slot.transmissions, (r.mbps for r in belief.receptions(slot)), strict=True))
        on = replace(slot, transmissions=tuple(t for t in mbps if t.source not in down))
        for sent, heard in zip(on.transmissions, truth.receptions(on), strict=True):
            energy_j += heard.draw_w * slot.duration_s
            if sent.target not in down and heard.mbps >= mbps[sent] * (1 - ROUNDING):
                carried[sent.pair] += mbps[sent] * slot.duration_s
    loads = {pair: load for pair, load in link_loads(planned, schedule).items() if load}
    share = {pair: min(carried[pair] / load, 1.0) for pair, load in loads.items()}
    arrived: dict[Pair, float] = defaultdict(float)
    for row in planned.demands:
        arrived[row.pair] += row.megabits * share.get(row.pair, 0)
    for pair, megabits in _arriving(planned, schedule, share):
        arrived[pair] += megabits
    failing = {pair: part for pair, part in share.items() if part < 1 - TOLERANCE}
    return _Outcome(arrived, energy_j, failing)


def _arriving(
    planned: Scenario, schedule: Schedule, share: dict[Pair, float]
) -> Iterator[tuple[Pair, float]]:
    """For each flow. Where its paths meet, they mix evenly."""
    into: dict[tuple[int, str], list[Hop]] = defaultdict(list)
    for hop in schedule.routes:
        if hop.megabits:
            into[hop.flow, hop.target].append(hop)
    known: dict[tuple[int, str], float] = {}

    def reaching(flow: int, node: str) -> float:
        if (flow, node) not in known:
            known[flow, node] = 1.0  # at the source, and where split paths form a loop
            if hops := into[flow, node]:
                got = sum(h.megabits * share[h.pair] * reaching(flow, h.source) for h in hops)
                known[flow, node] = got / sum(hop.megabits for hop in hops)
        return known[flow, node]

    for i, row in enumerate(planned.flows):
        yield row.pair, row.megabits * reaching(i, row.target)

"""What a watch plans with: its nodes' reports, with a margin on each figure that varies."""

import math
from collections.abc import Collection, Mapping
from itertools import islice, starmap

from msgspec.structs import replace

from dafee.common.kinds import kind_of
from dafee.common.scenario import Demand, Gain, Identity, Scenario, identities
from dafee.common.schedule import Schedule
from dafee.controller.queries import lifelines
from dafee.deploy.watch.estimates import Estimate
from dafee.deploy.watch.node_reports import Report, with_reports

GAIN_JUMP_DB, TRAFFIC_JUMP_DB = 6.0, 0.4
"""Larger steps are events, and not noise. For traffic, that is a tenth."""

Pair = tuple[str, str]
Key = tuple[Pair, int | None]
"""Of a gain, with its channel."""
Uses = Mapping[Key, tuple[float, float]]
"""For each gain that a plan sends on: its value there, and how much less its cells could bear."""


class Beliefs:
    def __init__(self) -> None:
        self._estimates: dict[str, dict[Key | Identity, Estimate]] = {}
        self._traffic_db: dict[Identity, float] = {}
        self._latest: dict[str, Report] = {}

    def take(self, node: str, report: Report) -> None:
        """Once for each new report. A figure that it leaves out is forgotten."""
        last = self._latest.get(node, report)
        self._latest[node] = report
        if last != report and replace(last, battery_j=report.battery_j) == report:
            return  # only its battery was read again
        readings: dict[Key | Identity, tuple[float, float]] = {
            (row.pair, row.channel): (row.gain_db, GAIN_JUMP_DB) for row in report.gains
        }
        for identity, row in _traffic(report).items():
            readings[identity] = (_decibels(row), TRAFFIC_JUMP_DB)
        known = self._estimates.get(node, {})
        self._estimates[node] = {
            key: known.get(key) or Estimate(*at) for key, at in readings.items()
        }
        for key, estimate in self._estimates[node].items():
            estimate.take(readings[key][0])
            if isinstance(key, Identity):
                self._traffic_db[key] = estimate.belief(used_at=self._traffic_db.get(key))

    def applied_to(
        self, scenario: Scenario, reports: Mapping[str, Report], uses: Uses, lost: Collection[str]
    ) -> Scenario:
        """A link that some traffic cannot do without is taken as it was last read."""

        def believed(bare: Collection[Pair]) -> Scenario:
            cautious = {
                n: self._of(n, r, scenario.margin_db, uses, bare) for n, r in reports.items()
            }
            return with_reports(scenario, cautious)

        result = believed(())
        if any(e.deviation for known in self._estimates.values() for e in known.values()):
            needed = lifelines(result, lambda: with_reports(scenario, reports), lost)
            result = believed(needed) if needed else result
        return result

    def _of(
        self, node: str, report: Report, margin_db: float, uses: Uses, bare: Collection[Pair]
    ) -> Report:
        known = self._estimates.get(node, {})

        def gain(row: Gain) -> Gain:
            estimate = known.get(key := (row.pair, row.channel))
            if not (estimate and estimate.deviation) or row.pair in bare:
                return row
            used_at, slack = uses.get(key, (None, 0.0))
            belief = estimate.belief(covered=margin_db, used_at=used_at, slack=slack)
            return replace(row, gain_db=max(round(belief, 6), -1000))

        def traffic(key: Identity, row: Demand) -> Demand:
            if not ((estimate := known.get(key)) and estimate.deviation and row.megabits):
                return row
            return replace(row, megabits=max(row.megabits, 10 ** (-self._traffic_db[key] / 10)))

        rows = starmap(traffic, _traffic(report).items())
        believed = {
            key: tuple(islice(rows, len(given)))
            for key in ("demands", "flows")
            if (given := getattr(report, key))
        }
        return replace(report, gains=tuple(map(gain, report.gains)), **believed)


def uses_of(scenario: Scenario, schedule: Schedule) -> Uses:
    kind = kind_of(scenario)
    slack: dict[tuple[Pair, int], float] = {}
    for slot in schedule.slots:
        for sent, heard in zip(slot.transmissions, kind.receptions(slot), strict=True):
            sinr_db = 10 * math.log10(heard.sinr or 1e-300) - scenario.margin_db
            enough = (row.sinr_db for row in scenario.rates or () if row.mbps >= heard.air_mbps)
            room = sinr_db - min(enough, default=sinr_db)
            slack[sent.pair, sent.channel] = min(room, slack.get((sent.pair, sent.channel), room))
    uses: dict[Key, tuple[float, float]] = {}
    for ((a, b), channel), room in sorted(slack.items(), key=lambda item: -item[1]):
        gain_db = 10 * math.log10(kind.ether.gains([a], [b], channel)[0, 0] or 1e-300)
        uses[(a, b), channel] = uses[(a, b), None] = (gain_db, room)  # the tightest comes last
    return uses


def _traffic(report: Report) -> dict[Identity, Demand]:
    rows = (report.demands or ()) + (report.flows or ())
    return dict(zip(identities(rows), rows, strict=True))


def _decibels(row: Demand) -> float:
    """Less traffic is better."""
    return -10 * math.log10(row.megabits or 1e-300)

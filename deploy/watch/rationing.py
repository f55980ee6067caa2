"""How much of each demand and flow a watch serves, when it cannot serve all.

What a row asks for beyond its usual size is its excess. Excess is cut first, the largest most. Only
when there is none left are usual sizes cut, again the largest most. Size is counted in the airtime
that a row costs, so a row that does not touch the bottleneck loses nothing.
"""

import statistics
from bisect import bisect_left
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import msgspec
import numpy as np
from msgspec.structs import asdict

from dafee.common.arrays import Bools, Floats
from dafee.common.errors import quoted
from dafee.common.scenario import Demand, Flow, Scenario, ends_of, identities, traffic_of
from dafee.common.schedule import Schedule, Unserved
from dafee.common.tolerance import TOLERANCE
from dafee.controller.queries import busiest_node, stranded_rows

NO_ROOM = "more than fits within the deadline"
ROOM_FOR_EXCESS = 0.7
"""The share of the spare time that excess gets. The rest keeps the next change a small one."""
HEADROOM = 0.95
"""The share of the deadline that a cut of usual sizes aims at, since its costs are estimates."""
NEARLY = 0.95
"""The share of the longest life found that is asked for, when `lifetime_days` is out of reach."""


@dataclass(frozen=True)
class Ration:
    asked: Scenario
    lost: Collection[str]
    served: Floats
    """In Mbit, for each demand and then each flow."""
    usual: Floats
    reasons: Mapping[int, str]
    """For the rows that have no way."""

    @classmethod
    def in_full(
        cls, asked: Scenario, lost: Collection[str], down: Mapping[str, str], usual: Floats
    ) -> "Ration":
        """All that has a way. `down` says of the nodes that cannot take part what ails them."""
        rows, reasons = traffic_of(asked), {}
        for i in stranded_rows(asked, lost):
            reasons[i] = _why_stranded(asked, rows[i], down)
        served = np.array([row.megabits * (i not in reasons) for i, row in enumerate(rows)])
        return cls(asked, lost, served, usual, reasons)

    @cached_property
    def rows(self) -> tuple[Demand, ...]:
        return traffic_of(self.asked)

    @cached_property
    def _on_air(self) -> Bools:
        """All rows but the flows between two wired nodes."""
        wired = {*self.asked.backbone}
        flows = [not wired.issuperset(flow.pair) for flow in self.asked.flows]
        return np.array([True] * len(self.asked.demands) + flows, bool)

    @property
    def is_empty(self) -> bool:
        """Whether it leaves nothing to plan."""
        return not self.served[self._on_air].any()

    @cached_property
    def _lacking(self) -> Floats:
        return np.subtract([row.megabits for row in self.rows], self.served)

    @cached_property
    def _listed(self) -> list[int]:
        """The rows that `scenario` has. Twins stay even with no traffic, to keep their order."""
        keys = identities(self.rows)
        twinned = {key.pair for key in keys if key.twin}
        staying = [key.pair in twinned and not key.id for key in keys]
        return np.flatnonzero((self.served > 0) | (self._lacking == 0) | staying).tolist()

    @cached_property
    def scenario(self) -> Scenario:
        """With the traffic that is served."""
        served = self.served.tolist()
        rows = [msgspec.structs.replace(self.rows[i], megabits=served[i]) for i in self._listed]
        demands = bisect_left(self._listed, len(self.asked.demands))
        traffic = {"demands": tuple(rows[:demands]), "flows": tuple(rows[demands:])}
        return msgspec.structs.replace(self.asked, **traffic)

    @property
    def unserved(self) -> tuple[Unserved, ...]:
        lacking = self._lacking.tolist()
        return tuple(
            Unserved(**asdict(key), megabits=lacking[i], reason=self.reasons.get(i, NO_ROOM))
            for i, key in enumerate(identities(self.rows))
            if lacking[i] > 0
        )

    def as_in(self, scenario: Scenario, schedule: Schedule) -> "Ration":
        """Rows that a plan has cut for lack of room get no more than they have there."""
        limit = np.where(_was_cut(self.asked, schedule), _sizes_in(self.asked, scenario), np.inf)
        return replace(self, served=np.minimum(self.served, limit))

    def nothing(self) -> "Ration":
        return replace(self, served=self.served * ~self._on_air)

    def lasting_nearly(self, days: float) -> "Ration":
        asked = msgspec.structs.replace(self.asked, lifetime_days=max(NEARLY * days, 1e-12))
        return replace(self, asked=asked)

    def is_worth_more_than(self, other: "Ration") -> bool:
        """Whether it serves another row in full, or a quarter more, and cuts no further row."""
        ours, theirs = self._lacking > 0, other._lacking > 0
        more = self.served[theirs].sum() > 1.25 * other.served[theirs].sum()
        return not (ours & ~theirs).any() and bool(more or (theirs & ~ours).any())

    def within_plain_limits(self) -> "Ration":
        """Cut until no node's own traffic alone takes longer than the deadline."""
        ration, deadline_s = self, self.asked.deadline_s
        while deadline_s and not ration.is_empty:
            node, seconds = busiest_node(ration.scenario, self.lost)
            if seconds <= deadline_s * (1 + TOLERANCE):
                break
            own = ration.served * [node in row.pair for row in self.rows]
            if node in self.asked.backbone:  # its flows may be any wired node's
                own[len(self.asked.demands) :] = 0
            ration = ration._cut(own * seconds / own.sum())
        return ration

    def after(self, late: Schedule, duals: Mapping[tuple[str, str], float]) -> "Ration":
        """Cut by what a search has found out that missed the deadline with this ration."""
        scenario, listed = self.scenario, self._listed
        costs = [row.megabits * duals.get(row.pair, 0) for row in scenario.demands]
        costs += [0.0] * len(scenario.flows)
        for hop in late.routes:
            costs[len(scenario.demands) + hop.flow] += hop.megabits * duals.get(hop.pair, 0)
        cost = np.zeros(len(self.served))
        cost[listed] = costs if sum(costs) > 0 else (self.served * self._on_air)[listed]
        return self._cut(cost * (late.airtime_s or 0) / cost.sum())

    def _cut(self, cost_s: Floats) -> "Ration":
        """`cost_s` divides an airtime that is too long among the rows."""
        deadline_s, timing = self.asked.deadline_s or 0, self.asked.timing
        share = np.minimum(self.usual, self.served) / np.where(self.served, self.served, 1)
        usual_s: Floats = cost_s * share
        allowed_s: Floats
        if (excess_s := cost_s - usual_s).sum() > (1 - HEADROOM) / 10 * deadline_s:
            spare_s = max(deadline_s - usual_s.sum(), 0)
            allowed_s = usual_s + _levelled(excess_s, ROOM_FOR_EXCESS * spare_s)
        else:
            allowed_s = _levelled(cost_s, HEADROOM * deadline_s)
        cut = allowed_s < cost_s * (1 - TOLERANCE)
        served = self.served * allowed_s / np.where(cut, cost_s, 1)
        if timing:
            served = np.floor(served / timing.packet_mbit + TOLERANCE) * timing.packet_mbit
            served = np.where(allowed_s >= usual_s, np.maximum(served, share * self.served), served)
        return replace(self, served=np.where(cut, served, self.served))


def usual_sizes(asked: Scenario, in_force: tuple[Scenario, Schedule] | None) -> Floats:
    """What the plan in force serves in full. With no such figure, a middling row is usual."""
    sizes = np.array([row.megabits for row in traffic_of(asked)])
    middling: Floats = np.minimum(sizes, statistics.median_low(sizes[sizes > 0]))
    if not in_force:
        return middling
    served = _sizes_in(asked, in_force[0])
    return np.where(_was_cut(asked, in_force[1]), np.minimum(served, middling), served)


def _why_stranded(asked: Scenario, row: Demand, down: Mapping[str, str]) -> str:
    for nodes in ends_of(asked, row) if isinstance(row, Flow) else [(end,) for end in row.pair]:
        if all(node in down for node in nodes):
            return "no wired node works" if nodes[1:] else f"{quoted(nodes[0])} {down[nodes[0]]}"
    return "no working link or path is left"


def _levelled(amounts: Floats, total: float) -> Floats:
    """The largest amounts cut down to one level, so that all add up to no more than the total."""
    rising = np.sort(amounts)
    levels = (total - np.cumsum(rising) + rising) / np.arange(len(rising), 0, -1)
    return np.asarray(np.minimum(amounts, levels.max()))


def _sizes_in(asked: Scenario, other: Scenario) -> Floats:
    """How much of each row another scenario has."""
    theirs = dict(zip(identities(traffic_of(other)), traffic_of(other), strict=True))
    rows = zip(identities(traffic_of(asked)), traffic_of(asked), strict=True)
    sizes = [min(row.megabits, theirs[key].megabits) if key in theirs else 0 for key, row in rows]
    return np.array(sizes, float)


def _was_cut(asked: Scenario, schedule: Schedule) -> list[bool]:
    cut = {row.identity for row in schedule.unserved if row.reason == NO_ROOM}
    return [key in cut for key in identities(traffic_of(asked))]

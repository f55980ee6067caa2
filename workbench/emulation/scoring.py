"""A scenario without `timing` in its world. It has no packets, so each frame is scored."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator

import networkx as nx
import numpy as np
from msgspec.structs import replace

from dafee.common.kinds import kind_of
from dafee.common.kinds.rules import link_loads
from dafee.common.scenario import Scenario, batteries_of, ends_of, traffic_of
from dafee.common.schedule import Hop
from dafee.common.tolerance import ROUNDING, TOLERANCE
from dafee.workbench.emulation.moments import Moment, Pair
from dafee.workbench.emulation.player import Player, StoredPlan
from dafee.workbench.emulation.results import NodeOutcome, Step, Summary
from dafee.workbench.emulation.world import WorldFile


class Scorer(Player):
    def __init__(self, scenario: Scenario, world: WorldFile, first: StoredPlan) -> None:
        super().__init__(scenario, world, first)
        self._totals = np.zeros((2, len(traffic_of(scenario))))
        """For each demand and flow, the megabits that were sent, and that have arrived."""
        self._energy_j = dict.fromkeys((node.id for node in scenario.nodes), 0.0)
        self._full_j = batteries_of(scenario)
        self._died_s: dict[str, float] = {}

    def _begin(self, moment: Moment, end_s: float, cut_off: Collection[str]) -> None:
        self._moment, self._span_s = moment, end_s - moment.time_s
        self._means: dict[str, float] = defaultdict(float)

    def _frame_from(self, earliest_s: float) -> float:
        return earliest_s

    def _carry(self, from_s: float, until_s: float) -> None:
        """In pieces, each of which ends when a battery is empty."""
        while from_s < until_s:
            down = self._moment.down | self.dead
            self._shares, energy_j = _link_shares(self.plan, self._moment.scenario, down)
            draw_w = {
                id: energy_j[id] / self.period_s + self.plan.kind.sleep_w
                for id in self._energy_j
                if id not in down
            }
            empty_s = {
                id: from_s + left_j / draw_w[id]
                for id, left_j in self.left_j().items()
                if draw_w.get(id)
            }
            end_s = min([until_s, *empty_s.values()])
            self._score(end_s - from_s, down, sum(energy_j.values()))
            for id, watts in draw_w.items():
                self._energy_j[id] += watts * (end_s - from_s)
                if empty_s.get(id, math.inf) <= end_s:
                    self._died_s[id] = end_s
            self.dead = frozenset(self._died_s)
            from_s = end_s

    def left_j(self) -> dict[str, float]:
        return {
            id: max(full_j - self._energy_j[id], 0.0) * (id not in self.dead)
            for id, full_j in self._full_j.items()
        }

    def _score(self, seconds: float, down: frozenset[str], energy_j: float) -> None:
        truth = self._moment.scenario
        rows = traffic_of(truth)
        ends = [((row.source,), (row.target,)) for row in truth.demands]
        ends_down = [
            [down.issuperset(nodes) for nodes in both]
            for both in (*ends, *(ends_of(truth, flow) for flow in truth.flows))
        ]
        source_up, target_up = ~np.array(ends_down).T
        sent = source_up * [row.megabits for row in rows]
        offered = _by_pair(
            zip((row.pair for row in rows), (sent * target_up).tolist(), strict=True)
        )
        planned = _by_pair((row.pair, row.megabits) for row in traffic_of(self.plan.scenario))
        arrived = _by_pair(_arriving(self.plan, self._shares))
        got = {pair: min(arrived[pair], megabits) for pair, megabits in offered.items()}
        shares = [got[row.pair] / (offered[row.pair] or 1) for row in rows]
        self._totals += seconds / self.period_s * np.array([sent, sent * target_up * shares])
        figures = {
            "offered_megabits": sum(offered.values()),
            "stranded_megabits": float(sent @ ~target_up),
            "delivered_megabits": sum(got.values()),
            "unplanned_megabits": sum(max(x - planned[pair], 0) for pair, x in offered.items()),
            "energy_j": energy_j,
        }
        for key, figure in figures.items():
            self._means[key] += figure * (seconds / self._span_s)

    def _end(self, line: Step) -> list[Step]:
        failing = [
            (*p, round(share, 3)) for p, share in self._shares.items() if share < 1 - TOLERANCE
        ]
        return [replace(line, failing=failing, **self._means)]

    def finish(self) -> tuple[list[Step], Summary]:
        figures = [
            {"offered_megabits": sent, "delivered_megabits": got, "in_time_megabits": got}
            for sent, got in self._totals.T.tolist()
        ]
        left_j = self.left_j()
        nodes = tuple(
            NodeOutcome(
                id=id, energy_j=joules, battery_left_j=left_j.get(id), died_s=self._died_s.get(id)
            )
            for id, joules in self._energy_j.items()
        )
        return [], Summary(nodes=nodes, **self._outcomes(figures))


def _by_pair(amounts: Iterator[tuple[Pair, float]]) -> dict[Pair, float]:
    sums: dict[Pair, float] = defaultdict(float)
    for pair, amount in amounts:
        sums[pair] += amount
    return sums


def _link_shares(
    plan: StoredPlan, true: Scenario, down: Collection[str]
) -> tuple[dict[Pair, float], dict[str, float]]:
    """The share of its load that each link carries, and each node's energy, in one frame.

    A transmission counts if its true SINR bears its planned rate.
    """
    truth = kind_of(true)
    carried: dict[Pair, float] = defaultdict(float)
    energy_j: dict[str, float] = defaultdict(float)
    for slot in plan.schedule.slots:
        planned = dict(zip(slot.transmissions, plan.kind.receptions(slot), strict=True))
        on = replace(slot, transmissions=tuple(t for t in planned if t.source not in down))
        for sent, heard in zip(on.transmissions, truth.receptions(on), strict=True):
            energy_j[sent.source] += heard.send_w * slot.duration_s
            energy_j[sent.target] += heard.receive_w * slot.duration_s
            if sent.target not in down and heard.mbps >= planned[sent].mbps * (1 - ROUNDING):
                carried[sent.pair] += planned[sent].mbps * slot.duration_s
    loads = link_loads(plan.scenario, plan.schedule)
    return {pair: min(carried[pair] / load, 1.0) for pair, load in loads.items() if load}, energy_j


def _arriving(plan: StoredPlan, share: dict[Pair, float]) -> Iterator[tuple[Pair, float]]:
    """For each demand and flow. A link loses the same share of all its traffic."""
    for demand in plan.scenario.demands:
        yield demand.pair, demand.megabits * share.get(demand.pair, 0)
    into: dict[int, dict[str, list[Hop]]] = defaultdict(lambda: defaultdict(list))
    for hop in plan.schedule.routes:
        flow = plan.scenario.flows[hop.flow]
        arrives = hop.target in ends_of(plan.scenario, flow)[1]
        if hop.megabits:
            into[hop.flow][flow.target if arrives else hop.target].append(hop)
    for i, flow in enumerate(plan.scenario.flows):
        yield flow.pair, flow.megabits * _reaching(flow.target, into[i], share)


def _reaching(target: str, into: dict[str, list[Hop]], share: dict[Pair, float]) -> float:
    """The share of one flow that gets there. Where its paths meet, they mix evenly."""
    backwards = nx.DiGraph((node, hop.source) for node, hops in into.items() for hop in hops)
    backwards.add_node(target)
    reached: dict[str, float] = defaultdict(lambda: 1.0)  # at the source, and in a loop
    for node in nx.dfs_postorder_nodes(backwards, target):
        if hops := into[node]:
            got = sum(hop.megabits * share[hop.pair] * reached[hop.source] for hop in hops)
            reached[node] = got / sum(hop.megabits for hop in hops)
    return reached[target]

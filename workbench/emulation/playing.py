"""A scenario with `timing` in its world: made-up packets through the packet engine."""

import math
from collections import defaultdict, deque
from collections.abc import Collection
from typing import Any

import numpy as np
from msgspec.structs import replace

from dafee.common.arrays import Floats
from dafee.common.kinds.node_plan import NodePlan
from dafee.common.scenario import Scenario, traffic_of
from dafee.workbench.emulation.moments import Air, Moment
from dafee.workbench.emulation.packets.engine import Engine, newborn
from dafee.workbench.emulation.packets.state import Fate, Records
from dafee.workbench.emulation.packets.tally import Tally, megabits_of
from dafee.workbench.emulation.packets.traffic import Births
from dafee.workbench.emulation.player import Player, StoredPlan
from dafee.workbench.emulation.results import Loss, NodeOutcome, Step, Summary
from dafee.workbench.emulation.world import WorldFile

MOST_WORK, LEAST_FRAMES = 20_000_000, 4
"""A step with more packets and cells than that plays only some of its frames, and scales them."""
PIECE = 20_000
"""Packets that are made at once."""
LAST_FRAMES = 200
"""After the world's end, the packets that are on their way get this long to arrive."""
OFFERED, DELIVERED, UNPLANNED, STRANDED = range(4)


class PacketPlayer(Player):
    def __init__(self, scenario: Scenario, world: WorldFile, first: StoredPlan, seed: int) -> None:
        super().__init__(scenario, world, first)
        assert scenario.timing
        self._timing, self._ids = scenario.timing, [node.id for node in scenario.nodes]
        batteries_j = first.kind.batteries_j(first.schedule)
        self._engine = Engine(scenario, batteries_j, seed, world.queue_packets)
        self._packets = np.array([row.megabits for row in traffic_of(scenario)])
        self._packets /= self._timing.packet_mbit
        """For each flow, in a period."""
        self._births = Births(len(self._packets), seed)
        self._tally = Tally(len(self._packets), len(self._ids), self._timing.slot_s)
        self._held = dict.fromkeys(self._ids, first)
        """The plan that each node has."""
        self._links: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(2))
        """The packets that each has passed and lost in this step."""
        self._load()
        self._air: Air | None = None
        self._open: deque[tuple[int, Step, float]] = deque()
        """The steps that still have packets on their way, with their numbers and periods."""
        self._megabits: dict[int, Floats] = defaultdict(lambda: np.zeros(4))
        """Of the packets that were born in each of those."""
        self._died_s: dict[str, float] = {}
        self._skipped_s = 0.0
        """By which the engine's clock is behind the world's, at the start of the step."""

    def _begin(self, moment: Moment, end_s: float, cut_off: Collection[str]) -> None:
        engine, self._moment, self._cut_off = self._engine, moment, cut_off
        if moment.air is not self._air:
            self._air = air = moment.air
            engine.set_air(air.gain_db, air.ratio, air.layer)
        engine.set_down([i for i, id in enumerate(self._ids) if id in moment.down])
        self._span_s = end_s - moment.time_s
        self._radio_j = float(engine.net.nodes["radio_j"].sum())
        work = self._frame_work + self._playable(self._packets * moment.traffic_factor).sum()
        played_s = max(MOST_WORK / work, LEAST_FRAMES) * self.period_s
        self._stretch = max(float(self._span_s / played_s), 1.0)
        engine.net.counters["stretch"] = self._stretch

    def _playable(self, packets: Floats) -> Floats:
        """No more in a period than twice what any node could send."""
        most = self.scenario.packets(max(row.mbps for row in self.scenario.rates or ()))
        slots = len(self.scenario.channel_ids) * self.period_s / self._timing.slot_s
        return packets.clip(0, 2 * most * slots)

    def _engine_s(self, world_s: float) -> float:
        start_s = self._moment.time_s
        return start_s - self._skipped_s + (world_s - start_s) / self._stretch

    def _world_s(self, engine_s: float) -> float:
        start_s = self._moment.time_s
        return start_s + (engine_s + self._skipped_s - start_s) * self._stretch

    def _frame_from(self, earliest_s: float) -> float:
        return max(self._world_s(self._engine.next_frame_s(self._engine_s(earliest_s))), earliest_s)

    def _carry(self, from_s: float, until_s: float) -> None:
        away = self._moment.down | self.dead | {*self._cut_off}
        behind = [id for id, plan in self._held.items() if plan is not self.plan and id not in away]
        if behind and until_s > from_s and (at_s := self._frame_from(from_s)) < until_s:
            self._send(from_s, at_s)
            from_s = at_s
            self._held |= dict.fromkeys(behind, self.plan)
            self._load()
        self._send(from_s, until_s)

    def _load(self) -> None:
        """A node whose old plan has frames of another length than the rest has no slots."""
        self._count_links()
        frame_s = self.plan.node_plans[self._ids[0]].frame_s
        plans = [plan.node_plans[id] for id, plan in self._held.items()]
        plans = [
            p if p.frame_s == frame_s else NodePlan(node=p.node, frame_s=frame_s) for p in plans
        ]
        tables = self._engine.load(plans, frame_s)
        self._frame_work = tables.packets + len(tables.cells)

    def _send(self, from_s: float, until_s: float) -> None:
        if until_s <= from_s:
            return
        engine, end_s = self._engine, self._engine_s(until_s)
        asked = self._packets * self._moment.traffic_factor
        per_s = self._playable(asked) / self.period_s
        alike = {"size": self._timing.packet_bytes, "tag": self._moment.step}
        self._turn_away((asked / self.period_s - per_s) * (until_s - from_s), alike)
        work = (per_s.sum() + self._frame_work / self.period_s / 100) * (end_s - engine.now_s)
        for piece_s in np.linspace(engine.now_s, end_s, max(math.ceil(work / PIECE), 1) + 1)[1:]:
            flow, born_s = self._births.between(engine.now_s, piece_s, per_s)
            births = newborn(engine.net, flow, born_s, count=self._stretch, **alike)
            self._count(engine.play(piece_s, births))
        died_s = engine.net.nodes["died_s"]
        for n in np.flatnonzero(np.isfinite(died_s)).tolist():
            self._died_s.setdefault(self._ids[n], self._world_s(float(died_s[n])))
        self.dead = frozenset(self._died_s)

    def _turn_away(self, excess: Floats, alike: dict[str, int]) -> None:
        """What no radio could send finds its queue full. It is counted without being played."""
        net = self._engine.net
        source_up, target_up = self._engine.ends_up()
        flow = np.flatnonzero((excess > 0) & source_up)
        if len(flow):
            lost = newborn(net, flow, 0.0 * flow, count=excess[flow], fate=Fate.QUEUE_FULL, **alike)
            lost["stranded"] = ~target_up[flow]
            self._count(lost)

    def _count(self, ended: Records) -> None:
        self._tally.add(ended)
        fate, stranded, tag = ended["fate"], ended["stranded"], ended["tag"]
        megabits = megabits_of(ended) * (fate != Fate.UNBORN)
        no_room = (fate == Fate.NO_ROUTE) | (fate == Fate.QUEUE_FULL)
        column = np.where(stranded, STRANDED, (fate == Fate.DELIVERED) + UNPLANNED * no_room)
        first = int(tag.min(initial=self._moment.step))
        steps = self._moment.step + 1 - first
        sums = np.bincount((tag - first) * 4 + column, megabits, 4 * steps).reshape(steps, 4)
        sums[:, OFFERED] += sums[:, DELIVERED] + sums[:, UNPLANNED]
        for i in np.flatnonzero(sums.any(axis=1)).tolist():
            self._megabits[first + i] += sums[i]

    def _count_links(self) -> None:
        links = self._engine.net.links
        for a, b, *counts in links[["source", "target", "passed", "lost"]].tolist():
            if any(counts):
                self._links[self._ids[a], self._ids[b]] += counts
        links["passed"] = links["lost"] = 0

    def _end(self, line: Step) -> list[Step]:
        self._count_links()
        shares = {pair: round(float(n[0] / n.sum()), 3) for pair, n in self._links.items()}
        self._links.clear()
        periods = self._span_s / self.period_s
        line = replace(
            line,
            energy_j=(float(self._engine.net.nodes["radio_j"].sum()) - self._radio_j) / periods,
            failing=[(*pair, share) for pair, share in shares.items() if share < 1],
            played_share=1 / self._stretch,
        )
        self._open.append((self._moment.step, line, periods))
        self._skipped_s += self._span_s * (1 - 1 / self._stretch)
        return self._closed(self._engine.queued()["tag"].min(initial=self._moment.step + 1))

    def _closed(self, before: int) -> list[Step]:
        lines = []
        while self._open and self._open[0][0] < before:
            step, line, periods = self._open.popleft()
            means = (self._megabits.pop(step, np.zeros(4)) / periods).tolist()
            keys = ("offered", "delivered", "unplanned", "stranded")
            lines.append(
                replace(line, **{f"{k}_megabits": m for k, m in zip(keys, means, strict=True)})
            )
        return lines

    def finish(self) -> tuple[list[Step], Summary]:
        engine, tally = self._engine, self._tally
        engine.net.counters["stretch"] = 0  # so that these frames draw nothing
        for _ in range(LAST_FRAMES):
            if not len(queued := engine.queued()):
                break
            self._count(engine.play(engine.now_s + self.period_s, queued[:0]))
        self._count(engine.take_queued())
        delays = tally.delays.sum(axis=0)
        left_j = map(self.left_j().get, self._ids)
        summary = Summary(
            median_delay_s=tally.delay_s(delays, 0.5),
            p99_delay_s=tally.delay_s(delays, 0.99),
            nodes=tuple(map(self._node, self._ids, engine.net.nodes, left_j)),
            **self._outcomes(self._flows()),
        )
        return self._closed(self.world.steps), summary

    def _flows(self) -> list[dict[str, Any]]:
        tally, losses = self._tally, defaultdict(list)
        for (flow, fate, place), megabits in sorted(tally.losses.items(), key=lambda row: -row[1]):
            cause = Fate(fate).name.lower().replace("_", " ")
            losses[flow].append(Loss(cause, self._ids[place], megabits))
        return [
            {
                "offered_megabits": sum(megabits[Fate.DELIVERED :]),
                "delivered_megabits": megabits[Fate.DELIVERED],
                "in_time_megabits": megabits[Fate.DELIVERED],
                "queued_megabits": megabits[Fate.QUEUED],
                "median_delay_s": tally.delay_s(tally.delays[flow], 0.5),
                "p99_delay_s": tally.delay_s(tally.delays[flow], 0.99),
                "losses": tuple(losses[flow]),
            }
            for flow, megabits in enumerate(tally.megabits.tolist())
        ]

    def left_j(self) -> dict[str, float]:
        nodes = self._engine.net.nodes
        left = zip(self._ids, (nodes["battery_j"] - nodes["energy_j"]).tolist(), strict=True)
        return {id: max(j, 0.0) * (id not in self.dead) for id, j in left if math.isfinite(j)}

    def _node(self, id: str, node: Any, left_j: float | None) -> NodeOutcome:
        return NodeOutcome(
            id=id,
            energy_j=float(node.energy_j),
            battery_left_j=left_j,
            died_s=self._died_s.get(id),
            longest_queue=int(node.longest_queue),
            scanning_s=float(node.scanned_s),
        )

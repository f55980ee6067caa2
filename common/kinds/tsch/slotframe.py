"""The cells, next hops and time sources in a schedule."""

import math
from collections import defaultdict

from msgspec import Struct

from dafee.common.kinds.ether import Ether
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule

Pair = tuple[str, str]


class Cell(Struct, frozen=True, rename={"source": "from", "target": "to"}):
    slot: int
    offset: int
    source: str
    target: str | None
    """None for a beacon."""

    @property
    def place(self) -> tuple[int, int]:
        return (self.slot, self.offset)

    @property
    def ends(self) -> tuple[str, str | None]:
        return (self.source, self.target)


class TschNode(Struct, frozen=True):
    id: str
    power_dbm: float
    time_source: str | None
    next_hop: dict[str, str]
    """By destination."""


class TschPlan(Struct, kw_only=True, frozen=True):
    """As `dafee export --format tsch` writes it."""

    format: int = 1
    slot_ms: float
    slotframe: int
    hopping: tuple[int, ...]
    coordinator: str
    nodes: list[TschNode]
    cells: list[Cell]


def offset_of(scenario: Scenario, slot: int, channel: int) -> int:
    """A schedule states the channel that each cell has in the very first slotframe."""
    return (scenario.channel_ids.index(channel) - slot) % len(scenario.channel_ids)


class Slotframe:
    def __init__(self, ether: Ether, schedule: Schedule) -> None:
        assert ether.scenario.timing
        self._scenario = ether.scenario
        self.timing, self.hopping = ether.scenario.timing, ether.scenario.channel_ids
        self.motes = {mote.id: mote for mote in schedule.motes}
        self.radiated_w = {mote.id: ether.radiated_w[mote.power_level] for mote in schedule.motes}
        self.length, self.cells = 0, list[Cell]()
        for slot in schedule.slots:
            first, self.length = self.length, self.length + round(slot.duration_s / self.slot_s)
            for sent in slot.transmissions:
                for number in range(first, self.length):
                    self._add(number, sent.channel, *sent.pair)
        for mote in schedule.motes:
            if mote.beacon:
                self._add(mote.beacon.slot, mote.beacon.channel, mote.id, None)
        self.cells.sort(key=lambda cell: cell.place)
        self.next_hop: dict[str, dict[str, str]] = defaultdict(dict)
        """[node][destination]"""
        for hop in schedule.routes:
            if hop.megabits:
                self.next_hop[hop.source][ether.scenario.flows[hop.flow].target] = hop.target

    def _add(self, slot: int, channel: int, source: str, target: str | None) -> None:
        self.cells.append(Cell(slot, offset_of(self._scenario, slot, channel), source, target))

    @property
    def slot_s(self) -> float:
        return self.timing.slot_s

    @property
    def length_s(self) -> float:
        return self.length * self.slot_s

    def way(self, source: str, target: str) -> list[Pair]:
        """The links that a packet takes. There are none if it would never arrive."""
        way, node = list[Pair](), source
        while (onward := self.next_hop[node].get(target)) and len(way) < len(self.motes):
            way.append((node, onward))
            if (node := onward) == target:
                return way
        return []

    def plan(self) -> TschPlan:
        nodes = [
            TschNode(
                id=id,
                power_dbm=round(10 * math.log10(self.radiated_w[id]) + 30, 3) + 0.0,
                time_source=mote.time_source,
                next_hop=dict(sorted(self.next_hop[id].items())),
            )
            for id, mote in self.motes.items()
        ]
        return TschPlan(
            slot_ms=self.timing.slot_ms,
            slotframe=self.length,
            hopping=self.hopping,
            coordinator=next(node.id for node in nodes if not node.time_source),
            nodes=nodes,
            cells=self.cells,
        )

"""Gains, SINRs and rates for the verifier, in plain code that shares no formula with the solver."""

import math
from collections import defaultdict

import numpy as np
from msgspec import Struct

from dafee.common.arrays import Floats
from dafee.common.scenario import PowerDraw, Scenario
from dafee.common.schedule import Slot, Transmission


class Reception(Struct, frozen=True):
    """How one transmission fares in its slot."""

    sinr: float
    air_mbps: float
    """The rate that it is sent at."""
    mbps: float
    radiated_w: float
    draw_w: float
    """With `timing`, `mbps` counts payload alone, and both are means over a slot."""

    @property
    def power_dbm(self) -> float:
        return 10 * math.log10(self.radiated_w) + 30


class Ether:
    """A scenario's links and gains."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.nodes = {node.id: node for node in scenario.nodes}
        self.positions_m = {node.id: node.position_m for node in scenario.nodes}
        self.measured: dict[tuple[str, int | None], dict[str, float]] = defaultdict(dict)
        """The listed gains from a node on a channel, or on all, by receiver."""
        for row in scenario.gains:
            self.measured[row.source, row.channel][row.target] = row.gain_db
        self.pairs = {row.pair for row in scenario.gains}
        self.usable = {(*row.pair, row.channel): row.usable for row in scenario.gains}
        self.noise_w = math.pow(10, scenario.noise_dbm / 10) / 1000
        self.radiated_w, self.draw_w = zip((0.0, 0.0), *_levels(scenario), strict=True)
        """For each power level. The draw is that of both ends, while a packet is on the air."""

    def metres(self, a: str, b: str) -> float:
        return math.dist(self.positions_m[a], self.positions_m[b])

    def has_link(self, a: str, b: str) -> bool:
        if a == b or not {a, b} <= self.nodes.keys():
            return False
        reach = self.scenario.range_m or math.inf
        return (a, b) in self.pairs or bool(self.scenario.path_loss and self.metres(a, b) <= reach)

    def is_usable(self, sent: Transmission) -> bool:
        """A TSCH cell hops over all channels, so the forecast judges it."""
        if self.scenario.tsch or not self.usable:
            return True
        anywhere = self.usable.get((*sent.pair, None), True)
        return self.usable.get((*sent.pair, sent.channel), anywhere)

    def gains(self, sources: list[str], targets: list[str], channel: int) -> Floats:
        """[source, target], as a ratio of powers. No node is named twice in either list."""
        gain = np.zeros((len(sources), len(targets)))
        if law := self.scenario.path_loss:
            a, b = (np.array([self.positions_m[n] for n in ns]) for ns in (sources, targets))
            metres = np.sqrt(sum((a[:, None, axis] - b[:, axis]) ** 2 for axis in range(3)))
            gain = 10 ** (-law.reference_db / 10) / np.maximum(metres, 1) ** law.exponent
        column, duplex = {target: j for j, target in enumerate(targets)}, self.scenario.full_duplex
        for i, source in enumerate(sources if self.pairs or duplex else ()):
            itself = {source: duplex.self_interference_db} if duplex else {}
            for listed in (self.measured[source, None], self.measured[source, channel], itself):
                for target in listed.keys() & column.keys():
                    gain[i, column[target]] = 10 ** (listed[target] / 10)
        return gain

    def sinrs(self, sharing: list[Transmission]) -> list[float]:
        """Of the transmissions on one channel."""
        targets = {target: j for j, target in enumerate({sent.target: None for sent in sharing})}
        gain = self.gains([sent.source for sent in sharing], list(targets), sharing[0].channel)
        arriving_w = gain[:, [targets[sent.target] for sent in sharing]]
        arriving_w *= np.array([self.radiated_w[sent.power_level] for sent in sharing])[:, None]
        signal_w = arriving_w.diagonal().copy()
        np.fill_diagonal(arriving_w, 0)
        return list((signal_w / (self.noise_w + arriving_w.sum(axis=0))).tolist())

    def air_mbps(self, sinr: float) -> float:
        if self.scenario.tsch and self.scenario.rates:  # it has one rate, and retries
            return self.scenario.rates[0].mbps
        sinr /= 10 ** (self.scenario.margin_db / 10)
        if self.scenario.rates is None:
            return self.scenario.bandwidth_mhz * math.log1p(sinr) / math.log(2)
        rows = self.scenario.rates
        return max((r.mbps for r in rows if sinr * (1 + 1e-9) >= 10 ** (r.sinr_db / 10)), default=0)

    def payload_mbps(self, air_mbps: float) -> float:
        if not (air_mbps and (timing := self.scenario.timing)):
            return air_mbps
        slot_us, bits = 1000 * timing.slot_ms, 8 * timing.packet_bytes
        room = (slot_us - timing.guard_us) / (timing.overhead_us + bits / air_mbps)
        return math.floor(min(room, 1 if self.scenario.tsch else room) + 1e-9) * bits / slot_us

    def receptions(self, slot: Slot) -> list[Reception]:
        on_channel: dict[int, list[Transmission]] = defaultdict(list)
        for sent in slot.transmissions:
            on_channel[sent.channel].append(sent)
        sinrs = {channel: iter(self.sinrs(sharing)) for channel, sharing in on_channel.items()}
        timing, receptions = self.scenario.timing, []
        awake = 1 - timing.guard_us / timing.slot_ms / 1000 if timing else 1
        for sent in slot.transmissions:
            sinr = next(sinrs[sent.channel])
            radiated_w, draw_w = self.radiated_w[sent.power_level], self.draw_w[sent.power_level]
            air_mbps = self.air_mbps(sinr)
            mbps = self.payload_mbps(air_mbps)
            receptions.append(Reception(sinr, air_mbps, mbps, radiated_w, draw_w * awake))
        return receptions


def _levels(scenario: Scenario) -> list[tuple[float, float]]:
    """The watts radiated and drawn at each power level from 1."""
    draw, top = scenario.power_draw or PowerDraw(), scenario.top_level
    if scenario.power_table:
        rows = scenario.power_table
        return sorted((10 ** (row.dbm / 10) / 1000, row.draw_w + draw.receive_w) for row in rows)
    full_w, fixed_w = 10 ** (scenario.full_power_dbm / 10) / 1000, draw.transmit_w + draw.receive_w
    radiated = (full_w * level / top for level in range(1, top + 1))
    return [(watts, watts / draw.amplifier_efficiency + fixed_w) for watts in radiated]

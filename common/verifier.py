"""Recompute a schedule from the physics alone.

Plain code that shares no formula with the solver, so that one mistake cannot hide in both.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np
from msgspec.structs import replace

from dafee.common.arrays import Floats
from dafee.common.errors import InvalidSchedule, quoted
from dafee.common.scenario import PowerDraw, Scenario, radio_name
from dafee.common.schedule import Schedule, Slot, Transmission
from dafee.common.tolerance import TOLERANCE


@dataclass(frozen=True)
class Verified:
    energy_j: float
    airtime_s: float


@dataclass(frozen=True)
class Reception:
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
        self.measured: dict[tuple[str, int | None], dict[str, float]] = defaultdict(dict)
        """The listed gains from a node on a channel, or on all, by receiver."""
        for row in scenario.gains:
            self.measured[row.source, row.channel][row.target] = row.gain_db
        self.pairs = {row.pair for row in scenario.gains}
        self.usable = {(*row.pair, row.channel): row.usable for row in scenario.gains}
        self.radiated_w, self.draw_w = zip((0.0, 0.0), *_levels(scenario), strict=True)
        """For each power level. The draw is that of both ends, while a packet is on the air."""

    def metres(self, a: str, b: str) -> float:
        return math.dist(self.nodes[a].position_m, self.nodes[b].position_m)

    def has_link(self, a: str, b: str) -> bool:
        if a == b or not {a, b} <= self.nodes.keys():
            return False
        reach = self.scenario.range_m or math.inf
        return (a, b) in self.pairs or bool(self.scenario.path_loss and self.metres(a, b) <= reach)

    def is_usable(self, sent: Transmission) -> bool:
        anywhere = self.usable.get((*sent.pair, None), True)
        return self.usable.get((*sent.pair, sent.channel), anywhere)

    def gains(self, sources: list[str], targets: list[str], channel: int) -> Floats:
        """[source, target], as a ratio of powers. No node is named twice in either list."""
        gain = np.zeros((len(sources), len(targets)))
        if law := self.scenario.path_loss:
            a, b = (np.array([self.nodes[n].position_m for n in ns]) for ns in (sources, targets))
            metres = np.sqrt(sum((a[:, None, axis] - b[:, axis]) ** 2 for axis in range(3)))
            gain = 10 ** (-law.reference_db / 10) / np.maximum(metres, 1) ** law.exponent
        column, duplex = {target: j for j, target in enumerate(targets)}, self.scenario.full_duplex
        for i, source in enumerate(sources):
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
        noise_w = math.pow(10, self.scenario.noise_dbm / 10) / 1000
        return [float(sinr) for sinr in signal_w / (noise_w + arriving_w.sum(axis=0))]

    def air_mbps(self, sinr: float) -> float:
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
        return math.floor(room + 1e-9) * bits / slot_us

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


def verify(scenario: Scenario, schedule: Schedule) -> Verified:
    """Return the recomputed totals, or raise InvalidSchedule with the first rule broken."""
    if not schedule.valid:
        raise InvalidSchedule(f"its status is {schedule.status}")
    ether = Ether(scenario)
    if fault := naming_fault(ether, schedule):
        raise InvalidSchedule(fault)
    carried: dict[tuple[str, str], float] = defaultdict(float)
    energy_j = airtime_s = 0.0
    for i, slot in enumerate(schedule.slots):
        if fault := _slot_fault(ether, slot):
            raise InvalidSchedule(f"slots[{i}]: {fault}")
        airtime_s += slot.duration_s
        for sent, reception in zip(slot.transmissions, ether.receptions(slot), strict=True):
            carried[sent.pair] += reception.mbps * slot.duration_s
            energy_j += reception.draw_w * slot.duration_s
    for (a, b), megabits in link_loads(scenario, schedule).items():
        if carried[a, b] < megabits * (1 - TOLERANCE):
            raise InvalidSchedule(
                f"{quoted(a)} -> {quoted(b)} carries {carried[a, b]:.7g} of {megabits:.7g} Mbit"
            )
    deadline_s = scenario.deadline_s
    if deadline_s and airtime_s > deadline_s * (1 + TOLERANCE):
        raise InvalidSchedule(f"it takes {airtime_s:.7g} s, past the deadline of {deadline_s:g} s")
    for key, stated, bound, real in (
        ("energy_j", schedule.energy_j, schedule.lower_bound_j, energy_j),
        ("airtime_s", schedule.airtime_s, schedule.lower_bound_s, airtime_s),
    ):
        if stated is None or not math.isclose(stated, real, rel_tol=TOLERANCE):
            raise InvalidSchedule(f"{key} is stated as {stated}, but is {real:.9g}")
        if bound is not None and bound > real * (1 + TOLERANCE):
            raise InvalidSchedule(f"the lower bound {bound:.9g} is above {key} = {real:.9g}")
    return Verified(energy_j, airtime_s)


def verify_as_stated(scenario: Scenario, schedule: Schedule) -> Verified:
    """Like `verify`, but a schedule that does not claim to be valid may be late."""
    if schedule.valid:
        return verify(scenario, schedule)
    return verify(replace(scenario, deadline_s=None), replace(schedule, status="feasible"))


def naming_fault(ether: Ether, schedule: Schedule) -> str | None:
    """The first thing that a schedule names and that does not exist."""
    scenario, lost = ether.scenario, set(schedule.lost_radios)
    unknown_part = cache(lambda sent: _unknown_part(ether, sent, lost))  # most come many times
    for i, slot in enumerate(schedule.slots):
        if slot.duration_s < 0:
            return f"slots[{i}]: it lasts {slot.duration_s} s"
        for sent in slot.transmissions:
            if fault := unknown_part(sent):
                return f"slots[{i}]: {fault}"
    for i, hop in enumerate(schedule.routes):
        if hop.megabits < 0 or not 0 <= hop.flow < len(scenario.flows):
            return f"routes[{i}]: no flow {hop.flow} of {hop.megabits:g} Mbit"
        if not {*hop.pair} <= ether.nodes.keys():
            return f"routes[{i}]: there is no link {hop.arrow}"
    return None


def _unknown_part(ether: Ether, sent: Transmission, lost: set[str]) -> str | None:
    scenario = ether.scenario
    if not ether.has_link(*sent.pair):
        return f"there is no link {sent.arrow}"
    if sent.channel not in scenario.channel_ids:
        return f"there is no channel {sent.channel}"
    if not 0 < sent.power_level <= scenario.top_level:
        return f"power level {sent.power_level} is not in 1..{scenario.top_level}"
    for node, radio in ((sent.source, sent.from_radio), (sent.target, sent.to_radio)):
        name = radio_name(node, radio)
        if not 0 <= radio < scenario.radios_of(ether.nodes[node]) or name in lost:
            return f"there is no radio {quoted(name)}"
    return None


def _slot_fault(ether: Ether, slot: Slot) -> str | None:
    scenario = ether.scenario
    if timing := scenario.timing:
        count = min(slot.duration_s / timing.slot_s, 1e300)
        if abs(count - round(count)) > TOLERANCE:
            return f"it lasts {count:.7g} slots of {timing.slot_ms:g} ms, which is no whole number"
    roles: dict[str, list[str]] = defaultdict(list)
    tuned_to: dict[str, int] = {}
    radio_on: dict[tuple[str, int], int] = {}
    for sent in slot.transmissions:
        if not ether.is_usable(sent):
            return f"{sent.arrow} is not usable on channel {sent.channel}"
        ends = (("send", sent.source, sent.from_radio), ("receive", sent.target, sent.to_radio))
        for role, node, radio in ends:
            name = radio_name(node, radio)
            if radio_on.setdefault((node, sent.channel), radio) != radio:
                return f"{quoted(node)} has two radios on channel {sent.channel}"
            roles[name].append(role)
            sends, receives = roles[name].count("send"), roles[name].count("receive")
            if (
                tuned_to.setdefault(name, sent.channel) != sent.channel
                or sends > 1
                or (receives > 1 and not scenario.multi_receive)
                or (sends and receives and not scenario.full_duplex)
            ):
                return f"radio {quoted(name)} is used twice"
    return None


def link_loads(scenario: Scenario, schedule: Schedule) -> dict[tuple[str, str], float]:
    """The megabits that each link owes to demands and to routes, which must conserve each flow."""
    loads: dict[tuple[str, str], float] = defaultdict(float)
    for demand in scenario.demands:
        loads[demand.pair] += demand.megabits
    balance: dict[tuple[int, str], float] = defaultdict(float)
    for index, flow in enumerate(scenario.flows):
        balance[index, flow.source] += flow.megabits
        balance[index, flow.target] -= flow.megabits
    for hop in schedule.routes:
        loads[hop.pair] += hop.megabits
        balance[hop.flow, hop.source] -= hop.megabits
        balance[hop.flow, hop.target] += hop.megabits
    for (index, node), megabits in balance.items():
        if abs(megabits) > TOLERANCE * scenario.flows[index].megabits:
            raise InvalidSchedule(f"flow {index} is off by {megabits:.7g} Mbit at {quoted(node)}")
    return loads

"""A schedule as the numbers that program/script.h reads."""

import math
from itertools import chain
from typing import NamedTuple

import msgspec
import numpy as np

from dafee.common.arrays import Floats
from dafee.common.errors import InputError
from dafee.common.kinds import kind_of
from dafee.common.routes import Way, ways_of
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule, Slot
from dafee.workbench.playback.channel_plan import fixed_channels
from dafee.workbench.playback.results import Conditions
from dafee.workbench.playback.standards import standard_of

MAX_NODES = 2000
MAX_PACKETS = 10**7
"""In one frame, counting each hop."""
MAX_FRAME_S = 10**5
BACKOFF_SHARE = 0.1
"""Of a frame. With longer waits, CSMA runs out of time."""


class Job(NamedTuple):
    link: int
    sender: int
    receiver: int
    channel: int
    dbm: float
    draw_w: float
    mbps: float = 0
    packets: int = 0
    pitch_ns: int = 0


class Pattern(NamedTuple):
    slots: int
    slot_ns: int
    jobs: list[Job]


class Script:
    def __init__(self, scenario: Scenario, schedule: Schedule, conditions: Conditions) -> None:
        self.scenario, self.conditions, self.standard = scenario, conditions, standard_of(scenario)
        self._kind = kind_of(scenario)
        self._ether = self._kind.ether
        timing = scenario.timing
        self.packet_bytes = timing.packet_bytes if timing else self.standard.usual_bytes
        self.guard_ns = _ns(timing.guard_us / 1e6) if timing else 0
        self.ways = ways_of(scenario, schedule) + [
            Way(i, row.pair, row.megabits, direct=True)
            for i, row in enumerate(scenario.demands)
            if row.megabits
        ]
        sent = [sent.pair for slot in schedule.slots for sent in slot.transmissions]
        nodes = chain(*sent, *(way.nodes for way in self.ways))
        self._nodes = {node: i for i, node in enumerate(dict.fromkeys(nodes))}
        length_s = self._kind.frame_s(schedule)
        self._check_size(length_s)
        self._gain_db = self._gains()
        self.links: dict[tuple[str, str], int] = {}
        self.radios: dict[tuple[str, int], int] = {}
        """Those in use."""
        if conditions.access == "csma":
            self.patterns = [self._for_csma()]
            if conditions.backoff_ms is None:
                usual_ms = min(self.standard.backoff_ms, BACKOFF_SHARE * 1000 * length_s)
                self.conditions = msgspec.structs.replace(conditions, backoff_ms=round(usual_ms, 3))
        else:
            self.patterns = [self._pattern(slot) for slot in schedule.slots if _ns(slot.duration_s)]
        self.frame_ns = max(_ns(length_s), sum(p.slots * p.slot_ns for p in self.patterns), 1)
        self._paths = [[self._link(pair) for pair in way.pairs] for way in self.ways]

    @property
    def packets(self) -> int:
        """About how many one frame has."""
        megabits = sum(way.megabits * (len(way.nodes) - 1) for way in self.ways)
        return math.ceil(megabits / 8e-6 / self.packet_bytes - 1e-6)

    def _check_size(self, length_s: float) -> None:
        for what, amount, limit in (
            ("nodes in use", len(self._nodes), MAX_NODES),
            ("packets in a frame", self.packets, MAX_PACKETS),
            ("seconds in a frame", length_s, MAX_FRAME_S),
        ):
            if amount > limit:
                raise InputError(f"there are {amount:,.0f} {what}; play takes at most {limit:,}")

    def _link(self, pair: tuple[str, str]) -> int:
        return self.links.setdefault(pair, len(self.links))

    def _radio(self, node: str, radio: int) -> int:
        return self.radios.setdefault((node, radio), len(self.radios))

    def _pattern(self, slot: Slot) -> Pattern:
        """A transmission that is too weak for any rate is tried at the lowest."""
        timing, jobs = self.scenario.timing, []
        lowest = min(row.mbps for row in self.scenario.rates or () if row.mbps)
        for sent, heard in zip(slot.transmissions, self._kind.receptions(slot), strict=True):
            job = Job(
                link=self._link(sent.pair),
                sender=self._radio(sent.source, sent.from_radio),
                receiver=self._radio(sent.target, sent.to_radio),
                channel=self.scenario.channel_ids.index(sent.channel),
                dbm=heard.power_dbm,
                draw_w=self._ether.send_w[sent.power_level] + self._ether.receive_w,
                mbps=heard.air_mbps or lowest,
                packets=MAX_PACKETS,
            )
            if timing:
                pitch_ns = math.floor(1000 * timing.packet_us(job.mbps))
                job = job._replace(packets=timing.packets(job.mbps), pitch_ns=pitch_ns)
            jobs.append(job)
        slot_s = timing.slot_s if timing else slot.duration_s
        return Pattern(round(slot.duration_s / slot_s), _ns(slot_s), jobs)

    def _for_csma(self) -> Pattern:
        """At full power. A node has a radio for each channel that it uses."""
        plan, self.ways = fixed_channels(self._ether, list(self._nodes), self._gain_db, self.ways)
        pairs = [pair for way in self.ways for pair in way.pairs]
        full = (self.scenario.full_power_dbm, self._ether.send_w[-1] + self._ether.receive_w)
        jobs = [
            Job(
                self._link((a, b)), self._radio(a, channel), self._radio(b, channel), channel, *full
            )
            for (a, b), channel in {pair: plan[pair] for pair in pairs}.items()
        ]
        return Pattern(0, 0, jobs)

    def _gains(self) -> Floats:
        """[channel, from, to], in dB. A node deafens itself."""
        nodes, channels = list(self._nodes), self.scenario.channel_ids
        gain_db = np.empty((len(channels), len(nodes), len(nodes)), np.float32)
        for table, channel in zip(gain_db, channels, strict=True):
            table[:] = self._ether.gains_db(nodes, channel)
            np.fill_diagonal(table, 0)
        return gain_db

    def encoded(self) -> bytes:
        given, hops = self.conditions, max(map(len, self._paths), default=1)
        ways = [
            (way.megabits / 8e-6, path) for way, path in zip(self.ways, self._paths, strict=True)
        ]
        fields = (
            self.standard.name, given.access, given.seed, given.frames, 2 * (hops - 1),
            self.packet_bytes, len(self._nodes), len(self.links), self.frame_ns, self.guard_ns,
            _ns((given.backoff_ms or 0) / 1000), self.scenario.noise_dbm, given.gain_error_db,
            list(self.standard.channels[: len(self.scenario.channel_ids)]),
            [self._nodes[node] for node, _ in self.radios], ways, self.patterns,
        )  # fmt: skip
        return f"{_words(fields)}\n".encode() + self._gain_db.tobytes()


def _ns(seconds: float) -> int:
    return round(1e9 * seconds)


def _words(value: object) -> str:
    """A list starts with its length."""
    if isinstance(value, list):
        value = (len(value), *value)
    return " ".join(map(_words, value)) if isinstance(value, tuple) else str(value)

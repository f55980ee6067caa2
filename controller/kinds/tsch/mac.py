"""The formulas of a TSCH link. docs/tsch.md explains them. Each takes numbers or arrays."""

import math
from bisect import bisect_left
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.kinds.tsch.constants import (
    ACK_BYTES,
    ACK_LEAD_S,
    ACKS_TO_SETTLE,
    BEACON_BYTES,
    BEACON_EVERY_S,
    FIRST_KEEP_ALIVE_S,
    NEVER,
    RARE,
)
from dafee.common.physics import linear
from dafee.common.tolerance import TOLERANCE
from dafee.controller.kinds.tsch.links import chances
from dafee.controller.model import Problem


class Exchange(NamedTuple):
    """How a packet fares on a link."""

    attempts: Any
    lost: Any
    unanswered: Any
    """The chances that no attempt arrives, and that none is acknowledged."""


class Times(NamedTuple):
    """A link's seconds in one slotframe."""

    sending: Any
    awaiting: Any
    """Both at its sender, who waits for ACKs."""
    listening: Any
    answering: Any
    """Both at its receiver."""


class Mac:
    def __init__(self, problem: Problem, slots: int = 0) -> None:
        """By default, the slotframe is the longest within the deadline."""
        self.network, scenario = problem.network, problem.network.scenario
        assert scenario.tsch and scenario.timing and scenario.rates and scenario.power_draw
        self.tsch, self.timing, self.channels = scenario.tsch, scenario.timing, problem.channels
        self.slots = slots or max(round(problem.deadline_s / problem.slot_s), 1)
        while math.gcd(self.slots, self.channels) > 1:  # or a cell would miss some channels
            self.slots += 1 if slots else -1
        self.frame_s, self._byte_s = self.slots * problem.slot_s, 8e-6 / scenario.rates[0].mbps
        self.receive_w = scenario.power_draw.receive_w
        awake = 1 - self.timing.guard_us / (1000 * self.timing.slot_ms)
        self.send_w = (self.network.phy.draw_w / awake - self.receive_w).clip(0)
        """For each level."""
        self.beacons = min(self.frame_s / BEACON_EVERY_S, 1)
        self.beacon_s = self.beacons * BEACON_BYTES * self._byte_s
        self._first_s = min(FIRST_KEEP_ALIVE_S, self.tsch.keep_alive_s)
        time_left_s = 2 * self.tsch.keep_alive_s - self._first_s
        self._cells_to_keep_time = self.tsch.attempts * self.frame_s / time_left_s
        """With fewer, a node gives up before a keep-alive has had all its attempts."""
        self.fewest_cells = max(round(self._cells_to_keep_time), 1)

    def exchange(self, data: Floats, ack: Floats) -> Exchange:
        """The last axis has the chances of a link's cells in turn. A packet starts at any.

        Attempts are counted as in a busy queue, where good and bad cells are tried equally often.
        """
        lost, waiting, most = 0 * data + 1, 0 * data + 1, self.tsch.attempts
        for i in range(most):
            lost = lost * np.roll(1 - data, -i, -1)
            waiting = waiting * np.roll(1 - data * ack, -i, -1)
        answered, unanswered = (data * ack).mean(-1), waiting.mean(-1)
        attempts = np.where(answered > NEVER, (1 - unanswered) / answered.clip(NEVER), most)
        return Exchange(attempts.clip(1, most), lost.mean(-1), unanswered)

    def keep_alives(self, packets: Any, *, settled: bool = True) -> Any:
        """In a slotframe. One is sent whenever no packet has come for a while."""
        wait = (self.tsch.keep_alive_s if settled else self._first_s) / self.frame_s
        within = np.minimum(np.maximum(packets * wait, 1e-12), 100)
        return within / np.expm1(within) / wait

    def away(self, packets: Any, exchange: Exchange, cells: Any, beacons_heard: Any) -> Any:
        """The share of a node's time between an unanswered keep-alive and the next beacon.

        The first three are for the link to its time source.
        """
        failing = exchange.unanswered ** np.minimum(cells / self._cells_to_keep_time, 1)
        acked, most = packets * (1 - exchange.unanswered), cells / exchange.attempts
        early = np.minimum(self.keep_alives(acked, settled=False), most)
        late = np.minimum(self.keep_alives(acked), most)
        settling = (1 - failing) ** (ACKS_TO_SETTLE / (1 + acked / early))
        leaving = failing / ((1 - settling) / early + settling / late)
        return leaving / (leaving + self.beacons * beacons_heard + 1e-300)

    def times(self, packets: Any, keep_alives: Any, attempts: Any, cells: Any) -> Times:
        guard_s, ack_s = self.timing.guard_us / 1e6, ACK_BYTES * self._byte_s
        used = np.minimum((packets + keep_alives) * attempts, cells)
        with_data = used * packets / (packets + keep_alives + 1e-300)
        payload_s = self.timing.packet_bytes * self._byte_s
        sending = used * self.timing.overhead_us / 1e6 + with_data * payload_s
        listening = sending + (cells - used / 2) * guard_s
        return Times(sending, used * (ACK_LEAD_S + ack_s), listening, used * ack_s)

    def joules(self, times: Times) -> Any:
        """At full power."""
        sending, listening = times.sending + times.answering, times.awaiting + times.listening
        return sending * self.send_w[-1] + listening * self.receive_w

    def frames(self, packets: Any, timing: Any) -> Any:
        """What a link's cells are sized for. It is `timing` if it leads to a time source."""
        return packets + timing * self.keep_alives(packets, settled=False)

    def cells(self, packets: float, timing: bool, attempts: float, late_share: float) -> int:
        """Enough to leave no more than that share of the frames, and to have the reserve."""
        if not packets:
            return self.fewest_cells
        frames, most = float(self.frames(packets, timing)), self.tsch.attempts
        with_reserve = math.ceil(frames * attempts / (1 - self.tsch.reserve) - TOLERANCE)
        enough = _enough(whole(frames), attempts, most, late_share)
        return max(min(with_reserve, whole(frames) * most), enough, self.fewest_cells * timing)

    def late(self, frames: float, attempts: float, cells: int) -> float:
        """The share of a slotframe's frames that is left when its cells are used up."""
        return _late(whole(frames), attempts, self.tsch.attempts, cells)

    def levels(self, a: Ints, b: Ints, headroom: float = 1.0) -> Ints:
        """The lowest at which b hears a with that share of the headroom, on each channel in use."""
        network = self.network
        snr = network.gain(network.kind[:, None], a, b).T
        weakest = np.where(chances(network, a, b) > 0, snr, np.inf).min(axis=1)
        needed = network.phy.thresholds[0] * linear(headroom * self.tsch.headroom_db) / weakest
        return np.asarray(np.searchsorted(network.phy.power, needed)).clip(1, len(self.send_w) - 1)


def whole(frames: float) -> int:
    return max(math.ceil(frames - RARE), 1)


@lru_cache(2**16)
def _enough(wanted: int, attempts: float, most: int, late_share: float) -> int:
    def does(cells: int) -> bool:
        return _late(wanted, attempts, most, cells) <= late_share

    counts = range(wanted, wanted * most + 1)
    return counts[bisect_left(counts, True, key=does)]


def _late(wanted: int, attempts: float, most: int, cells: int) -> float:
    """E[(wanted − X)⁺] / wanted, where X of the cells end a packet's attempts, binomially."""
    from scipy.special import bdtr  # slow to load, and only TSCH needs it

    if cells >= wanted * most:
        return 0.0
    ending = min(1 / attempts, 1)
    if cells < wanted:
        return 1 - cells * ending / wanted
    done = cells * ending * bdtr(wanted - 2, cells - 1, ending) if wanted > 1 else 0
    return max(float(bdtr(wanted - 1, cells, ending) - done / wanted), 0.0)

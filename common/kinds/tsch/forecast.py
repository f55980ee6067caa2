"""What a TSCH network is expected to deliver and to draw, in one slotframe."""

import math
import statistics
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dafee.common.arrays import Floats
from dafee.common.kinds.ether import Ether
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
from dafee.common.kinds.tsch.signals import Signals, chance
from dafee.common.kinds.tsch.slotframe import Pair, Slotframe
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule


@dataclass
class Link:
    """Counts are for one slotframe."""

    cells: int = 0
    packets: float = 0.0
    keep_alives: float = 0.0
    attempts: float = 1.0
    """For each packet, until it is acknowledged or dropped."""
    lost: float = 1.0
    unanswered: float = 1.0
    """The chances that no attempt arrives, and that none is acknowledged."""

    def share(self, most_attempts: int) -> float:
        """Of its packets, those that get through before the slotframe's cells are used up."""
        wanted, done = max(math.ceil(self.packets + self.keep_alives - RARE), 1), 1 / self.attempts
        left = sum(
            (wanted - i) * _binomial(i, self.cells, done)
            for i in range(min(wanted, self.cells + 1))
        )
        left *= self.cells < wanted * most_attempts
        return max(1 - self.lost, 0) * max(1 - left / wanted, 0)


class Forecast:
    def __init__(
        self, ether: Ether, frame: Slotframe, down: Collection[str] = (), *, shared: bool = False
    ) -> None:
        """Interference counts only if `shared`, since a valid plan makes it harmless.

        The scenario's traffic and gains may be others than those that the plan was made for.
        """
        scenario = ether.scenario
        assert scenario.tsch and scenario.rates
        self.scenario, self.tsch, self.frame = scenario, scenario.tsch, frame
        self.signals, self._down = Signals(ether, frame, down), down
        self._beacons = min(frame.length_s / BEACON_EVERY_S, 1)
        self.links: dict[Pair, Link] = defaultdict(Link)
        self._try_links(shared)
        ways = [
            frame.way(*flow.pair) if flow.megabits and flow.source not in down else []
            for flow in scenario.flows
        ]
        for flow, way in zip(scenario.flows, ways, strict=True):
            for pair in way:
                self.links[pair].packets += flow.megabits / frame.timing.packet_mbit
        self.away = {id: self._keep_time(id) for id in frame.motes}
        """The share of the time in which a node has dropped out, and scans for a beacon."""
        in_use = {pair: link for pair, link in self.links.items() if link.packets}
        self.shares = {pair: link.share(self.tsch.attempts) for pair, link in in_use.items()}
        self.deliveries = [
            math.prod(self.shares[a, b] * (1 - self.away[b]) for a, b in way)
            * (1 - self.away[way[0][0]])
            if way
            else 0.0
            for way in ways
        ]
        """For each flow."""
        sending_s, listening_s = self._radio_times(8e-6 / scenario.rates[0].mbps)
        self.radio_on = {id: (sending_s[id] + listening_s[id]) / frame.length_s for id in self.away}
        self.energy_j = {
            id: sending_s[id] * ether.send_w[mote.power_level] + listening_s[id] * ether.receive_w
            for id, mote in frame.motes.items()
        }

    def _try_links(self, shared: bool) -> None:
        """A packet's attempts take its link's cells in turn, starting at any of them."""
        frame, signals, channels = self.frame, self.signals, len(self.frame.hopping)
        chances = signals.ratio * chance(signals.shared if shared else signals.alone)
        cells = defaultdict(list)
        for i, cell in enumerate(signals.cells):
            cells[cell.source, cell.target or ""].append((i, cell.slot + cell.offset))
        for pair, own in cells.items():
            index, first = np.transpose(own)
            channel = (np.arange(channels)[:, None] * frame.length + first) % channels
            heard = chances[index, 0, channel].ravel()
            answered = heard * chances[index, 1, channel].ravel()
            lost, unanswered = (_all_fail(turns, self.tsch.attempts) for turns in (heard, answered))
            usual = float(answered.mean())
            attempts = (1 - unanswered) / usual if usual > NEVER else self.tsch.attempts
            self.links[pair] = Link(len(own), 0.0, 0.0, max(attempts, 1), lost, min(unanswered, 1))

    def _keep_time(self, node: str) -> float:
        """A node that has had no ACK from its time source for a while sends it a keep-alive. If
        that is not answered either, the node leaves the network."""
        if not (source := self.frame.motes[node].time_source) or node in self._down:
            return 0.0
        link, frame_s, settled_s = (
            self.links[node, source],
            self.frame.length_s,
            self.tsch.keep_alive_s,
        )
        link.keep_alives = _gaps(link.packets, settled_s / frame_s)
        first_s, acked = min(FIRST_KEEP_ALIVE_S, settled_s), link.packets * (1 - link.unanswered)
        in_time = link.cells * (2 * settled_s - first_s) / frame_s
        failing = link.unanswered ** min(in_time / self.tsch.attempts, 1)
        if not failing:
            return 0.0
        early, late = (
            min(_gaps(acked, wait_s / frame_s), link.cells / link.attempts)
            for wait_s in (first_s, settled_s)
        )
        settling = (1 - failing) ** (ACKS_TO_SETTLE * early / (early + acked))
        frames_in = ((1 - settling) / early + settling / late) / failing
        return 1 / (1 + min(frames_in, 1e300) * self._beacons * self.signals.beacons[node])

    def _radio_times(self, byte_s: float) -> tuple[dict[str, float], dict[str, float]]:
        """The seconds in which each node sends, and listens."""
        frame, timing = self.frame, self.frame.timing
        guard_s, ack_s = timing.guard_us / 1e6, ACK_BYTES * byte_s
        sending_s = {
            id: self._beacons * BEACON_BYTES * byte_s * bool(mote.beacon)
            for id, mote in frame.motes.items()
        }
        listening_s = dict.fromkeys(frame.motes, 0.0)
        for (a, b), link in self.links.items():
            frames = (link.packets + link.keep_alives) * (a not in self._down)
            used = min(frames * link.attempts, link.cells)
            payload_s = frames and timing.packet_bytes * byte_s * link.packets / frames
            frame_s = timing.overhead_us / 1e6 + payload_s
            sending_s[a] += used * frame_s
            listening_s[a] += used * (ACK_LEAD_S + ack_s)
            listening_s[b] += used * (guard_s / 2 + frame_s) + (link.cells - used) * guard_s
            sending_s[b] += used * ack_s
        for id, away in self.away.items():
            sending_s[id] *= (1 - away) * (id not in self._down)
            listening_s[id] += away * (frame.length_s - listening_s[id])
            listening_s[id] *= id not in self._down
        return sending_s, listening_s

    def battery_days(self, node: str) -> float:
        draw_w = self.energy_j[node] / self.frame.length_s + self.tsch.sleep_w
        return float(self.tsch.battery_j / draw_w / 86_400)

    def totals(self) -> dict[str, float]:
        """Radio time and battery life leave out the coordinator, which usually has mains power."""
        flows = zip(self.scenario.flows, self.deliveries, strict=True)
        others = [id for id, mote in self.frame.motes.items() if mote.time_source]
        radio_on = [self.radio_on[id] for id in others]
        return {
            "delivered_share": sum(f.megabits * part for f, part in flows) / self.scenario.megabits,
            "median_radio_on": statistics.median(radio_on),
            "mean_radio_on": statistics.mean(radio_on),
            "shortest_battery_days": min(map(self.battery_days, others)),
        }


def forecast_of(scenario: Scenario, schedule: Schedule) -> Forecast:
    """Of a schedule that has passed the verifier."""
    ether = Ether(scenario)
    return Forecast(ether, Slotframe(ether, schedule))


def _all_fail(turns: Floats, attempts: int) -> float:
    """The chance that so many turns in a row fail, starting at any and going round."""
    failing = np.resize(1 - turns, len(turns) + attempts - 1)
    return float(sliding_window_view(failing, attempts).prod(axis=1).mean())


def _gaps(packets: float, wait: float) -> float:
    """How often a wait of so many slotframes passes with no packet. They come at random."""
    expected = min(packets * wait, 100)
    return expected / math.expm1(expected) / wait if expected else 1 / wait


def _binomial(hits: int, tries: int, p: float) -> float:
    if p >= 1:
        return float(hits == tries)
    ways = math.lgamma(tries + 1) - math.lgamma(hits + 1) - math.lgamma(tries - hits + 1)
    return math.exp(ways + hits * math.log(p) + (tries - hits) * math.log1p(-p))

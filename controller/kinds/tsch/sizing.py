"""What follows from the next hops: each node's power, the beacons, and each link's cells."""

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.tolerance import TOLERANCE
from dafee.controller.kinds.tsch.links import chances
from dafee.controller.kinds.tsch.mac import Exchange, Mac
from dafee.controller.kinds.tsch.trees import Trees

LATE_PART = 0.5
"""Of the loss that a flow may still have, the part that its links' cells are sized for. The rest
allows for cells that do not get the channel whose turn it is."""
LEAST_PART = 0.1
"""A flow that loses too much anyway is treated as if it had this part of its allowance left."""
WORN_HEADROOM = 0.5
"""A node keeps an earlier power for as long as that leaves this share of the headroom."""


class Sizing:
    """Its arrays are for the links in use, or for all nodes."""

    def __init__(self, trees: Trees, hop: Ints, old_level: Ints | None) -> None:
        self.trees, self.mac, self.network = trees, trees.mac, trees.network
        self.routes = trees.routes(hop)
        paths, network, timed = self.routes.paths, trees.network, hop[0][hop[0] >= 0]
        self.link = np.union1d(paths.link, timed)
        self.tx, self.rx = network.tx[self.link], network.rx[self.link]
        self._on_path, self._flow = np.searchsorted(self.link, paths.link), paths.path
        self.packets = paths.loads(trees.packets, len(network.tx))[self.link]
        self.timing = np.isin(self.link, timed)
        self._allowed, self.level = 1 - self.mac.tsch.delivery, self._levels(1)
        if old_level is not None:
            enough = (old_level >= self._levels(WORN_HEADROOM)) & (self.level > 0)
            self.level = np.where(enough, old_level, self.level)
        self.power = network.phy.power[self.level]
        self._data = chances(network, self.tx, self.rx, self.power[self.tx])
        self._ack = chances(network, self.rx, self.tx, self.power[self.rx])
        self._in_turn = self.mac.exchange(self._data, self._ack)
        self._usual_cells = self._cells(np.full(len(self.link), LEAST_PART * self._allowed))
        self.beacons = self._beacon_senders()

    def _levels(self, headroom: float) -> Ints:
        level = np.zeros(len(self.network.radios), int)
        for a, b in ((self.tx, self.rx), (self.rx, self.tx)):
            np.maximum.at(level, a, self.mac.levels(a, b, headroom))
        return level

    def _cells(self, late_shares: Floats) -> Ints:
        figures = (self.packets, self.timing, self._in_turn.attempts, late_shares)
        return np.array([*map(self.mac.cells, *(figure.tolist() for figure in figures))])

    def _beacon_senders(self) -> Ints:
        """The time sources, and the neighbours of each node that would be away for too long."""
        senders, network = np.unique(self.rx[self.timing]), self.network
        away = self._away(self.mac, self._in_turn, self._usual_cells, senders)
        return np.union1d(senders, network.tx[away[network.rx] > LEAST_PART * self._allowed])

    def _away(self, mac: Mac, exchange: Exchange, cells: Ints, senders: Ints) -> Floats:
        """For each node."""
        at_risk, heard = self.timing & (exchange.unanswered > 0), np.zeros(len(self.link))
        a, b = (grid.ravel() for grid in np.meshgrid(senders, self.tx[at_risk]))
        each = chances(self.network, a, b, self.power[a]).mean(axis=1) * (a != b) / mac.channels
        heard[at_risk] = each.reshape(-1, len(senders)).sum(axis=1)
        away = mac.away(self.packets, exchange, cells, heard) * self.timing
        return np.bincount(self.tx, away, len(self.level)).astype(float)

    def _deliveries(self, share: Floats, away: Floats) -> Floats:
        """For each flow, from the share that each link passes on."""
        delivery = 1 - away[self.trees.problem.flows.source]
        np.multiply.at(delivery, self._flow, (share * (1 - away[self.rx]))[self._on_path])
        return delivery

    def counts(self) -> tuple[Ints, Ints]:
        """Each link's cells without spares, and with them."""
        mac, exchange, allowed = self.mac, self._in_turn, self._allowed
        away = self._away(mac, exchange, self._usual_cells, self.beacons)
        at_best = self._deliveries(1 - exchange.lost, away)
        left = (allowed - 1 + at_best).clip(LEAST_PART * allowed) / np.bincount(self._flow)
        late = np.full(len(self.link), allowed)
        np.minimum.at(late, self._on_path, LATE_PART * left[self._flow])
        bare = np.ceil(self.packets * exchange.attempts * (1 - TOLERANCE / 2)).astype(int).clip(1)
        return bare, np.maximum(self._cells(late), bare)

    def stages(self) -> Ints:
        """For each link, the most hops that its packets have behind them; or -1 if it has none."""
        stage, first = np.full(len(self.link), -1), self.routes.paths.start[self._flow]
        np.maximum.at(stage, self._on_path, np.arange(len(first)) - first)
        return stage

    def at_nodes(self, sender: Floats | Ints, receiver: Floats | Ints) -> Floats:
        """The sums of what each link gives to its two ends."""
        ends, amounts = np.append(self.tx, self.rx), np.append(sender, receiver)
        return np.bincount(ends, amounts, len(self.level)).astype(float)

    def forecast(self, mac: Mac, channels: list[Ints]) -> tuple[float, Floats]:
        """The energy and each flow's delivery, from the channels of each link's cells."""
        shifts, figures = np.arange(mac.channels)[:, None] * mac.slots, []
        for data, ack, own in zip(self._data, self._ack, channels, strict=True):
            turns = (own + shifts).ravel() % mac.channels
            figures.append(mac.exchange(data[turns], ack[turns]))
        exchange, cells = Exchange(*np.transpose(figures)), np.array([*map(len, channels)])
        keep_alives = mac.keep_alives(self.packets) * self.timing
        late = [*map(mac.late, self.packets + keep_alives, exchange.attempts, cells)]
        away = self._away(mac, exchange, cells, self.beacons)
        times = mac.times(self.packets, keep_alives, exchange.attempts, cells)
        sending_s = self.at_nodes(times.sending, times.answering)
        listening_s = self.at_nodes(times.awaiting, times.listening)
        sending_s[self.beacons] += mac.beacon_s
        present_j = sending_s * mac.send_w[self.level] + listening_s * mac.receive_w
        energy_j = present_j @ (1 - away) + away.sum() * mac.frame_s * mac.receive_w
        return float(energy_j), self._deliveries((1 - exchange.lost) * np.subtract(1, late), away)

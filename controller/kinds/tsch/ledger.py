"""What a set of trees costs, kept exact while nodes change their next hops.

    cost = energy + worth · packets lost + crowding · Σ (a node's cells − its limit)⁺²

The energy is that of `Mac`, with each node at the lowest level that serves all its links.
"""

from collections.abc import Iterable
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.kinds.tsch.constants import FULL
from dafee.controller.kinds.tsch.mac import Exchange
from dafee.controller.kinds.tsch.trees import Trees

HOPS_FOR_TARGET = 10
"""A packet takes a detour of this many hops sooner than a link that loses all that it may lose."""
LATE_PART = 0.1
"""While routes still change, each link's cells are sized for this part of the allowed loss."""
HOPS_FOR_ROOM = 10
"""When a node has no slot left, one more cell there counts as this many hops."""
NOTHING = 1e-9
"""Packets. What rounding leaves on a link that they have left."""
Rule = Literal["any", "gains", "repairs"]
"""Which of the proposed moves are admitted. None that closes a loop ever is."""


class Cost(NamedTuple):
    energy_j: float
    penalty_j: float


class _Entry(NamedTuple):
    """For a link in use."""

    listening_j: float
    sending_s: float
    answering_s: float
    cells: int
    lost: float
    """Packets."""
    away: float
    """Of its sender, if it leads to a time source."""


class Ledger:
    def __init__(self, trees: Trees, hop: Ints) -> None:
        """Moves are written to `hop`."""
        self.trees, self.hop, mac = trees, hop, trees.mac
        tx, rx, paths = trees.network.tx, trees.network.rx, trees.routes(hop).paths
        self._tx, self._rx = tx.tolist(), rx.tolist()
        self._levels = mac.levels(tx, rx).tolist(), mac.levels(rx, tx).tolist()
        self.hop_j = float(mac.joules(mac.times(1, 0, 1, 1)))
        """A packet's energy on a perfect link."""
        self.worth_j = HOPS_FOR_TARGET * self.hop_j / (1 - mac.tsch.delivery)
        self._crowding_j = HOPS_FOR_ROOM * self.hop_j / (2 * (1 - FULL) * mac.slots)
        self.load = np.zeros(hop.shape)
        """[tree, node]: the packets that it sends."""
        np.add.at(self.load, (trees.tree[paths.path], tx[paths.link]), trees.packets[paths.path])
        self._packets: list[float] = paths.loads(trees.packets, len(tx)).tolist()
        self._entry = cache(self._work_out)
        self._entries: dict[int, _Entry] = {}
        self._at: list[set[int]] = [set() for _ in hop[0]]
        self._enter(np.union1d(paths.link, hop[0][hop[0] >= 0]).tolist())

    def cost(self, nodes: Iterable[int] | None = None) -> Cost:
        """A link's listening and its losses count for its sender."""
        mac, energy_j, penalty_j = self.trees.mac, 0.0, 0.0
        for node in range(len(self._at)) if nodes is None else nodes:
            level, cells, beacon = 0, 0, False
            sending_s = packets = lost = away = 0.0
            for link in sorted(self._at[node]):
                entry, inward = self._entries[link], self._rx[link] == node
                level, cells = max(level, self._levels[inward][link]), cells + entry.cells
                if inward:
                    sending_s += entry.answering_s
                    beacon = beacon or self.hop[0, self._tx[link]] == link
                else:
                    sending_s, energy_j = sending_s + entry.sending_s, energy_j + entry.listening_j
                    packets, lost = packets + self._packets[link], lost + entry.lost
                    away += entry.away
            energy_j += (sending_s + beacon * mac.beacon_s) * mac.send_w[level]
            penalty_j += self.worth_j * (lost + away * max(packets, 1))
            penalty_j += self._crowding_j * max(cells - FULL * mac.slots, 0) ** 2
        return Cost(float(energy_j), penalty_j)

    def prices(self, exchange: Exchange) -> Floats:
        """For each link, about what one more packet adds to the cost."""
        mac, network = self.trees.mac, self.trees.network
        busy = np.array([sum(self._entries[link].cells for link in links) for links in self._at])
        cell_j = 2 * self._crowding_j * (busy - FULL * mac.slots).clip(0)
        cells = exchange.attempts / (1 - mac.tsch.reserve)
        price = mac.joules(mac.times(1, 0, exchange.attempts, cells)) + self.worth_j * exchange.lost
        return np.asarray(price + cells * (cell_j[network.tx] + cell_j[network.rx]))

    def keeping_time(self, packets: Floats) -> Floats:
        """For each link with that many packets, about what it adds to be a time source's link."""
        mac, exchange, tx = self.trees.mac, self.trees.exchange, self.trees.network.tx
        cells = np.maximum(exchange.attempts * (packets + 1) * (packets > 0), mac.fewest_cells)
        away = mac.away(packets, exchange, cells, self.trees.beacons_heard[tx])
        away_j = mac.frame_s * mac.receive_w + self.worth_j * self.load.sum(axis=0)[tx].clip(1)
        times = mac.times(0, mac.keep_alives(packets), exchange.attempts, mac.fewest_cells)
        return np.asarray(mac.joules(times) + away * away_j)

    def admit(self, tree: int, link: int, rule: Rule) -> bool:
        """Make the link its sender's next hop, if the rule admits it. A next hop that is also
        the time source is first tried as both."""
        node = self._tx[link]
        both = [[tree, 0]] if tree and self.hop[0, node] == self.hop[tree, node] else []
        return any(self._try(trees, link, rule) for trees in (*both, [tree]))

    def _try(self, trees: list[int], link: int, rule: Rule) -> bool:
        """A repair has to lower the penalty, by more than the energy of a hop for each packet."""
        node, shifts = self._tx[link], []
        for tree in trees:
            old, new = ([*self.trees.way(self.hop[tree], n)] for n in (node, self._rx[link]))
            if not old or old[0] == link or old[0] in new:
                return False
            leaving = [one for one in old if one not in new]
            coming = [link, *(one for one in new if one not in old)]
            most = None if tree else 1
            shifts.append((tree, leaving[:most], coming[:most]))
        links = sorted({one for _, leaving, coming in shifts for one in leaving + coming})
        nodes = sorted({end[one] for one in links for end in (self._tx, self._rx)})
        before, entries = self.cost(nodes), {one: self._entries.get(one) for one in links}
        for tree, leaving, coming in shifts:
            self._shift(tree, leaving, coming)
        self._enter(links)
        energy_j, penalty_j = np.subtract(before, self.cost(nodes))
        repaired = penalty_j > self.hop_j * max(self.load[trees[0], node], 1)
        gained = energy_j + penalty_j > 1e-6 * self.hop_j
        if {"any": True, "gains": gained, "repairs": gained and repaired}[rule]:
            return True
        for tree, leaving, coming in shifts:
            self._shift(tree, coming, leaving)
        for one, entry in entries.items():
            self._set(one, entry)
        return False

    def _shift(self, tree: int, leaving: list[int], coming: list[int]) -> None:
        node = self._tx[coming[0]]
        self.hop[tree, node], packets = coming[0], float(self.load[tree, node])
        for links, change in ((leaving, -packets), (coming, packets)):
            for link in links:
                self._packets[link] += change
                self.load[tree, self._tx[link]] += change

    def _enter(self, links: list[int]) -> None:
        for link in links:
            timing, packets = self.hop[0, self._tx[link]] == link, self._packets[link]
            packets = packets if packets > NOTHING else 0.0
            self._set(link, self._entry(link, packets, timing) if timing or packets else None)

    def _set(self, link: int, entry: _Entry | None) -> None:
        for node in (self._tx[link], self._rx[link]):
            (self._at[node].add if entry else self._at[node].discard)(link)
        if entry:
            self._entries[link] = entry
        else:
            self._entries.pop(link, None)

    def _work_out(self, link: int, packets: float, timing: bool) -> _Entry:
        mac, trees = self.trees.mac, self.trees
        exchange = Exchange(*(float(figure[link]) for figure in trees.exchange))
        cells = mac.cells(packets, timing, exchange.attempts, LATE_PART * (1 - mac.tsch.delivery))
        times = mac.times(packets, timing * mac.keep_alives(packets), exchange.attempts, cells)
        away = timing * mac.away(packets, exchange, cells, trees.beacons_heard[self._tx[link]])
        listening_j = (times.awaiting + times.listening + away * mac.frame_s) * mac.receive_w
        sending_s, answering_s, lost = times.sending, times.answering, packets * exchange.lost
        return _Entry(
            float(listening_j), float(sending_s), float(answering_s), cells, lost, float(away)
        )

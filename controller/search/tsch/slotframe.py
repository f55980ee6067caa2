"""From next hops to a plan: each node's power, the beacons, the cells, and their forecast."""

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.errors import InputError
from dafee.common.scenario import MAX_SLOTFRAME
from dafee.common.tolerance import TOLERANCE
from dafee.controller.model import Motes, Patterns, Plan
from dafee.controller.plans.keeping import Kept, in_runs
from dafee.controller.runtime import HaltPoint
from dafee.controller.search.tsch.mac import Exchange, Mac
from dafee.controller.search.tsch.placing import Grid, Users, shares
from dafee.controller.search.tsch.trees import Trees

LATE_PART = 0.5
"""Of the loss that a flow may still have, the part that its links' cells are sized for. The rest
allows for cells that do not get the channel whose turn it is."""
LEAST_PART = 0.1
"""A flow that loses too much anyway is treated as if it had this part of its allowance left."""
SPARE_SHARES = (1, 0.8, 0.6, 0.4, 0.2, 0)
"""Of their spare cells, links keep the first of these shares that fits."""
GROWTH = 1.15
"""Of the slotframe, when not even the cells without spares fit."""
SURPLUS, WORN_HEADROOM = 1.3, 0.5
"""A mended plan keeps up to this many times the cells that a link needs, and a node's power for as
long as that leaves this share of the headroom."""


class Builder:
    """Its arrays are for the links in use."""

    def __init__(
        self, trees: Trees, hop: Ints, kept: Kept | None, *, mending: bool = False
    ) -> None:
        """The `kept` cells stay in their places. If `mending`, so do those that are not needed."""
        self.trees, self.mac, self.network = trees, trees.mac, trees.network
        self.routes, self._kept, self._mending = trees.routes(hop), kept, mending
        paths, network, timed = self.routes.paths, trees.network, hop[0][hop[0] >= 0]
        self.link = np.union1d(paths.link, timed)
        self.tx, self.rx = network.tx[self.link], network.rx[self.link]
        self._on_path, self._flow = np.searchsorted(self.link, paths.link), paths.path
        self.packets = paths.loads(trees.packets, len(network.tx))[self.link]
        self.timing = np.isin(self.link, timed)
        self._allowed, self.level = 1 - self.mac.tsch.delivery, self._levels(1)
        if mending and kept and kept.motes:
            enough = (kept.motes.level >= self._levels(WORN_HEADROOM)) & (self.level > 0)
            self.level = np.where(enough, kept.motes.level, self.level)
        self.power = network.phy.power[self.level]
        self._data = network.chances(self.tx, self.rx, self.power[self.tx])
        self._ack = network.chances(self.rx, self.tx, self.power[self.rx])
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
        each = self.network.chances(a, b, self.power[a]).mean(axis=1) * (a != b) / mac.channels
        heard[at_risk] = each.reshape(-1, len(senders)).sum(axis=1)
        away = mac.away(self.packets, exchange, cells, heard) * self.timing
        return np.bincount(self.tx, away, len(self.level)).astype(float)

    def _deliveries(self, share: Floats, away: Floats) -> Floats:
        """For each flow, from the share that each link passes on."""
        delivery = 1 - away[self.trees.problem.flows.source]
        np.multiply.at(delivery, self._flow, (share * (1 - away[self.rx]))[self._on_path])
        return delivery

    def _counts(self) -> tuple[Ints, Ints]:
        """Each link's cells without spares, and with them."""
        mac, exchange, allowed = self.mac, self._in_turn, self._allowed
        away = self._away(mac, exchange, self._usual_cells, self.beacons)
        at_best = self._deliveries(1 - exchange.lost, away)
        left = (allowed - 1 + at_best).clip(LEAST_PART * allowed) / np.bincount(self._flow)
        late = np.full(len(self.link), allowed)
        np.minimum.at(late, self._on_path, LATE_PART * left[self._flow])
        bare = np.ceil(self.packets * exchange.attempts * (1 - TOLERANCE / 2)).astype(int).clip(1)
        return bare, np.maximum(self._cells(late), bare)

    def plan(self, may_halt: HaltPoint) -> Plan:
        """With as many spare cells as fit. If the others do not, it misses the deadline."""
        ends = np.r_[np.c_[self.tx, self.rx], np.c_[self.beacons, self.beacons]]
        stage = np.full(len(ends), -1)
        hops_behind = np.arange(len(self._flow)) - self.routes.paths.start[self._flow]
        np.maximum.at(stage, self._on_path, hops_behind)
        users, mac = Users(ends, stage, shares(self.network, ends, self.power)), self.mac
        bare, wanted = self._counts()
        needed, spare = (self._at_nodes(cells) for cells in (bare, wanted - bare))
        needed[self.beacons] += 1
        room = ((mac.slots - needed) / spare.clip(1)).clip(0, 1)
        spare = (wanted - bare) * np.minimum(room[self.tx], room[self.rx])
        for share in SPARE_SHARES if needed.max() <= mac.slots else ():
            if grid := self._filled(users, mac, bare + (share * spare).astype(int), may_halt):
                return self._plan_of(grid, mac)
        while (slots := max(int(GROWTH * mac.slots) + 1, needed.max())) < MAX_SLOTFRAME - 1:
            mac = Mac(self.trees.problem, int(slots))
            if grid := self._filled(users, mac, bare, may_halt):
                return self._plan_of(grid, mac)
        raise _too_much()

    def _at_nodes(self, cells: Ints) -> Floats:
        return np.bincount(np.r_[self.tx, self.rx], np.r_[cells, cells], len(self.level)) * 1.0

    def _filled(self, users: Users, mac: Mac, cells: Ints, may_halt: HaltPoint) -> Grid | None:
        counts = np.append(cells, np.ones(len(self.beacons), int))
        for keeping, in_waves in [(True, True), (False, True), (False, False)][not self._kept :]:
            grid = Grid(users, mac.slots, mac.channels)
            for user, places in enumerate(self._old_places(counts) if keeping else ()):
                grid.keep(user, places)
            if grid.fill(counts, may_halt, in_waves=in_waves):
                return grid
        return None

    def _old_places(self, counts: Ints) -> list[Ints]:
        """Of a link that has too many, an even sample."""
        assert self._kept and self._kept.motes
        old, channels = self._kept.patterns, self.mac.channels
        places = [(old.pattern * channels + old.channel)[old.link == link] for link in self.link]
        places += [*self._kept.motes.beacon[self.beacons] @ [[channels], [1]]]
        most = counts * SURPLUS + 1 if self._mending else counts
        return [
            own if len(own) <= limit else own[np.arange(count) * len(own) // count]
            for own, count, limit in zip(places, counts, most, strict=True)
        ]

    def _plan_of(self, grid: Grid, mac: Mac) -> Plan:
        order = np.argsort(grid.place, kind="stable")
        user, (slot, channel) = grid.user[order], np.divmod(grid.place[order], mac.channels)
        sent: Bools = user < len(self.link)
        beacon, source = np.full((len(self.level), 2), -1), np.full(len(self.level), -1)
        beacon[grid.users.ends[user[~sent], 0]] = np.c_[slot, channel][~sent]
        source[self.tx[self.timing]] = self.rx[self.timing]
        user, slot, channel = user[sent], slot[sent], channel[sent]
        level = self.level[self.tx[user]].astype(np.uint8)
        cells = Patterns(mac.slots, slot, channel, self.link[user], level).sorted()
        energy_j, delivery = self._forecast(
            mac, [channel[user == i] for i in range(len(self.link))]
        )
        motes = Motes(self.level, source, beacon, delivery)
        return Plan(*in_runs(self.trees.problem, cells), self.routes, energy_j, motes)

    def _forecast(self, mac: Mac, channels: list[Ints]) -> tuple[float, Floats]:
        """The energy and each flow's delivery, from the channels of each link's cells."""
        shifts, figures = np.arange(mac.channels)[:, None] * mac.slots, []
        for data, ack, own in zip(self._data, self._ack, channels, strict=True):
            turns = (own + shifts).ravel() % mac.channels
            figures.append(mac.exchange(data[turns], ack[turns]))
        exchange, cells = Exchange(*np.transpose(figures)), np.array([*map(len, channels)])
        keep_alives = mac.keep_alives(self.packets) * self.timing
        late = [*map(mac.late, self.packets + keep_alives, exchange.attempts, cells)]
        away = self._away(mac, exchange, cells, self.beacons)
        times, ends = (
            mac.times(self.packets, keep_alives, exchange.attempts, cells),
            np.r_[self.tx, self.rx],
        )
        sending_s = np.bincount(ends, np.r_[times.sending, times.answering], len(away)) * 1.0
        listening_s = np.bincount(ends, np.r_[times.awaiting, times.listening], len(away))
        sending_s[self.beacons] += mac.beacon_s
        present_j = sending_s * mac.send_w[self.level] + listening_s * mac.receive_w
        energy_j = present_j @ (1 - away) + away.sum() * mac.frame_s * mac.receive_w
        return float(energy_j), self._deliveries((1 - exchange.lost) * np.subtract(1, late), away)


def _too_much() -> InputError:
    return InputError(
        f"the traffic needs a slotframe of over {MAX_SLOTFRAME:,} slots, which TSCH cannot have; "
        "check the flows' megabits"
    )

"""Which of the agents' proposals take effect.

Each proposal assumes that nobody else moves. They are taken best first, as in a greedy matching:
one is admitted only if its radios are still free and it still raises its lane's exact utility.
"""

from typing import NamedTuple

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints, Levels
from dafee.controller.compiled import Model, compiled_clash, kernel, rate_mbps


class Terms(NamedTuple):
    """What a transmission earns and pays."""

    price: Floats
    toll: Floats
    """Both [lane, link]."""
    sag: Floats
    """A link's price falls by this for each Mbit/s that it gains over all lanes, which keeps the
    lanes from all making the same move."""
    energy_weight: float


class Occupancy:
    """How one batch of lanes uses the radios. The lanes of a search are adjacent."""

    def __init__(self, model: Model, air: Levels, channel: Ints, search: Ints) -> None:
        self.model, self.air, self.channel, self.search = model, air, channel, search
        lane, link = np.nonzero(air)
        nodes = len(model.radios)
        sends, self._receives = (
            np.bincount(lane * nodes + end[link], minlength=len(air) * nodes).reshape(-1, nodes)
            for end in (model.tx, model.rx)
        )
        self._touching = sends + self._receives
        first_lanes = np.searchsorted(search, np.arange(search[-1] + 1))
        self._tuned = np.add.reduceat(self._touching > 0, first_lanes, dtype=np.int64)

    def blocked(self) -> Bools:
        """[lane, link]: whether an end has no radio left, or another node has the receiver."""
        model = self.model
        spent = (self._tuned >= model.radios)[self.search] & (self._touching == 0)
        closed: Bools = spent.take(model.tx, axis=1) | spent.take(model.rx, axis=1)
        if not model.multi_receive:
            closed |= (self._receives > 0).take(model.rx, axis=1) & (self.air == 0)
        return closed

    def admit(self, moves: Ints, terms: Terms) -> Bools:
        """Apply `moves` (lane, link, level), which are best first, and return the changed lanes.

        Transmissions that a move leaves with no utility fall silent.
        """
        before, links = self.air.copy(), self.air.shape[1]
        _admit(
            self.model, self.air, self.model.kind[self.channel], self.search,
            self._touching, self._tuned, terms, moves,
            np.full((len(self.air), links + 1), -1), np.zeros((2, *self.air.shape)),
            np.zeros((2, links)),
        )  # fmt: skip
        changed: Bools = np.any(before != self.air, axis=1)
        return changed


@kernel
def _admit(
    model: Model,
    air: Levels,
    kind: Ints,
    search: Ints,
    touching: Ints,
    tuned: Ints,
    terms: Terms,
    moves: Ints,
    active: Ints,
    per_lane: Floats,
    per_link: Floats,
) -> None:
    """The last three are scratch space. A row of `active` ends with its count, -1 until known."""
    tx, rx, gain, power = model.tx, model.rx, model.gain, model.power
    bandwidth, thresholds, table = model.bandwidth_mhz, model.thresholds, model.table_mbps
    noise, mbps, gained, kept = per_lane[0], per_lane[1], per_link[0], per_link[1]
    move, stale = 0, False
    while move < len(moves):
        lane, link, level = moves[move, 0], moves[move, 1], moves[move, 2]
        k, group, count = kind[lane], search[lane], active[lane, -1]

        if stale or count < 0:  # list the lane's links, with their noise and their rates
            count = 0
            for a in range(len(tx)):
                gained[a] -= mbps[lane, a]
                mbps[lane, a], active[lane, count] = 0, a
                count += air[lane, a] > 0
            active[lane, -1] = count
            for i in range(count):
                a, heard = active[lane, i], 1.0
                for j in range(count):
                    b = active[lane, j]
                    heard += gain[k, tx[b], rx[a]] * power[air[lane, b]] * (j != i)
                sinr = gain[k, tx[a], rx[a]] * power[air[lane, a]] / heard
                noise[lane, i], mbps[lane, a] = heard, rate_mbps(sinr, bandwidth, thresholds, table)
                gained[a] += stale * mbps[lane, a]
            if stale:
                move, stale = move + 1, False
                continue

        free, added = True, power[level]
        for side in range(2):
            node = rx[link] if side else tx[link]
            free &= (
                level == 0 or touching[lane, node] > 0 or tuned[group, node] < model.radios[node]
            )
        for i in range(count):
            added -= power[air[lane, active[lane, i]]] * (tx[active[lane, i]] == tx[link])

        # The others, and last the move itself: what each is worth before and after.
        before, after, heard = 0.0, 0.0, 1.0
        for i in range((count + 1) * free):
            a, sent, disturbance = link, level, heard
            if i < count:
                a = active[lane, i]
                sent = air[lane, a]
                disturbance = max(noise[lane, i] + gain[k, tx[link], rx[a]] * added, 1.0)
            worth = terms.price[lane, a] - terms.sag[a] * (gained[a] - mbps[lane, a])
            cost = terms.toll[lane, a] + terms.energy_weight * model.draw_w[sent]
            if i < count:
                before += (worth - terms.sag[a] * mbps[lane, a] / 2) * mbps[lane, a] - cost
                rules = (model.full_duplex, model.multi_receive)
                if tx[a] == tx[link] or (level > 0 and compiled_clash(tx, rx, *rules, a, link)):
                    kept[i] = 0
                    continue
            sinr = gain[k, tx[a], rx[a]] * power[sent] / disturbance
            rate = rate_mbps(sinr, bandwidth, thresholds, table)
            utility = (worth - terms.sag[a] * rate / 2) * rate - cost
            if i == count:
                after += utility * (level > 0)
            else:
                kept[i] = utility > 0
                after += utility * kept[i]
                heard += gain[k, tx[a], rx[link]] * power[sent] * kept[i]
        if after <= before + 1e-9 * abs(before):
            move += 1
            continue

        stale = True
        for i in range(count + (level > 0)):
            if i == count or not kept[i]:
                a, step = (link, 1) if i == count else (active[lane, i], -1)
                air[lane, a] = level * (i == count)
                for side in range(2):
                    node = rx[a] if side else tx[a]
                    tuned[group, node] -= touching[lane, node] > 0
                    touching[lane, node] += step
                    tuned[group, node] += touching[lane, node] > 0

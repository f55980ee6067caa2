"""Which of the agents' proposals take effect.

Each proposal assumes that nobody else moves. They are taken best first, as in a greedy matching:
one is admitted only if its radios are still free and it still raises its lane's exact utility.
"""

from typing import NamedTuple

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints, Levels
from dafee.controller.model.channel import (
    Model,
    link_gain,
    links_clash,
    list_active,
    noise_at,
    rate_at,
)
from dafee.controller.runtime.kernels import inlined, kernel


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
        before, (lanes, links) = self.air.copy(), self.air.shape
        batch = _Batch(
            self.air, self.model.kind[self.channel], self.search, self._touching, self._tuned,
            active=np.zeros((lanes, links), int), size=np.full(lanes, -1),
            noise=np.zeros((lanes, links)), mbps=np.zeros((lanes, links)),
            gained=np.zeros(links), stays=np.zeros(links, bool),
        )  # fmt: skip
        _admit(self.model, batch, terms, moves)
        changed: Bools = np.any(before != self.air, axis=1)
        return changed


class _Batch(NamedTuple):
    air: Levels
    kind: Ints
    search: Ints
    touching: Ints
    """[lane, node]: how many of the lane's transmissions start or end at the node."""
    tuned: Ints
    """[search, node]: the radios in use."""
    active: Ints
    size: Ints
    """The links of a lane are active[lane, :size[lane]]. The size is -1 until it is needed."""
    noise: Floats
    mbps: Floats
    """Both [lane, link]."""
    gained: Floats
    """For each link, the Mbit/s that the admitted moves have added."""
    stays: Bools
    """For each link, whether it outlasts the move that was judged last."""


@kernel
def _admit(model: Model, batch: _Batch, terms: Terms, moves: Ints) -> None:
    for move in moves:
        lane, link, level = move[0], move[1], move[2]
        if batch.size[lane] < 0:
            _measure(model, batch, lane, 0.0)
        free = level == 0 or _has_radios(model, batch, lane, link)
        if free and _pays(model, batch, terms, lane, link, level):
            for other in batch.active[lane, : batch.size[lane]]:
                if not batch.stays[other]:
                    _switch(model, batch, lane, other, 0)
            if level:
                _switch(model, batch, lane, link, level)
            _measure(model, batch, lane, 1.0)


@inlined
def _measure(model: Model, batch: _Batch, lane: int, share_gained: float) -> None:
    """List the lane's links, with their noise and their rates."""
    air, kind = batch.air[lane], batch.kind[lane]
    for link in batch.active[lane, : max(batch.size[lane], 0)]:
        batch.gained[link] -= batch.mbps[lane, link]
        batch.mbps[lane, link] = 0
    batch.size[lane] = list_active(air, batch.active[lane])
    active = batch.active[lane, : batch.size[lane]]
    for link in active:
        noise = batch.noise[lane, link] = noise_at(model, kind, air, active, link)
        signal = link_gain(model, kind, link, link) * model.power[air[link]]
        batch.mbps[lane, link] = rate_at(model, signal / noise)
        batch.gained[link] += share_gained * batch.mbps[lane, link]


@inlined
def _has_radios(model: Model, batch: _Batch, lane: int, link: int) -> bool:
    for node in (model.tx[link], model.rx[link]):
        if (
            not batch.touching[lane, node]
            and batch.tuned[batch.search[lane], node] >= model.radios[node]
        ):
            return False
    return True


@inlined
def _pays(model: Model, batch: _Batch, terms: Terms, lane: int, link: int, level: int) -> bool:
    """Whether the move raises the lane's utility. Writes which transmissions outlast it."""
    air, kind, active = batch.air[lane], batch.kind[lane], batch.active[lane, : batch.size[lane]]
    added = model.power[level]
    for other in active:
        if model.tx[other] == model.tx[link]:
            added -= model.power[air[other]]
    before, after, heard = 0.0, 0.0, 1.0
    for other in active:
        sent = air[other]
        before += _utility(model, batch, terms, lane, other, sent, batch.mbps[lane, other])
        batch.stays[other] = False
        if model.tx[other] == model.tx[link] or (level and links_clash(model, other, link)):
            continue
        noise = max(batch.noise[lane, other] + link_gain(model, kind, link, other) * added, 1.0)
        mbps = rate_at(model, link_gain(model, kind, other, other) * model.power[sent] / noise)
        utility = _utility(model, batch, terms, lane, other, sent, mbps)
        if utility > 0:
            batch.stays[other] = True
            after += utility
            heard += link_gain(model, kind, other, link) * model.power[sent]
    if level:
        mbps = rate_at(model, link_gain(model, kind, link, link) * model.power[level] / heard)
        after += _utility(model, batch, terms, lane, link, level, mbps)
    return after > before + 1e-9 * abs(before)


@inlined
def _utility(
    model: Model, batch: _Batch, terms: Terms, lane: int, link: int, level: int, mbps: float
) -> float:
    """Equation (12), under a price that sags with what the link has gained in other lanes."""
    elsewhere = batch.gained[link] - batch.mbps[lane, link]
    price = terms.price[lane, link] - terms.sag[link] * elsewhere - terms.sag[link] * mbps / 2
    utility: float = price * mbps - (
        terms.toll[lane, link] + terms.energy_weight * model.draw_w[level]
    )
    return utility


@inlined
def _switch(model: Model, batch: _Batch, lane: int, link: int, level: int) -> None:
    """Turn an idle link on or, with level 0, an active one off."""
    batch.air[lane, link] = level
    for node in (model.tx[link], model.rx[link]):
        was_tuned = batch.touching[lane, node] > 0
        batch.touching[lane, node] += 1 if level else -1
        batch.tuned[batch.search[lane], node] += int(batch.touching[lane, node] > 0) - int(
            was_tuned
        )

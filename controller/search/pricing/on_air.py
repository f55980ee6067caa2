"""What is on the air in a batch of lanes, kept exact while transmissions come and go."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.physics import rate
from dafee.controller.model import Network, Patterns, Problem
from dafee.controller.model.channel import Model, link_gain, rate_at
from dafee.controller.runtime import HaltPoint, in_pieces, inlined, kernel, never_halt
from dafee.controller.search.pricing.far_field import FarField, follows


class Terms(NamedTuple):
    """What a transmission earns and pays."""

    price: Floats
    radio_cost: Floats
    """Both [lane, link]."""
    energy_weight: float
    sag: Floats
    """A link's price falls by this for each Mbit/s of `OnAir.gained`, so that the lanes do not all
    make the same move."""
    lacking: Floats
    bonus: Floats
    """Until a link has gained the Mbit/s that it is lacking, its price has this bonus."""
    step: Floats
    """The Mbit/s of a usual transmission. Agents are quoted the mean price of that much."""
    node_price: Floats = np.zeros((0, 0))
    """[lane, node], or empty: what a joule costs there, on top of `energy_weight`."""

    @classmethod
    def fixed(cls, price: Floats, radio_cost: Floats, energy_weight: float) -> "Terms":
        none = np.zeros(price.shape[1])
        return cls(price, radio_cost, energy_weight, none, none, none, none + 1)

    def with_nodes(self, network: Network, node_price: Floats | None) -> "Terms":
        """The sender's price weighs the whole draw, and `radio_cost` puts the receiver's right."""
        if node_price is None:
            return self
        price = np.broadcast_to(node_price, (len(self.price), len(network.radios))).copy()
        for_receiver = (price[:, network.rx] - price[:, network.tx]) * network.phy.receive_w
        return self._replace(radio_cost=self.radio_cost + for_receiver, node_price=price)

    def weights(self, lane: Any, node: Any) -> Any:
        return self.energy_weight + (self.node_price[lane, node] if self.node_price.size else 0)


class OnAir(NamedTuple):
    levels: Levels
    """[lane, link]. Moves are written here."""
    kind: Ints
    group: Ints
    """The lanes of a group are adjacent, and share the radios."""
    first_lane: Ints
    """Of each group, and one past the last."""
    touching: Ints
    """[lane, node]: how many of the lane's transmissions start or end at the node."""
    tuned: Ints
    """[group, node]: the radios in use."""
    size: Ints
    """How many transmissions each lane has. The next four list them, as [lane, i]."""
    link: Ints
    signal: Floats
    noise: Floats
    mbps: Floats
    harm: Floats
    """[lane, link]: about what the others lose through it, as of the last `weigh_harm`."""
    gained: Floats
    """For each link, the Mbit/s that this round's moves have added."""
    faint: FarField
    """Pairs that are summed up instead. Their part is exact again whenever the air is made anew."""


def air_of(
    problem: Problem, levels: Levels, channel: Ints, group: Ints, may_halt: HaltPoint
) -> OnAir:
    network, sent = problem.network, Patterns.of(levels[:, None], channel)
    lanes, nodes, lane = len(levels), len(network.radios), sent.pattern
    ends = np.concatenate([lane * nodes + end[sent.link] for end in (network.tx, network.rx)])
    touching = np.bincount(ends, minlength=lanes * nodes).reshape(lanes, nodes).astype(np.int32)
    first_lane = np.searchsorted(group, np.arange(group[-1] + 2))
    tuned = np.add.reduceat(touching > 0, first_lane[:-1], dtype=np.int32)
    room = (lanes, min(nodes, problem.links))
    air = OnAir(
        levels, network.kind[channel], group, first_lane, touching, tuned,
        size=np.bincount(lane, minlength=lanes), link=np.zeros(room, np.int32),
        signal=np.zeros(room), noise=np.zeros(room), mbps=np.zeros(room),
        harm=np.zeros(levels.shape, np.float32), gained=np.zeros(problem.links),
        faint=FarField.none(network),
    )  # fmt: skip
    at = (lane, np.arange(len(lane)) - np.searchsorted(lane, lane))
    signal, noise = sent.heard(problem.model, may_halt)
    air.link[at], air.signal[at], air.noise[at] = sent.link, signal, noise
    air.mbps[at] = rate(network.phy, signal / noise)
    return air


def listed(air: OnAir) -> tuple[Ints, Ints]:
    """(lane, i) of every transmission."""
    lane = np.repeat(np.arange(len(air.size)), air.size)
    return lane, np.arange(len(lane)) - np.repeat(np.cumsum(air.size) - air.size, air.size)


def weigh_harm(model: Model, air: OnAir, slope: Floats) -> None:
    """`slope` is [lane, i]: what each transmission loses for a unit of interference."""
    weigh = partial(_weigh_harm, model, air, slope)
    in_pieces(weigh, len(air.size), int(air.size @ air.size), never_halt)


@kernel
def _weigh_harm(model: Model, air: OnAir, slope: Floats, first: int, end: int) -> None:
    for lane in range(first, end):
        for i in range(air.size[lane]):
            link = air.link[lane, i]
            tx, power = model.tx[link], power_of(model, air, lane, link)
            harm = air.faint.harm.rest[air.kind[lane], tx] * power
            for j in range(air.size[lane]):
                if j != i and follows(air.faint.harm, tx, model.rx[air.link[lane, j]]):
                    heard = link_gain(model, air.kind[lane], link, air.link[lane, j]) * power
                    harm += slope[lane, j] * heard * (1 + 0.5 * heard / air.noise[lane, j])
            air.harm[lane, link] = harm


@inlined
def set_level(model: Model, air: OnAir, terms: Terms, lane: int, link: int, level: int) -> float:
    """Change one transmission, which clashes with none. Returns the gain in the lane's utility."""
    kind, old, tx, mine = air.kind[lane], air.levels[lane, link], model.tx[link], air.size[lane]
    added = model.phy.power[level] - model.phy.power[old]
    gain = cost(model, terms, lane, link, old) - cost(model, terms, lane, link, level)
    gain -= air.faint.harm.rest[kind, tx] * added
    for i in range(air.size[lane]):
        other = air.link[lane, i]
        if other == link:
            mine = i
        elif follows(air.faint.harm, tx, model.rx[other]):
            noise = air.noise[lane, i] + link_gain(model, kind, link, other) * added
            air.noise[lane, i] = max(noise, 1.0)
            gain += _rerate(model, air, terms, lane, i)
    if not old:
        air.noise[lane, mine] = _noise_at(model, air, lane, link)
        air.link[lane, mine], air.mbps[lane, mine] = link, 0.0
        _count(model, air, lane, link, 1)
    air.levels[lane, link] = level
    air.signal[lane, mine] = model.signal[kind, link] * model.phy.power[level]
    gain += _rerate(model, air, terms, lane, mine)
    if not level:
        _count(model, air, lane, link, -1)
        _unlist(air, lane, mine)
    return float(gain)


@inlined
def power_of(model: Model, air: OnAir, lane: int, link: int) -> float:
    return float(model.phy.power[air.levels[lane, link]])


@inlined
def cost(model: Model, terms: Terms, lane: int, link: int, level: int) -> float:
    if not level:
        return 0.0
    weight = terms.energy_weight
    if terms.node_price.size:
        weight += terms.node_price[lane, model.tx[link]]
    return float(terms.radio_cost[lane, link] + weight * model.phy.draw_w[level])


@inlined
def worth(terms: Terms, lane: int, link: int, gained: float, more: float) -> float:
    """Of `more` Mbit/s, which may be negative, for a link that has gained some already."""
    price = max(terms.price[lane, link] - terms.sag[link] * (gained + more / 2), 0.0)
    made_up = min(gained + more, terms.lacking[link]) - min(gained, terms.lacking[link])
    return float(price * more + terms.bonus[link] * made_up)


@inlined
def utility(model: Model, air: OnAir, terms: Terms, lane: int, i: int) -> float:
    """Equation (12): what a transmission's own link would lose without it."""
    link = air.link[lane, i]
    lost = -worth(terms, lane, link, air.gained[link], -air.mbps[lane, i])
    return lost - cost(model, terms, lane, link, air.levels[lane, link])


@inlined
def _noise_at(model: Model, air: OnAir, lane: int, link: int) -> float:
    """For a link that is not on the air."""
    kind, rx = air.kind[lane], model.rx[link]
    noise = 1.0 + air.faint.noise.rest[kind, rx]
    for other in air.link[lane, : air.size[lane]]:
        if follows(air.faint.noise, rx, model.tx[other]):
            noise += link_gain(model, kind, other, link) * power_of(model, air, lane, other)
    return float(noise)


@inlined
def _rerate(model: Model, air: OnAir, terms: Terms, lane: int, i: int) -> float:
    link, mbps = air.link[lane, i], rate_at(model.phy, air.signal[lane, i] / air.noise[lane, i])
    more = mbps - air.mbps[lane, i]
    gain = worth(terms, lane, link, air.gained[link], more)
    air.mbps[lane, i] = mbps
    air.gained[link] += more
    return gain


@inlined
def _count(model: Model, air: OnAir, lane: int, link: int, step: int) -> None:
    air.size[lane] += step
    for node in (model.tx[link], model.rx[link]):
        was_tuned = air.touching[lane, node] > 0
        air.touching[lane, node] += step
        air.tuned[air.group[lane], node] += int(air.touching[lane, node] > 0) - int(was_tuned)


@inlined
def _unlist(air: OnAir, lane: int, i: int) -> None:
    last = air.size[lane]
    air.link[lane, i], air.signal[lane, i] = air.link[lane, last], air.signal[lane, last]
    air.noise[lane, i], air.mbps[lane, i] = air.noise[lane, last], air.mbps[lane, last]

"""Turn duals and reports into each transmitter's question, and the answers into moves."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.physics import rate
from dafee.common.protocol.messages import FLOAT, INDEX, RIVALS, Propose, Reply, pack, unpack
from dafee.controller.model import Problem
from dafee.controller.model.channel import Model, link_gain, rate_at
from dafee.controller.model.gains import gain_between
from dafee.controller.runtime import inlined, kernel, never_halt, side_by_side
from dafee.controller.search.pricing.admission import Moves
from dafee.controller.search.pricing.far_field import FarField
from dafee.controller.search.pricing.on_air import OnAir, Terms, listed, power_of, weigh_harm, worth
from dafee.controller.transport.agents import Agents, Neighbourhood, on_duty

DEPTH = 4
"""How many transmissions of a lane a sender hears about one by one. It gets the sum of the rest."""
LEAST_WEIGHT = 1e-5
"""A node whose joules are free is told this share of the highest price."""
AT_ONCE = 100
"""Senders whose questions one thread prepares together, in little memory."""


class Facts(NamedTuple):
    """About each transmission on the air, in order of receiver."""

    start: Ints
    """Of each node's transmissions, and one past the last."""
    lane: Ints
    link: Ints
    price: Floats
    cost: Floats
    signal: Floats
    interference: Floats
    utility: Floats
    slope: Floats
    """The utility that it loses for each unit of further interference."""


class _Senders(NamedTuple):
    node: Ints
    first_link: Ints
    links: Ints
    first_hearer: Ints
    hearers: Ints


class _Sheets(NamedTuple):
    """The arrays of all questions, as in `Propose`. All but `own` start with the sender."""

    own: Floats
    others: Floats
    hearers: Ints
    harm: Floats
    filled: Ints
    """[sender, lane]: the rows of `others`."""


def facts_of(problem: Problem, air: OnAir, terms: Terms, reports: Floats, far: FarField) -> Facts:
    network, (lane, i) = problem.network, listed(air)
    order = np.argsort(network.rx[air.link[lane, i]], kind="stable")
    lane, i = lane[order], i[order]
    link = air.link[lane, i].astype(int)
    signal = reports[link, 0, lane].astype(float)
    interference = reports[link, 1, lane] + far.noise.rest[air.kind[lane], network.rx[link]]
    mbps, disturbed = (rate(network.phy, signal / (1 + interference) / more) for more in (1, 1.1))
    price = terms.price[lane, link] + terms.sag[link] * mbps / 2
    price += terms.bonus[link] * np.clip(1 + terms.lacking[link] / (mbps + 1e-30), 0, 1) ** 2
    draw_w = network.phy.draw_w[air.levels[lane, link]]
    paid = terms.radio_cost[lane, link] + terms.weights(lane, network.tx[link]) * draw_w
    slope = price * (mbps - disturbed) / (0.1 * (1 + interference))
    slopes = np.zeros(air.link.shape)
    slopes[lane, i] = slope
    weigh_harm(problem.model, air, slopes)
    paid += air.harm[lane, link]
    start = np.searchsorted(network.rx[link], np.arange(len(network.radios) + 1))
    return Facts(start, lane, link, price, paid, signal, interference, price * mbps - paid, slope)


def _senders_of(places: Sequence[Neighbourhood]) -> _Senders:
    links, hearers = [p.links_out for p in places], [p.hearers for p in places]
    return _Senders(
        np.array([place.node for place in places]),
        np.cumsum([0, *map(len, links)]), np.concatenate(links),
        np.cumsum([0, *map(len, hearers)]), np.concatenate(hearers),
    )  # fmt: skip


def _one_price_each(terms: Terms) -> tuple[Floats, Floats]:
    """A node's price differs from lane to lane, but its agent is told one. So all else in a lane
    is scaled to match, which changes no choice. Returns the prices, and the [node, lane] scales."""
    weight = terms.energy_weight + terms.node_price.T
    weight = weight.clip(LEAST_WEIGHT * weight.max())
    mean = weight.mean(axis=1)
    return mean, mean[:, None] / weight


def _rescale(sheets: _Sheets, senders: _Senders, scale: Floats) -> None:
    own = scale[senders.node]
    sheets.own[:, :2] *= np.repeat(own, np.diff(senders.first_link), axis=0)[:, None]
    sheets.others[:, :, :2] *= own[:, None, None]
    sheets.harm[:] = (sheets.harm * own).clip(0, 1e30)


class Questions:
    def __init__(self, problem: Problem, agents: Agents, channel: Ints) -> None:
        self._problem, self._places, self._channels = problem, agents.senders, pack(channel, INDEX)
        self._senders = _senders_of(self._places)
        groups = (self._places[i : i + AT_ONCE] for i in range(0, len(self._places), AT_ONCE))
        self._groups = [(places, _senders_of(places)) for places in groups]

    def ask(
        self, air: OnAir, terms: Terms, reports: Floats, facts: Facts, far: FarField, turn: int
    ) -> dict[str, Propose]:
        """One question for each sender."""
        known = (self._problem.model, air, terms, reports, facts, far)
        radio_price, lanes = self._radio_prices(air, facts), len(air.size)
        self._scale = None
        weight = np.full(len(self._problem.network.radios), terms.energy_weight)
        if terms.node_price.any():
            weight, self._scale = _one_price_each(terms)

        def ask(group: tuple[list[Neighbourhood], _Senders]) -> dict[str, Propose]:
            places, senders = group
            sheets = _Sheets(
                own=np.zeros((len(senders.links), 4 + RIVALS, lanes), FLOAT),
                others=np.zeros((len(places), DEPTH, 4, lanes), FLOAT),
                hearers=np.zeros((len(places), DEPTH, lanes), INDEX),
                harm=np.ascontiguousarray(far.harm.rest.T[senders.node][:, air.kind], FLOAT),
                filled=np.zeros((len(places), lanes), np.int8),
            )
            _fill(*known, radio_price, senders, sheets)
            if self._scale is not None:
                _rescale(sheets, senders, self._scale)
            depths, first = sheets.filled.max(axis=1).clip(1).tolist(), senders.first_link.tolist()
            return {
                on_duty(place, turn): Propose(
                    self._channels,
                    float(weight[place.node]),
                    sheets.own[first[s] : first[s + 1]].tobytes(),
                    sheets.others[s, : depths[s]].tobytes(),
                    sheets.hearers[s, : depths[s]].tobytes(),
                    sheets.harm[s].tobytes(),
                )
                for s, place in enumerate(places)
            }

        asked = side_by_side(ask, self._groups, never_halt)
        return {radio: question for some in asked for radio, question in some.items()}

    def moves(self, replies: Mapping[str, Reply], turn: int) -> Moves:
        """The proposals that promise a gain, best first."""
        none = Reply(proposal=bytes(3 * FLOAT.itemsize * len(self._channels) // INDEX.itemsize))
        answers = b"".join([replies.get(on_duty(p, turn), none).proposal for p in self._places])
        gain, link, level = unpack(answers, len(self._places), 3, -1).swapaxes(0, 1)
        if self._scale is not None:
            gain = gain / self._scale[self._senders.node]
        sender, lane = np.divmod(np.flatnonzero(gain > 0), gain.shape[1])
        order = np.argsort(-gain[sender, lane], kind="stable")
        sender, lane = at = sender[order], lane[order]
        chosen = self._senders.links[self._senders.first_link[sender] + link[at].astype(int)]
        return Moves(lane, chosen, level[at].astype(int), gain[at].astype(float))

    def _radio_prices(self, air: OnAir, facts: Facts) -> Floats:
        """[node, group]: where a node has no radio left, what its weakest one earns."""
        network, lanes = self._problem.network, len(air.size)
        ends = np.concatenate([network.tx[facts.link], network.rx[facts.link]])
        used, which = np.unique(ends * lanes + np.tile(facts.lane, 2), return_inverse=True)
        node, lane = np.divmod(used, lanes)
        price = np.where(air.tuned >= network.radio_counts, np.inf, 0).T.copy()
        earned = np.bincount(which, np.tile(facts.utility, 2)).clip(0)
        np.minimum.at(price, (node, air.group[lane]), earned)
        return price


@kernel
def _fill(
    model: Model, air: OnAir, terms: Terms, reports: Floats, facts: Facts, far: FarField,
    radio_price: Floats, senders: _Senders, sheets: _Sheets,
) -> None:  # fmt: skip
    for sender in range(len(senders.node)):
        for row in range(senders.first_link[sender], senders.first_link[sender + 1]):
            link = senders.links[row]
            _fill_link(model, air, terms, reports, far, radio_price, link, sheets.own[row])
            if not model.multi_receive:
                _offer_the_receiver(model, air, facts, link, sheets.own[row])
        _fill_others(model, air, facts, senders, sender, sheets)


@inlined
def _fill_link(
    model: Model, air: OnAir, terms: Terms, reports: Floats, far: FarField, radio_price: Floats,
    link: int, own: Floats,
) -> None:  # fmt: skip
    tx, rx = model.tx[link], model.rx[link]
    for lane in range(len(air.size)):
        level, radio_cost = air.levels[lane, link], terms.radio_cost[lane, link]
        for node in (tx, rx):
            if not air.touching[lane, node]:
                radio_cost += radio_price[node, air.group[lane]]
        step = -terms.step[link] if level else terms.step[link]
        own[0, lane] = worth(terms, lane, link, 0.0, step) / step
        own[1, lane] = radio_cost
        own[2, lane] = reports[link, 1, lane] + far.noise.rest[air.kind[lane], rx]
        own[3, lane] = level


@inlined
def _offer_the_receiver(model: Model, air: OnAir, facts: Facts, link: int, own: Floats) -> None:
    """Where another node has the link's receiver, the link may take its place.

    The sender counts the harm that it does to that transmission. It pays about what is left.
    """
    for j in range(facts.start[model.rx[link]], facts.start[model.rx[link] + 1]):
        lane, other = facts.lane[j], facts.link[j]
        if other != link:
            mine = link_gain(model, air.kind[lane], link, link) * power_of(model, air, lane, other)
            mbps = rate_at(model.phy, facts.signal[j] / (1 + facts.interference[j] + mine))
            own[1, lane] += max(facts.price[j] * mbps - facts.cost[j], 0.0)
            own[2, lane] = facts.interference[j]


@inlined
def _fill_others(
    model: Model, air: OnAir, facts: Facts, senders: _Senders, sender: int, sheets: _Sheets
) -> None:
    """Stack the transmissions that a sender disturbs under their lanes, the nearest first."""
    node, first = senders.node[sender], senders.first_hearer[sender]
    others, filled = sheets.others[sender], sheets.filled[sender]
    for index in range(senders.first_hearer[sender + 1] - first):
        hearer, kind, gain = senders.hearers[first + index], -1, 0.0
        for j in range(facts.start[hearer], facts.start[hearer + 1]):
            lane, row = facts.lane[j], filled[facts.lane[j]]
            if model.tx[facts.link[j]] == node:
                continue
            if row == len(others):
                if air.kind[lane] != kind:
                    kind = air.kind[lane]
                    gain = gain_between(model.gains, kind, node, hearer)
                sheets.harm[sender, lane] += min(gain * facts.slope[j], 1e30)
                continue
            sheets.hearers[sender, row, lane] = index
            others[row, 0, lane], others[row, 1, lane] = facts.price[j], facts.cost[j]
            others[row, 2, lane], others[row, 3, lane] = facts.signal[j], facts.interference[j]
            filled[lane] += 1
            if row < RIVALS:
                rival = facts.link[j]
                for k in range(senders.first_link[sender], senders.first_link[sender + 1]):
                    heard = link_gain(model, air.kind[lane], rival, senders.links[k])
                    if model.rx[rival] != model.rx[senders.links[k]]:
                        sheets.own[k, 4 + row, lane] = heard * power_of(model, air, lane, rival)

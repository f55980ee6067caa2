"""A quick plan for a rate table, which needs no search. A frame starts from it.

Each link gets one level and one rate. Links then start, busiest node first, whenever all on the
air keep their rates. A link takes what is cheapest if a second on the air also costs

    price · (its share of the full power)^a / (the interference that it can bear)^b

so a higher price buys room for sharing with energy. The price is bisected to meet the deadline.
Each link's price has a little noise, or else links that are alike would all change at once.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.tolerance import SLACK
from dafee.controller.model import Patterns, Plan, Problem, Routes
from dafee.controller.model.channel import Model, link_gain
from dafee.controller.plans.trimming import plan_of
from dafee.controller.runtime import HaltPoint, inlined, kernel

Rule = tuple[float, float]
RULES = ((0.25, 0.25), (0.0, 0.5))
"""(a, b). The first mostly takes less energy, and the second less time."""
PRICES, BISECTIONS = 0.01 * 3.0 ** np.arange(8), 4
"""The prices are multiples of the full draw."""
NOISE, LAST_TRIES = 0.1, 16
"""The best rule is then tried again near its price, since the noise is sometimes lucky."""
MAX_STEPS = 1000
"""With more links than this, several end in one step, and fewer prices are tried."""


class _Links(NamedTuple):
    """Those with traffic."""

    link: Ints
    power: Floats
    room: Floats
    """[kind, link]: the interference that it can bear, which is below 0 where it cannot send."""


class _Air(NamedTuple):
    channel: Ints
    """Of each link, or -1."""
    heard: Floats
    """By each link that is on the air."""
    lanes: Ints
    size: Ints
    """[channel, i] for the first `size` of each: the links on the air."""
    tuned: Bools
    """[channel, node]"""


class _Packing(NamedTuple):
    patterns: Patterns
    seconds: Floats
    energy_j: float
    price: float
    rule: Rule


def greedy_plan(problem: Problem, routes: Routes, may_halt: HaltPoint) -> Plan:
    """The one of least energy within the aim, or else the shortest."""
    mbit, found = routes.loads(problem) * problem.enough, list[_Packing]()
    thorough, rng = np.count_nonzero(mbit) <= MAX_STEPS, np.random.default_rng(0)

    def in_time(price: float, rule: Rule) -> bool:
        found.append(_packed(problem, mbit, price, rule, rng, may_halt))
        return bool(found[-1].seconds.sum() <= problem.aim_s)

    def best() -> _Packing:
        early = [one for one in found if one.seconds.sum() <= problem.aim_s * (1 + SLACK)]
        if early:
            return min(early, key=lambda one: one.energy_j)
        return min(found, key=lambda one: one.seconds.sum())

    for rule in RULES[: 1 + thorough]:
        prices = PRICES if thorough else PRICES[1::2]
        first = next((i for i, price in enumerate(prices) if in_time(price, rule)), 0)
        low, high = prices[first - 1], prices[first]
        for _ in range((BISECTIONS if thorough else 2) if first else 0):
            middle = float(np.sqrt(low * high))
            low, high = (low, middle) if in_time(middle, rule) else (middle, high)
    *_, price, rule = best()
    for _ in range(LAST_TRIES if thorough and PRICES[0] < price < PRICES[-1] else 0):
        price *= 1 + NOISE / 5 * (-1 if in_time(price, rule) else 1)
    found += [] if problem.slot_s else _best_mixture(found, problem.aim_s)
    return plan_of(problem, *best()[:2], routes, may_halt)


def _best_mixture(found: list[_Packing], aim_s: float) -> list[_Packing]:
    """Of one that is early and one that is late, if there are such. It ends just at the aim."""
    spare_s = np.array([aim_s - one.seconds.sum() for one in found])
    energy_j = np.array([one.energy_j for one in found])
    early, late = np.nonzero((spare_s[:, None] > 0) & (spare_s < 0))
    if not len(early):
        return []
    share = spare_s[early] / (spare_s[early] - spare_s[late])
    mixed_j = (1 - share) * energy_j[early] + share * energy_j[late]
    i = mixed_j.argmin()
    a, b = found[early[i]], found[late[i]]
    seconds = np.append((1 - share[i]) * a.seconds, share[i] * b.seconds)
    return [_Packing(a.patterns.followed_by(b.patterns), seconds, mixed_j[i], a.price, a.rule)]


def _packed(
    problem: Problem, mbit: Floats, price: float, rule: Rule, rng: Generator, may_halt: HaltPoint
) -> _Packing:
    network, link = problem.network, np.flatnonzero(mbit)
    prices = price * rng.lognormal(0, NOISE, len(link))
    level, room, left = _choices(problem, link, mbit[link], prices, rule)
    links, count = _Links(link, network.phy.power[level], room), len(link)
    air = _Air(
        np.full(count, -1), np.zeros(count), np.zeros((problem.channels, count), int),
        np.zeros(problem.channels, int), np.zeros((problem.channels, len(network.radios)), bool),
    )  # fmt: skip
    ends, on_air, seconds = np.array([network.tx[link], network.rx[link]]), list[Ints](), []
    while len(waiting := np.flatnonzero(left > 0)):
        may_halt()
        backlog = np.bincount(ends.ravel(), np.tile(left, 2))
        urgency = (backlog[ends] / network.radio_counts[ends]).max(axis=0)
        air.channel[left <= 0] = -1
        _start(problem.model, links, air, waiting[np.argsort(-urgency[waiting], kind="stable")])
        on = np.flatnonzero(air.channel >= 0)
        ending = min((count - 1) // MAX_STEPS, len(on) // 4)
        seconds.append(np.partition(left[on], ending)[ending])
        left[on] = (left[on] - seconds[-1]) * (left[on] > seconds[-1] * (1 + 1e-12))
        on_air.append(np.c_[np.full(len(on), len(on_air)), air.channel[on], link[on], level[on]])
    pattern, channel, link, level = np.concatenate(on_air).T
    patterns = Patterns(len(seconds), pattern, channel, link, level.astype(np.uint8)).sorted()
    energy_j = network.phy.draw_w[level] @ np.array(seconds)[pattern]
    return _Packing(patterns, np.array(seconds), float(energy_j), price, rule)


def _choices(
    problem: Problem, link: Ints, mbit: Floats, price: Floats, rule: Rule
) -> tuple[Ints, Floats, Floats]:
    """Each link's level, `_Links.room`, and its seconds on the air."""
    network, phy = problem.network, problem.network.phy
    best = np.full(len(link), np.inf)
    level, threshold, seconds = np.zeros(len(link), int), np.zeros(len(link)), np.zeros(len(link))
    for step, row in itertools.product(
        range(1, len(phy.power)), np.flatnonzero(phy.table_mbps[1:])
    ):
        room = network.snr[link] * phy.power[step] / phy.thresholds[row] - 1
        crowding = phy.power[step] ** rule[0] / (room.clip(0) + 1e-3) ** rule[1]
        time_s = problem.rounded_up(mbit / phy.table_mbps[row + 1])
        cost = (phy.draw_w[step] + price * phy.draw_w[-1] * crowding) * time_s
        better = (room >= 0) & (cost < best)
        best[better], seconds[better] = cost[better], time_s[better]
        level[better], threshold[better] = step, phy.thresholds[row]
    return level, network.signal[:, link] * phy.power[level] / threshold - 1, seconds


@kernel
def _start(model: Model, links: _Links, air: _Air, order: Ints) -> None:
    """First those that are on the air already, and then each that fits."""
    for channel in range(len(air.size)):
        air.size[channel] = 0
        for node in range(len(model.radios)):
            air.tuned[channel, node] = False
    for i in order:
        if air.channel[i] >= 0:
            _join(model, links, air, i, air.channel[i])
    for i in order:
        if air.channel[i] < 0 and _has_radios(model, air, links.link[i]):
            for channel in range(len(air.size)):
                if _fits(model, links, air, i, channel):
                    _join(model, links, air, i, channel)
                    break


@inlined
def _has_radios(model: Model, air: _Air, link: int) -> bool:
    for node in (model.tx[link], model.rx[link]):
        busy = 0
        for channel in range(len(air.size)):
            busy += air.tuned[channel, node]
        if busy >= model.radios[node]:
            return False
    return True


@inlined
def _fits(model: Model, links: _Links, air: _Air, i: int, channel: int) -> bool:
    kind, link, heard = model.kind[channel], links.link[i], 0.0
    if air.tuned[channel, model.tx[link]] or air.tuned[channel, model.rx[link]]:
        return False
    for j in air.lanes[channel, : air.size[channel]]:
        heard += link_gain(model, kind, links.link[j], link) * links.power[j]
        caused = link_gain(model, kind, link, links.link[j]) * links.power[i]
        if heard > links.room[kind, i] or air.heard[j] + caused > links.room[kind, j]:
            return False
    return bool(links.room[kind, i] >= 0)


@inlined
def _join(model: Model, links: _Links, air: _Air, i: int, channel: int) -> None:
    kind, link = model.kind[channel], links.link[i]
    air.channel[i], air.heard[i] = channel, 0.0
    for j in air.lanes[channel, : air.size[channel]]:
        air.heard[i] += link_gain(model, kind, links.link[j], link) * links.power[j]
        air.heard[j] += link_gain(model, kind, link, links.link[j]) * links.power[i]
    air.lanes[channel, air.size[channel]] = i
    air.size[channel] += 1
    air.tuned[channel, model.tx[link]] = air.tuned[channel, model.rx[link]] = True

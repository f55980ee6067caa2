"""The pattern of highest utility, or a bound on it: the sub-problem, solved with proof."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints, Levels
from dafee.common.tolerance import ROUNDING, TOLERANCE
from dafee.controller.lp import Scope
from dafee.controller.model import Prices, Problem
from dafee.controller.model.channel import clash
from dafee.controller.proof import russian_dolls
from dafee.controller.proof.power_control import Units
from dafee.controller.runtime import Clock
from dafee.controller.runtime.threads import threads

LOOSENESS = 0.5
"""How loosely a partial pattern is bounded, in mean solo utilities. It affects speed alone."""


@dataclass(frozen=True)
class Answer:
    upper_bound: float
    patterns: Levels
    """[pattern, channel of the scope, link], the best first."""
    utilities: Floats
    work: int

    @property
    def exact(self) -> bool:
        return bool(self.upper_bound <= self.utilities.max(initial=0) * (1 + TOLERANCE / 10))


def best_utilities(
    problem: Problem, prices: Prices, scopes: Sequence[Scope], budget: int, clock: Clock
) -> list[Answer]:
    """Search each scope within `budget` units of work. A halt cuts the searches short."""
    stop = np.zeros(1, bool)
    answer = partial(_answer, problem, prices, budget=budget, stop=stop)
    with ThreadPoolExecutor(threads()) as pool:
        try:
            jobs = [pool.submit(copy_context().run, answer, scope) for scope in scopes]
            while wait(jobs, timeout=0.05).not_done and not clock.halted:
                pass
        finally:
            stop[0] = True
    return [job.result() for job in jobs]


def _answer(problem: Problem, prices: Prices, scope: Scope, budget: int, stop: Bools) -> Answer:
    link, lane = (a.ravel() for a in np.meshgrid(scope.links, range(len(scope.channels))))
    live = bearable_noise(problem, prices, link, scope.channels[lane]).max(axis=1) >= 1
    link, lane, channel = link[live], lane[live], scope.channels[lane[live]]
    patterns = np.zeros((len(link), len(scope.channels), problem.links), np.uint8)
    if not len(link):
        return Answer(0.0, patterns, np.zeros(0), 0)
    model = problem.model
    worth = prices.link[link, None] * problem.solo_mbps[model.kind[channel], link]
    solo = (worth - _costs(problem, prices, link))[:, 1:].max(axis=1)
    order = _order(coupling(problem, link) * (lane == lane[:, None]), np.maximum(solo, 0))
    link, lane, channel = link[order], lane[order], channel[order]
    units, ends = _units(problem, prices, link, channel), np.c_[model.tx[link], model.rx[link]]
    radios, looseness = russian_dolls.Radios(ends, lane, model.radios), LOOSENESS * abs(solo.mean())
    bound, utilities, levels, work = russian_dolls.search(units, radios, looseness, budget, stop)
    patterns[:, lane, link] = levels
    best = np.argsort(-utilities, kind="stable")
    return Answer(bound * (1 + ROUNDING), patterns[best], utilities[best], work)


def _units(problem: Problem, prices: Prices, link: Ints, channel: Ints) -> Units:
    model, phy = problem.model, problem.network.phy
    tx, rx, together = model.tx[link], model.rx[link], channel == channel[:, None]
    return Units(
        gain=problem.network.gain(model.kind[channel], tx[:, None], rx) * together,
        clash=clash(model, link[:, None], link) & together,
        price=prices.link[link],
        cost=_costs(problem, prices, link),
        bearable=bearable_noise(problem, prices, link, channel),
        phy=phy,
        linear=not (len(phy.thresholds) or problem.network.scenario.power_table),
    )


def _costs(problem: Problem, prices: Prices, link: Ints) -> Floats:
    weight, each_second = prices.draw_costs(problem.network)
    return each_second[link, None] + weight[link, None] * problem.network.phy.draw_w


def bearable_noise(problem: Problem, prices: Prices, link: Ints, channel: Ints) -> Floats:
    """[unit, level]: the noise plus interference past which no best pattern uses it or more.

    A transmission with no utility can go, since that only helps the others. With Shannon rates a
    step up in power earns less the more interference there is, so a level that the one below it
    beats stays beaten. A rate table has no such rule: there, more interference needs more power.
    Neither rule asks anything of the draw's shape.
    """
    model, phy = problem.model, problem.network.phy
    signal = model.signal[model.kind[channel], link, None] * phy.power * phy.derating
    price, cost = prices.link[link, None], _costs(problem, prices, link)
    with np.errstate(all="ignore"):
        if len(phy.thresholds):
            first_paying = np.searchsorted(phy.table_mbps, cost / price, side="right")
            noise = signal / np.append(phy.thresholds, np.inf)[first_paying - 1]
        else:
            per_nat = price * phy.bandwidth_mhz / np.log(2)
            noise = signal / np.expm1(cost / per_nat)
            step = np.diff(signal[:, 1:]) / np.expm1(np.diff(cost[:, 1:]) / per_nat)
            noise[:, 2:] = np.minimum(noise[:, 2:], step - signal[:, 1:-1])
    bearable: Floats = np.where((price > 0) & (signal > 0), noise * (1 + ROUNDING), 0)
    return np.maximum.accumulate(bearable[:, ::-1], axis=1)[:, ::-1].copy()  # for all levels above


def coupling(problem: Problem, links: Ints, others: Ints | None = None) -> Floats:
    """[link, other]: the shares of their Shannon rates that two links cost each other, added up."""
    network = problem.network

    def kept(loud: Ints, disturbed: Ints) -> Floats:
        own = network.best_gain(network.tx[disturbed], network.rx[disturbed])
        gain = network.best_gain(network.tx[loud, None], network.rx[disturbed])
        return np.asarray(np.log1p(own / (1 + gain)) / np.log1p(own))

    if others is None:
        return 2 - (both := kept(links, links)) - both.T
    return 2 - kept(links, others) - kept(others, links).T


def _order(lost: Floats, solo: Floats) -> Ints:
    """Start at the weightiest unit, and go on to those that the last few disturb most.

    The bounds ignore interference between a partial pattern and the rest, so it should be small.
    """
    order, pull = [int(np.argmax(solo * lost.sum(axis=1)))], np.zeros(len(solo))
    while len(order) < len(solo):
        pull = 0.7 * pull + lost[order[-1]]
        score = pull * solo
        score[order] = -1
        order.append(int(score.argmax()))
    return np.array(order)

"""Lower bounds from any duals, by Lagrangian relaxation. docs/proof.md derives them."""

from dataclasses import dataclass, replace

import numpy as np

from dafee.common.arrays import Floats, Ints, Levels
from dafee.controller.lp import PatternLP, Solution
from dafee.controller.model import Prices, Problem
from dafee.controller.model.problem import LATE
from dafee.controller.proof.best_utility import best_utilities
from dafee.controller.runtime import Clock, HaltPoint


@dataclass(frozen=True)
class Verdict:
    bound: float
    """On the lp's objective, over all patterns and not just those in its pool."""
    exact: bool
    """Whether no search was cut short."""
    levels: Levels
    channel: Ints
    """The best patterns met."""
    work: int


def judge(lp: PatternLP, at: Solution, budget: int, clock: Clock) -> Verdict:
    """Price exactly under a solution's duals. The bound owes nothing to the LP's accuracy."""
    problem, scopes = lp.problem, lp.scopes()
    prices, price_everywhere = _prices_to_prove(problem, at, clock.may_halt)
    sharing = max(1, sum(len(scope.links) > 1 for scope in scopes))
    answers = best_utilities(problem, prices, scopes, budget // sharing, clock)
    # No second of a time row earns more than its best pattern; the other rows keep their duals.
    earnings = at.time_price.copy()
    earnings[: len(answers)] = [answer.upper_bound for answer in answers]
    per_second, traffic = float(earnings @ lp.capacity), problem.traffic.cost(price_everywhere)
    first_channels = [scope.channels[0] for scope in scopes]
    return Verdict(
        bound=_bound(lp, prices, traffic, per_second),
        exact=all(answer.exact for answer in answers),
        levels=np.concatenate([answer.patterns for answer in answers]),
        channel=np.repeat(first_channels, [len(answer.patterns) for answer in answers]),
        work=sum(answer.work for answer in answers),
    )


def _bound(lp: PatternLP, prices: Prices, traffic: float, per_second: float) -> float:
    """Every schedule has: its priced joules + its airtime · `per_second` ≥ `traffic`."""
    batteries, pool = lp.problem.batteries, lp.pool
    if batteries and prices.node is not None and lp.stage != LATE:
        if pool.wear_j is None:
            return batteries.least_wear_j(prices.node, traffic - (pool.horizon_s or 0) * per_second)
        traffic -= float(prices.node[batteries.node] @ batteries.allowed_j(pool.wear_j))
    if lp.measure == "airtime":
        return traffic / per_second if per_second else 0.0
    return traffic - (pool.horizon_s or 0) * per_second


def _prices_to_prove(problem: Problem, at: Solution, may_halt: HaltPoint) -> tuple[Prices, Floats]:
    """Prices for the links in play, and for all. At its solo price a link is in no best pattern.

    Prices that no flow's cheapest path depends on are lowered to that, which makes pricing easier.
    """
    all_links = problem.traffic.network
    solo = at.solo_price(all_links)
    price = problem.everywhere(at.prices.link, solo)
    needed = np.maximum(problem.flows.needed_lengths(all_links, price, may_halt), solo)
    link = np.where(problem.demand_mbit > 0, at.prices.link, needed[problem.in_play])
    return replace(at.prices, link=link), problem.everywhere(link, solo)

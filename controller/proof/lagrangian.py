"""Lower bounds from any duals, by Lagrangian relaxation. docs/proof.md derives them."""

from dataclasses import dataclass

import numpy as np

from dafee.common.arrays import Floats, Ints, Levels
from dafee.controller.lp import PatternLP, Solution
from dafee.controller.model import Prices, Problem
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
    if lp.pool.horizon_s is None:
        bound = traffic / per_second if per_second else 0.0
    else:
        bound = traffic - lp.pool.horizon_s * per_second
    first_channels = [scope.channels[0] for scope in scopes]
    return Verdict(
        bound=bound,
        exact=all(answer.exact for answer in answers),
        levels=np.concatenate([answer.patterns for answer in answers]),
        channel=np.repeat(first_channels, [len(answer.patterns) for answer in answers]),
        work=sum(answer.work for answer in answers),
    )


def _prices_to_prove(problem: Problem, at: Solution, may_halt: HaltPoint) -> tuple[Prices, Floats]:
    """Prices for the links in play, and for all. At its solo price a link is in no best pattern.

    Prices that no flow's cheapest path depends on are lowered to that, which makes pricing easier.
    """
    all_links, weight = problem.traffic.network, at.prices.energy_weight
    solo = at.solo_price(all_links)
    price = problem.everywhere(at.prices.link, solo)
    needed = np.maximum(problem.flows.needed_lengths(all_links, price, may_halt), solo)
    link = np.where(problem.demand_mbit > 0, at.prices.link, needed[problem.in_play])
    return Prices(link, at.prices.radio_cost, weight), problem.everywhere(link, solo)

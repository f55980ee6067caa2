"""Lower bounds from any duals, by Lagrangian relaxation. docs/proof.md derives them."""

from dataclasses import dataclass

import numpy as np

from dafee.common.arrays import Floats, Ints, Levels
from dafee.controller.lp.pattern_lp import PatternLP, Solution
from dafee.controller.model.problem import Prices, Problem
from dafee.controller.proof.best_utility import best_utilities
from dafee.controller.runtime.clock import Clock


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
    prices = Prices(
        _needed_prices(problem, at.prices.link), at.prices.toll, at.prices.energy_weight
    )
    sharing = max(1, sum(len(scope.links) > 1 for scope in scopes))
    answers = best_utilities(problem, prices, scopes, budget // sharing, clock)
    # No second of a time row earns more than its best pattern; the other rows keep their duals.
    earnings = at.time_price.copy()
    earnings[: len(answers)] = [answer.upper_bound for answer in answers]
    per_second, traffic = float(earnings @ lp.capacity), problem.traffic_cost(prices.link)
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


def _needed_prices(problem: Problem, price: Floats) -> Floats:
    """Lower the prices that no flow's cheapest path depends on, which makes pricing easier."""
    if not len(problem.flow_mbit):
        return price
    network, distance = problem.network, problem.distances(price)
    whole_way = distance[np.arange(len(distance)), problem.flow_ends[:, 1], None]
    potential = np.minimum(distance, whole_way)
    needed = np.maximum(potential[:, network.rx] - potential[:, network.tx], 0).max(axis=0)
    return np.where(problem.demand_mbit > 0, price, needed)

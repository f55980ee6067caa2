"""Lower bounds from any duals, by Lagrangian relaxation. docs/proof.md derives them."""

from dataclasses import dataclass

import numpy as np

from dafee.common.arrays import Floats, Ints, Levels
from dafee.controller.clock import Clock
from dafee.controller.exact import coupling, price_exactly
from dafee.controller.problem import Prices, Problem
from dafee.controller.program import Program, Solution


@dataclass(frozen=True)
class Verdict:
    bound: float
    """On the program's objective, over all patterns and not just those in its pool."""
    exact: bool
    """Whether no search was cut short."""
    levels: Levels
    channel: Ints
    """The best patterns met."""
    work: int


def judge(program: Program, at: Solution, budget: int, clock: Clock) -> Verdict:
    """Price exactly under a solution's duals. The bound owes nothing to the LP's accuracy."""
    problem, questions = program.problem, program.questions()
    prices = Prices(
        _needed_prices(problem, at.prices.link), at.prices.toll, at.prices.energy_weight
    )
    sharing = max(1, sum(len(question.links) > 1 for question in questions))
    answers = price_exactly(problem, prices, questions, budget // sharing, clock)
    # No second of a time row earns more than its best pattern; the other rows keep their duals.
    earnings = at.time_price.copy()
    earnings[: len(answers)] = [answer.upper_bound for answer in answers]
    per_second, traffic = float(earnings @ program.capacity), problem.traffic_cost(prices.link)
    if program.pool.horizon_s is None:
        bound = traffic / per_second if per_second else 0.0
    else:
        bound = traffic - program.pool.horizon_s * per_second
    first_channels = [question.channels[0] for question in questions]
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


def hardest_part(problem: Problem, prices: Prices, size: int) -> Ints:
    """A block for each link: the `size` links whose air is dearest share one, others are alone."""
    rank = np.argsort(np.argsort(-prices.link * problem.fastest_mbps, kind="stable"))
    return np.maximum(rank - size + 1, 0)


def partition(problem: Problem, size: int) -> Ints:
    """A block for each link: those that disturb each other most are merged, up to `size`."""
    links = np.arange(problem.links)
    if size >= problem.links:
        return 0 * links
    strength, sizes, block = coupling(problem, links) ** 2, np.ones(len(links)), links.copy()
    while True:
        # Each block picks its closest partner, and the closest picks are merged first.
        blocks = np.flatnonzero(sizes)
        score = strength[np.ix_(blocks, blocks)] / np.outer(sizes[blocks], sizes[blocks])
        score[sizes[blocks] + sizes[blocks, None] > size] = -1
        np.fill_diagonal(score, -1)
        partner = score.argmax(axis=1)
        mutual = [
            (blocks[i], blocks[j])
            for i, j in enumerate(partner)
            if i < j and partner[j] == i and score[i, j] >= 0
        ]
        if not mutual:
            return np.unique(block, return_inverse=True)[1]
        for a, b in mutual:
            strength[a] += strength[b]
            strength[:, a] += strength[:, b]
            sizes[a], sizes[b], block[block == b] = sizes[a] + sizes[b], 0, a

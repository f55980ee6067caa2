"""A bound for large networks: their links form blocks, which are taken not to interfere."""

from dataclasses import dataclass

import numpy as np

from dafee.common.arrays import Ints
from dafee.controller.lp import Relaxation, empty_pool
from dafee.controller.lp.simplex import SolverFailed
from dafee.controller.model import Plan, Prices, Problem
from dafee.controller.proof.best_utility import coupling
from dafee.controller.proof.bound import WORK_PER_ITERATION, Outcome, Proof
from dafee.controller.runtime import Context

SIZES = (12, 20, 26, 31, 36, 50, 70, 85, 100)
"""Links in a block. The steps are small where the work is apt to explode."""
BUDGET = 80_000_000
"""Work for one size of block, over all its iterations: some seconds."""
MAX_LINKS = 800
"""Past this, the blocks' own linear program takes longer than the search."""


@dataclass(frozen=True)
class Blocks:
    """Column generation for the next size of block, which starts from a plan."""

    problem: Problem
    plan: Plan
    prices: Prices

    def attempt(self, proof: Proof, context: Context) -> None:
        problem, plan, clock = self.problem, self.plan, context.clock
        if problem.links > MAX_LINKS:
            proof.blocks = Outcome.TOO_HARD
            return
        size = next(size for size in SIZES if size > proof.block_size)
        # Energy adds up over the network, but its hardest part alone sets the airtime.
        spread = proof.in_joules or len(problem.flows)
        block = partition(problem, size) if spread else hardest_part(problem, self.prices, size)
        lp = Relaxation(problem, empty_pool(1, problem.links), block)
        lp.catch_up_with(plan)
        levels = plan.patterns.dense(problem.channels, problem.links)
        lp.start_from(levels, plan.routes, clock.may_halt)
        budget = BUDGET if proof.in_joules else BUDGET // 2
        left = converge(lp, proof, context, budget)
        proof.block_size = size
        if size >= min(problem.links, SIZES[-1]):
            proof.blocks = Outcome.DONE
        elif left <= budget / 3:  # each larger size costs several times as much
            proof.blocks = Outcome.TOO_HARD


def converge(lp: Relaxation, proof: Proof, context: Context, work: int, enough: float = 0) -> int:
    """Column generation by exact pricing alone. Returns how much of the work is left.

    It also ends once the program's value, which no bound can pass, is down to `enough`.
    """
    while work > 0:
        try:
            relaxed = lp.solve(context.clock.may_halt)
        except SolverFailed:  # the search can do without this bound
            return 0
        if relaxed.value <= enough:
            break
        lp.retire(2)
        verdict = proof.raise_by(lp, relaxed, work, context.clock)
        work -= verdict.work + WORK_PER_ITERATION // 4
        added = lp.add_best(verdict.levels, verdict.channel, relaxed, lp.problem.links)
        if verdict.bound >= relaxed.value * (1 - context.settings.gap / 2) or not len(added):
            break
    return work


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
        own = np.arange(len(blocks))
        mutual = (own < partner) & (partner[partner] == own) & (score[own, partner] >= 0)
        if not mutual.any():
            return np.unique(block, return_inverse=True)[1]
        for a, b in zip(blocks[mutual], blocks[partner[mutual]], strict=True):
            strength[a] += strength[b]
            strength[:, a] += strength[:, b]
            sizes[a], sizes[b], block[block == b] = sizes[a] + sizes[b], 0, a

"""Splitting a large network's links into blocks, which a bound takes not to interfere."""

import numpy as np

from dafee.common.arrays import Ints
from dafee.controller.model.problem import Prices, Problem
from dafee.controller.proof.best_utility import coupling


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

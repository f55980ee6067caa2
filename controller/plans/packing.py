"""Lanes side by side, within every node's radios."""

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Floats, Ints, Levels
from dafee.controller.model import Patterns, Problem
from dafee.controller.runtime import HaltPoint

STEPS = 32
"""A pattern lasts for no more than this share of what is left, so that the end can be fine."""


def packed(
    problem: Problem, lanes: Patterns, seconds: Floats, rng: Generator, may_halt: HaltPoint
) -> tuple[Patterns, Floats]:
    """In whole slots. Lanes go first whose nodes, or whose kind of channel, have most left."""
    network, nodes = problem.network, len(problem.network.radios)
    kind = network.kind[lanes.channel[lanes.start[:-1]]]
    capacity = np.append(network.radio_counts, np.bincount(network.kind))
    uses = np.zeros((lanes.count, len(capacity)))
    uses[lanes.pattern, network.tx[lanes.link]] = uses[lanes.pattern, network.rx[lanes.link]] = 1
    uses[np.arange(lanes.count), nodes + kind] = 1
    left, picks, counts = np.round(seconds / problem.slot_s), [], []
    while left.any():
        may_halt()
        backlog = left @ uses / capacity.clip(1)
        urgency = uses @ (backlog / backlog.max()) ** 8 + 1e-3 * left / backlog.max()
        order = np.argsort(-urgency * rng.uniform(1, 1.02, len(left)))
        picked = _fitting(order, left, uses, capacity)
        copies = np.bincount(picked, minlength=len(left))
        counts.append(min((left[picked] // copies[picked]).min(), backlog.max() // STEPS + 1))
        left -= counts[-1] * copies
        picks.append(np.full(problem.channels, -1))
        for one in np.unique(kind[picked]):
            alike = picked[kind[picked] == one]
            picks[-1][np.flatnonzero(network.kind == one)[: len(alike)]] = alike
    alone = lanes.dense(problem.channels, problem.links).max(axis=1)
    patterns = side_by_side(alone, np.array(picks, int).reshape(-1, problem.channels))
    return Patterns.of(patterns), np.array(counts) * problem.slot_s


def side_by_side(lanes: Levels, picks: Ints) -> Levels:
    """Patterns from `picks`, which is [pattern, channel]: one of the lanes, or -1 for silence."""
    patterns: Levels = np.vstack([lanes, np.zeros(lanes.shape[1], np.uint8)])[picks]
    return patterns


def _fitting(order: Ints, left: Floats, uses: Floats, capacity: Ints) -> Ints:
    picked: list[int] = []
    left, free = left.copy(), capacity.astype(float)
    while len(order := order[(left[order] > 0) & (uses[order] @ (free < 1) == 0)]):
        picked.append(int(order[0]))
        left[order[0]] -= 1
        free -= uses[order[0]]
    return np.sort(picked)

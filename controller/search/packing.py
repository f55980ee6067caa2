"""Lanes side by side in whole slots, within every node's radios."""

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Floats, Ints
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.problem import Problem
from dafee.controller.runtime.clock import Pulse

STEPS = 32
"""A pattern lasts for no more than this share of what is left, so that the end can be fine."""


def packed(
    problem: Problem, lanes: Patterns, seconds: Floats, rng: Generator, pulse: Pulse
) -> tuple[Patterns, Floats]:
    """List scheduling: lanes go first whose nodes, or whose kind of channel, have most left."""
    network, nodes = problem.network, len(problem.network.radios)
    kind = network.kind[lanes.channel[lanes.start[:-1]]]
    capacity = np.append(network.radio_counts, np.bincount(network.kind))
    uses = np.zeros((lanes.count, len(capacity)))
    uses[lanes.pattern, network.tx[lanes.link]] = uses[lanes.pattern, network.rx[lanes.link]] = 1
    uses[np.arange(lanes.count), nodes + kind] = 1
    left, patterns, counts = np.round(seconds / problem.slot_s), [], []
    while left.any():
        pulse()
        backlog = left @ uses / capacity.clip(1)
        urgency = uses @ (backlog / backlog.max()) ** 8 + 1e-3 * left / backlog.max()
        picked = _fitting(
            np.argsort(-urgency * rng.uniform(1, 1.02, len(left))), left, uses, capacity
        )
        copies = np.bincount(picked, minlength=len(left))
        counts.append(min((left[picked] // copies[picked]).min(), backlog.max() // STEPS + 1))
        left -= counts[-1] * copies
        patterns.append(picked)
    return _side_by_side(problem, lanes, kind, patterns), np.array(counts) * problem.slot_s


def _fitting(order: Ints, left: Floats, uses: Floats, capacity: Ints) -> list[int]:
    picked: list[int] = []
    left, free = left.copy(), capacity.astype(float)
    while len(order := order[(left[order] > 0) & (uses[order] @ (free < 1) == 0)]):
        picked.append(int(order[0]))
        left[order[0]] -= 1
        free -= uses[order[0]]
    return picked


def _side_by_side(
    problem: Problem, lanes: Patterns, kind: Ints, picks: list[list[int]]
) -> Patterns:
    alone = lanes.dense(problem.channels, problem.links).max(axis=1)
    levels = np.zeros((len(picks), problem.channels, problem.links), np.uint8)
    for pattern, picked in zip(levels, picks, strict=True):
        free = problem.network.kind.tolist()
        for lane in sorted(picked):
            channel = free.index(kind[lane])
            pattern[channel], free[channel] = alone[lane], -1
    return Patterns.of(levels)

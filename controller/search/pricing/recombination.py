"""Patterns made of one-channel patterns that were already found."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Bools, Floats, Ints, Levels
from dafee.controller.lp import Solution
from dafee.controller.model import Prices, Problem
from dafee.controller.plans.packing import side_by_side
from dafee.controller.runtime import inlined, kernel
from dafee.controller.search.matching import fit_radios

ASSEMBLIES = 64
"""Random starts in one iteration: a few more than the master takes from one source."""


def unroll(problem: Problem, relaxed: Solution, rng: Generator) -> Levels:
    """Lay the relaxation's patterns side by side along the airtime, and cut wherever one ends.

    Where no radios conflict, the pieces are a schedule as good as the relaxation.
    """
    lanes, kinds = relaxed.levels[:, 0], problem.network.kind[relaxed.channel]
    touched = np.zeros((len(lanes), len(problem.network.radios)), np.int64)
    lane, link = np.nonzero(lanes)
    touched[lane, problem.network.tx[link]] = touched[lane, problem.network.rx[link]] = 1
    picks, crowded = np.full((len(lanes), problem.channels), -1), np.zeros(len(lanes), bool)
    nodes, luck = touched.shape[1], rng.random(len(lanes))
    queue = _Queue(touched, kinds, 1 * relaxed.seconds, luck, np.zeros(nodes), np.zeros(nodes, int))
    _take_turns(problem.network.kind, problem.network.radio_counts, queue, picks, crowded)
    patterns = side_by_side(lanes, picks)
    free_radios = Prices.of_links(relaxed.prices.link, relaxed.prices.energy_weight)
    utilities = problem.utilities(patterns, problem.rates(patterns), free_radios)
    for i in np.flatnonzero(crowded):
        patterns[i] = fit_radios(problem.network, patterns[i], utilities[i])
    return patterns


class _Queue(NamedTuple):
    """The lanes that wait for their turn."""

    touched: Ints
    """[lane, node]"""
    kind: Ints
    left_s: Floats
    luck: Floats
    backlog_s: Floats
    """For each node, the time of its lanes that is left."""
    used: Ints
    """For each node, its radios in the present piece."""


@kernel
def _take_turns(
    channel_kind: Ints, radios: Ints, queue: _Queue, picks: Ints, crowded: Bools
) -> None:
    """For each piece, write the lane on each channel (or -1), and whether radios conflict in it."""
    for piece in range(len(picks)):
        _start_piece(queue)
        for turn in range(len(channel_kind)):
            channel = (turn + piece) % len(channel_kind)
            lane = picks[piece, channel] = _most_urgent(queue, radios, channel_kind[channel])
            if lane >= 0:
                for node in range(len(radios)):
                    queue.used[node] += queue.touched[lane, node]
                    crowded[piece] |= queue.used[node] > radios[node]
        _play_until_one_ends(queue, picks[piece])


@inlined
def _start_piece(queue: _Queue) -> None:
    for node in range(len(queue.used)):
        queue.backlog_s[node], queue.used[node] = 0.0, 0
    for lane in range(len(queue.kind)):
        for node in range(len(queue.used)):
            queue.backlog_s[node] += queue.touched[lane, node] * queue.left_s[lane]


@inlined
def _most_urgent(queue: _Queue, radios: Ints, kind: int) -> int:
    """Lanes at the nodes with most work left go first, as in list scheduling."""
    best, best_score = -1, -np.inf
    for lane in range(len(queue.kind)):
        if queue.kind[lane] != kind or queue.left_s[lane] <= 0:
            continue
        conflicts, urgency = 0, queue.left_s[lane]
        for node in range(len(radios)):
            if queue.touched[lane, node]:
                conflicts += queue.used[node] >= radios[node]
                backlog_s = queue.backlog_s[node]
                urgency += backlog_s * backlog_s / (radios[node] * radios[node])
        score = np.log(urgency) + queue.luck[lane] - 1000 * conflicts
        if score > best_score:
            best, best_score = lane, score
    return best


@inlined
def _play_until_one_ends(queue: _Queue, picked: Ints) -> None:
    length_s = np.inf
    for lane in picked:
        if lane >= 0:
            copies = 0
            for other in picked:
                copies += other == lane
            length_s = min(length_s, queue.left_s[lane] / copies)
    for lane in picked:
        if lane >= 0:
            queue.left_s[lane] -= length_s * (1 + 1e-9)


def assemble(
    problem: Problem, lanes: Levels, channels: Ints, prices: Prices, rng: Generator
) -> Levels:
    """Patterns of high utility: from random starts, each channel in turn takes the lane that
    is worth most with the radios that the other channels leave it."""
    utility = problem.utilities(lanes, problem.lane_rates(lanes, channels), prices)
    lane, link = np.nonzero(utility > 0)
    start = np.searchsorted(lane, np.arange(len(lanes) + 1))
    network, luck = problem.network, rng.random((ASSEMBLIES, problem.channels + 1))
    patterns = np.zeros((ASSEMBLIES, problem.channels, problem.links), np.uint8)
    choices = _Choices(
        network.kind[channels], start, link, lanes[lane, link], network.tx[link], network.rx[link],
        utility[lane, link], utility.clip(0).sum(axis=1),
    )  # fmt: skip
    touched = np.zeros((ASSEMBLIES, problem.channels, len(network.radios)), bool)
    free = np.tile(network.radio_counts, (ASSEMBLIES, 1))
    _best_responses(network.kind, choices, luck, touched, free, patterns)
    return patterns


class _Choices(NamedTuple):
    """Lanes to choose from. Lane i has the transmissions from start[i] to start[i + 1]."""

    kind: Ints
    start: Ints
    link: Ints
    level: Levels
    tx: Ints
    rx: Ints
    utility: Floats
    total: Floats
    """Each lane's utility if it gets all its radios."""


@kernel
def _best_responses(
    kind: Ints, choices: _Choices, luck: Floats, touched: Bools, free: Ints, patterns: Levels
) -> None:
    """`touched` is [pattern, channel, node], and `free` counts radios as [pattern, node]."""
    channels, lanes = len(kind), len(choices.kind)
    for i in range(len(patterns)):
        first = int(luck[i, channels] * channels)
        for turn in range(3 * channels):
            channel = (first + turn) % channels
            _vacate(patterns[i, channel], touched[i, channel], free[i])
            looked_at = lanes // 8 + 1 if turn < channels else lanes
            offset = int(luck[i, channel] * lanes)
            best = _best_lane(choices, kind[channel], free[i], offset, looked_at)
            if best >= 0:
                _occupy(choices, best, patterns[i, channel], touched[i, channel], free[i])


@inlined
def _vacate(levels: Levels, touched: Bools, free: Ints) -> None:
    for link in range(len(levels)):
        levels[link] = 0
    for node in range(len(free)):
        free[node] += touched[node]
        touched[node] = False


@inlined
def _best_lane(choices: _Choices, kind: int, free: Ints, offset: int, looked_at: int) -> int:
    best, best_worth = -1, 0.0
    for k in range(offset, offset + looked_at):
        lane, worth = k - len(choices.kind) if k >= len(choices.kind) else k, 0.0
        if choices.total[lane] > best_worth and choices.kind[lane] == kind:
            for j in range(choices.start[lane], choices.start[lane + 1]):
                if free[choices.tx[j]] and free[choices.rx[j]]:
                    worth += choices.utility[j]
        if worth > best_worth:
            best, best_worth = lane, worth
    return best


@inlined
def _occupy(choices: _Choices, lane: int, levels: Levels, touched: Bools, free: Ints) -> None:
    for j in range(choices.start[lane], choices.start[lane + 1]):
        if free[choices.tx[j]] and free[choices.rx[j]]:
            levels[choices.link[j]] = choices.level[j]
            touched[choices.tx[j]] = touched[choices.rx[j]] = True
    for node in range(len(free)):
        free[node] -= touched[node]

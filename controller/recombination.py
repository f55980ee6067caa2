"""Whole patterns made of one-channel patterns that were already found."""

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Bools, Floats, Ints, Levels
from dafee.controller.compiled import kernel
from dafee.controller.matching import fit_radios
from dafee.controller.problem import Prices, Problem
from dafee.controller.program import Solution

ASSEMBLIES = 64


def unroll(problem: Problem, relaxed: Solution, rng: Generator) -> Levels:
    """Lay the relaxation's patterns side by side along the airtime, and cut wherever one ends.

    Where no radios conflict, the pieces are a schedule as good as the relaxation.
    """
    lanes, kinds = relaxed.levels[:, 0], problem.network.kind[relaxed.channel]
    touched = np.zeros((len(lanes), len(problem.network.radios)), np.int64)
    lane, link = np.nonzero(lanes)
    touched[lane, problem.network.tx[link]] = touched[lane, problem.network.rx[link]] = 1
    picks, crowded = np.full((len(lanes), problem.channels), -1), np.zeros(len(lanes), bool)
    _side_by_side(
        problem.network.kind, problem.network.radio_counts, touched, kinds, relaxed.seconds.copy(),
        rng.random(len(lanes)), np.zeros((2, touched.shape[1])), picks, crowded,
    )  # fmt: skip
    patterns: Levels = np.vstack([lanes, 0 * lanes[0]])[picks]
    untolled = Prices(relaxed.prices.link, 0 * relaxed.prices.toll, relaxed.prices.energy_weight)
    utilities = problem.utilities(patterns, problem.rates(patterns), untolled)
    for i in np.flatnonzero(crowded):
        patterns[i] = fit_radios(problem.network, patterns[i], utilities[i])
    return patterns


@kernel
def _side_by_side(
    channel_kind: Ints, radios: Ints, touched: Ints, kinds: Ints, left_s: Floats, luck: Floats,
    scratch: Floats, picks: Ints, crowded: Bools,
) -> None:  # fmt: skip
    """For each piece, write the lane on each channel (or -1), and whether radios conflict in it."""
    (lanes, nodes), channels = touched.shape, len(channel_kind)
    backlog, used = scratch[0], scratch[1]
    for piece in range(lanes):
        for node in range(nodes):
            backlog[node], used[node] = 0.0, 0
        for lane in range(lanes):
            for node in range(nodes):
                backlog[node] += touched[lane, node] * left_s[lane]
        for turn in range(channels):
            channel = (turn + piece) % channels
            best, best_score, best_conflicts = -1, -np.inf, 0
            for lane in range(lanes):
                if kinds[lane] != channel_kind[channel] or left_s[lane] <= 0:
                    continue
                # Lanes at the nodes with most work left go first, as in list scheduling.
                conflicts, urgency = 0, left_s[lane]
                for node in range(nodes):
                    if touched[lane, node]:
                        conflicts += used[node] >= radios[node]
                        urgency += backlog[node] * backlog[node] / (radios[node] * radios[node])
                score = np.log(urgency) + luck[lane] - 1000 * conflicts
                if score > best_score:
                    best, best_score, best_conflicts = lane, score, conflicts
            if best >= 0:
                picks[piece, channel] = best
                crowded[piece] |= best_conflicts > 0
                for node in range(nodes):
                    used[node] += touched[best, node]
        length_s = np.inf
        for channel in range(channels):
            lane = picks[piece, channel]
            if lane >= 0:
                copies = 0
                for other in range(channels):
                    copies += picks[piece, other] == lane
                length_s = min(length_s, left_s[lane] / copies)
        for channel in range(channels):
            lane = picks[piece, channel]
            if lane >= 0:
                left_s[lane] -= length_s * (1 + 1e-9)


def assemble(
    problem: Problem, lanes: Levels, channels: Ints, prices: Prices, rng: Generator
) -> Levels:
    """Whole patterns of high utility: from random starts, each channel in turn takes the lane that
    is worth most with the radios that the other channels leave it."""
    utility = problem.utilities(lanes, problem.lane_rates(lanes, channels), prices)
    lane, link = np.nonzero(utility > 0)
    start = np.searchsorted(lane, np.arange(len(lanes) + 1))
    network, luck = problem.network, rng.random((ASSEMBLIES, problem.channels + 1))
    patterns = np.zeros((ASSEMBLIES, problem.channels, problem.links), np.uint8)
    entries = np.column_stack([link, lanes[lane, link], network.tx[link], network.rx[link]])
    _best_responses(
        network.kind, network.radio_counts, network.kind[channels], start, entries,
        utility[lane, link], luck, np.zeros((problem.channels + 1, len(network.radios)), int),
        patterns,
    )  # fmt: skip
    return patterns


@kernel
def _best_responses(
    channel_kind: Ints, radios: Ints, kinds: Ints, start: Ints, entries: Ints, utility: Floats,
    luck: Floats, touched: Ints, patterns: Levels,
) -> None:  # fmt: skip
    """Lane i is entries[start[i]:start[i + 1]], as rows of (link, level, sender, receiver)."""
    channels, used = len(channel_kind), touched[-1]
    for i in range(len(luck)):
        for channel in range(channels + 1):
            for node in range(len(radios)):
                touched[channel, node] = 0
        first = int(luck[i, channels] * channels)
        for turn in range(3 * channels):
            channel = (first + turn) % channels
            for node in range(len(radios)):
                used[node] -= touched[channel, node]
                touched[channel, node] = 0
            best, best_worth = -1, 0.0
            offset = int(luck[i, channel] * len(kinds))
            for k in range(len(kinds) // 8 + 1 if turn < channels else len(kinds)):
                lane, worth = (offset + k) % len(kinds), 0.0
                if kinds[lane] == channel_kind[channel]:
                    for j in range(start[lane], start[lane + 1]):
                        a, b = entries[j, 2], entries[j, 3]
                        worth += utility[j] * ((used[a] < radios[a]) & (used[b] < radios[b]))
                if worth > best_worth:
                    best, best_worth = lane, worth
            for j in range(patterns.shape[2]):
                patterns[i, channel, j] = 0
            if best >= 0:
                for j in range(start[best], start[best + 1]):
                    a, b = entries[j, 2], entries[j, 3]
                    if used[a] < radios[a] and used[b] < radios[b]:
                        patterns[i, channel, entries[j, 0]] = entries[j, 1]
                        touched[channel, a] = touched[channel, b] = 1
            for node in range(len(radios)):
                used[node] += touched[channel, node]

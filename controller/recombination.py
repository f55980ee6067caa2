"""Whole patterns made of one-channel patterns that were already found."""

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Bools, Floats, Ints, Levels
from dafee.controller.compiled import Model, kernel, lane_rates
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
    luck = rng.random(len(lanes))
    picks, crowded = _side_by_side(problem.model, touched, kinds, relaxed.seconds.copy(), luck)
    patterns: Levels = np.vstack([lanes, 0 * lanes[0]])[picks]
    untolled = Prices(relaxed.prices.link, 0 * relaxed.prices.toll, relaxed.prices.energy_weight)
    utilities = problem.utilities(patterns, problem.rates(patterns), untolled)
    for i in np.flatnonzero(crowded):
        patterns[i] = fit_radios(problem.network, patterns[i], utilities[i])
    return patterns


@kernel
def _side_by_side(
    model: Model, touched: Ints, kinds: Ints, left_s: Floats, luck: Floats
) -> tuple[Ints, Bools]:
    """For each piece, the lane on each channel (or -1), and whether radios conflict in it."""
    lanes, nodes = touched.shape
    radios, channels = model.radios, len(model.kind)
    picks = np.full((lanes, channels), -1, np.int64)
    crowded = np.zeros(lanes, np.bool_)
    backlog, used = np.zeros(nodes), np.zeros(nodes, np.int64)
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
                if kinds[lane] != model.kind[channel] or left_s[lane] <= 0:
                    continue
                # Lanes at the nodes with most work left go first, as in list scheduling.
                conflicts, urgency = 0, left_s[lane]
                for node in range(nodes):
                    if touched[lane, node]:
                        conflicts += used[node] >= radios[node]
                        urgency += (backlog[node] / radios[node]) ** 2
                score = np.log(urgency) + luck[lane] - 1000 * conflicts
                if score > best_score:
                    best, best_score, best_conflicts = lane, score, conflicts
            if best >= 0:
                picks[piece, channel] = best
                crowded[piece] |= best_conflicts > 0
                for node in range(nodes):
                    used[node] += touched[best, node]
        length_s = np.inf
        for lane in picks[piece]:
            if lane >= 0:
                copies = 0
                for other in picks[piece]:
                    copies += other == lane
                length_s = min(length_s, left_s[lane] / copies)
        for lane in picks[piece]:
            if lane >= 0:
                left_s[lane] -= length_s * (1 + 1e-9)
    return picks, crowded


def assemble(
    problem: Problem, lanes: Levels, channels: Ints, prices: Prices, rng: Generator
) -> Levels:
    """Whole patterns of high utility: from random starts, each channel in turn takes the lane that
    is worth most with the radios that the other channels leave it."""
    utility = problem.utilities(lanes, lane_rates(problem.model, lanes, channels), prices)
    lane, link = np.nonzero(utility > 0)
    start = np.searchsorted(lane, np.arange(len(lanes) + 1))
    facts = (np.ascontiguousarray(link), lanes[lane, link], utility[lane, link])
    luck = rng.random((ASSEMBLIES, problem.channels + 1))
    return _best_responses(problem.model, problem.network.kind[channels], start, *facts, luck)


@kernel
def _best_responses(
    model: Model, kinds: Ints, start: Ints, link: Ints, level: Levels, utility: Floats, luck: Floats
) -> Levels:
    tx, rx, radios, channels = model.tx, model.rx, model.radios, len(model.kind)
    patterns = np.zeros((len(luck), channels, len(tx)), np.uint8)
    for i in range(len(luck)):
        used = np.zeros(len(radios), np.int64)
        touched = np.zeros((channels, len(radios)), np.int64)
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
                if kinds[lane] == model.kind[channel]:
                    for j in range(start[lane], start[lane + 1]):
                        a, b = tx[link[j]], rx[link[j]]
                        worth += utility[j] * ((used[a] < radios[a]) & (used[b] < radios[b]))
                if worth > best_worth:
                    best, best_worth = lane, worth
            for j in range(len(tx)):
                patterns[i, channel, j] = 0
            if best >= 0:
                for j in range(start[best], start[best + 1]):
                    a, b = tx[link[j]], rx[link[j]]
                    if used[a] < radios[a] and used[b] < radios[b]:
                        patterns[i, channel, link[j]] = level[j]
                        touched[channel, a] = touched[channel, b] = 1
            for node in range(len(radios)):
                used[node] += touched[channel, node]
    return patterns

"""Exact pricing: a Russian-doll branch and bound over ordered sets of units.

A unit is a link on a channel. Interference only hurts, so utility is subadditive:
U(A ∪ B) ≤ U(A) + U(B). Once the best pattern of each suffix of the order is known, it therefore
bounds whatever can still be added to a partial pattern. docs/proof.md has the argument in full.
"""

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.controller.compiled import kernel
from dafee.controller.power_control import Units, best_levels

MAX_SIZE = 64
"""A search that reaches a pattern with this many transmissions is cut short."""
MAX_SPLITS = 16
"""How often a range of up to 255 levels can be split at its geometric mean, with room to spare."""


def search(
    units: Units,
    ends: Ints,
    channel: Ints,
    radios: Ints,
    tolerance: float,
    budget: int,
    stop: Bools,
) -> tuple[float, Floats, Ints, int]:
    """Return an upper bound, the utility and levels of a pattern for each unit, and the work.

    Pattern u is the best found that starts with unit u. When `budget` is spent, the units that are
    left are searched as if the finished ones were elsewhere, with a smaller budget: the bound stays
    valid, but is no longer reached. Setting `stop[0]` does the same with no budget at all.
    """
    count = len(channel)
    utilities, patterns = np.zeros(count), np.zeros((count, count), int)
    members, levels = np.zeros((2, count + 1), int)
    doll, value = np.zeros((2, count + 1))
    boxes, scratch = np.zeros((MAX_SPLITS * MAX_SIZE, 2, MAX_SIZE), int), np.zeros((3, count))
    bound, work = _search(
        units, ends, channel, radios, tolerance, budget, stop,
        utilities, patterns, doll, members, value, boxes, scratch, levels,
    )  # fmt: skip
    return bound, utilities, patterns, work


@kernel
def _search(
    units: Units, ends: Ints, channel: Ints, radios: Ints, tolerance: float, budget: int,
    stop: Bools, utilities: Floats, patterns: Ints, doll: Floats, members: Ints, value: Floats,
    boxes: Ints, scratch: Floats, levels: Ints,
) -> tuple[float, int]:  # fmt: skip
    """doll[u] bounds the patterns of units u, u + 1, ..., and value[n] those of members[:n]."""
    clash, count = units.clash, len(channel)
    bound, work, limit, end, first = 0.0, 0, budget, count, count - 1

    while first >= 0:
        best, size, u, cut_short = doll[first + 1], 0, first, False
        while size > 0 or u == first:
            if size > 0 and (u >= end or value[size] + doll[u] <= best):
                size -= 1
                u = members[size] + 1
                continue
            cut_short = size > 0 and (work > limit or stop[0] or size == MAX_SIZE)
            if cut_short:
                break
            fits, at_tx, at_rx = True, 0, 0
            for i in range(size):
                a = members[i]
                fits &= not clash[a, u]
                if channel[a] != channel[u]:
                    at_tx |= ((ends[a, 0] == ends[u, 0]) | (ends[a, 1] == ends[u, 0])) << channel[a]
                    at_rx |= ((ends[a, 0] == ends[u, 1]) | (ends[a, 1] == ends[u, 1])) << channel[a]
            if fits and _bits(at_tx) < radios[ends[u, 0]] and _bits(at_rx) < radios[ends[u, 1]]:
                members[size], floor = u, best - doll[u + 1]
                upper, found, spent = best_levels(
                    units, members, size + 1, floor, best, tolerance, boxes, scratch, levels
                )
                work, best = work + spent, max(best, found)
                if found > utilities[first]:
                    utilities[first] = found
                    for i in range(count):
                        patterns[first, i] = 0
                    for i in range(size + 1):
                        patterns[first, members[i]] = levels[i]
                if upper > floor:
                    size += 1
                    value[size] = upper
            u += 1
        if cut_short:
            bound += doll[first + 1]
            end, doll[first + 1], limit = first + 1, 0.0, work + budget // 16
        else:
            doll[first] = best
            first -= 1
    return bound + doll[0], work


@kernel
def _bits(mask: int) -> int:
    count = 0
    while mask:
        mask &= mask - 1
        count += 1
    return count

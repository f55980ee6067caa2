"""Exact pricing: a Russian-doll branch and bound over ordered sets of units.

A unit is a link on a channel. Interference only hurts, so utility is subadditive:
U(A ∪ B) ≤ U(A) + U(B). Once the best pattern of each suffix of the order is known, it therefore
bounds whatever can still be added to a partial pattern. docs/proof.md has the argument in full.
"""

from typing import NamedTuple

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.controller.proof.power_control import Boxes, Units, best_levels, boxes_for
from dafee.controller.runtime import inlined, kernel

MAX_SIZE = 64
"""A search that reaches a pattern with this many transmissions is cut short, to fit its stack."""


class Radios(NamedTuple):
    """What decides whether units on several channels fit their nodes' radios."""

    ends: Ints
    """[unit, (sender, receiver)]"""
    channel: Ints
    at_node: Ints


class _Search(NamedTuple):
    doll: Floats
    """doll[u] bounds the patterns of the units u, u + 1, ..."""
    members: Ints
    value: Floats
    """value[n] bounds the utility of members[:n]."""
    utilities: Floats
    patterns: Ints
    """The best pattern found that starts with each unit, as [first unit, unit]."""
    looseness: float
    stop: Bools


def search(
    units: Units, radios: Radios, looseness: float, budget: int, stop: Bools
) -> tuple[float, Floats, Ints, int]:
    """Return an upper bound, the utility and levels of a pattern for each unit, and the work.

    Pattern u is the best found that starts with unit u. When `budget` is spent, the units that are
    left are searched as if the finished ones were elsewhere, with a smaller budget: the bound stays
    valid, but is no longer reached. Setting `stop[0]` does the same with no budget at all.
    """
    count = len(units.price)
    state = _Search(
        doll=np.zeros(count + 1), members=np.zeros(count + 1, int), value=np.zeros(count + 1),
        utilities=np.zeros(count), patterns=np.zeros((count, count), int),
        looseness=looseness, stop=stop,
    )  # fmt: skip
    bound, work = _nest_dolls(units, radios, state, boxes_for(MAX_SIZE), budget)
    return bound, state.utilities, state.patterns, work


@kernel
def _nest_dolls(
    units: Units, radios: Radios, state: _Search, boxes: Boxes, budget: int
) -> tuple[float, int]:
    end = len(units.price)
    set_aside, work, limit, first = 0.0, 0, budget, end - 1
    while first >= 0:
        finished, spent = _solve_doll(units, radios, state, boxes, first, end, limit - work)
        work += spent
        if finished:
            first -= 1
        else:
            set_aside += state.doll[first + 1]
            end, state.doll[first + 1], limit = first + 1, 0.0, work + budget // 16
    return set_aside + state.doll[0], work


@inlined
def _solve_doll(
    units: Units, radios: Radios, state: _Search, boxes: Boxes, first: int, end: int, budget: int
) -> tuple[bool, int]:
    """Search depth first through the sets that start with `first` and end before `end`.

    Returns whether doll[first] is now known, and the work.
    """
    doll, members, value = state.doll, state.members, state.value
    best, size, unit, work = doll[first + 1], 0, first, 0
    while size > 0 or unit == first:
        if size > 0 and (unit >= end or value[size] + doll[unit] <= best):
            size -= 1
            unit = members[size] + 1
            continue
        if size > 0 and (work > budget or state.stop[0] or size == MAX_SIZE):
            return False, work
        if _fits(units, radios, members[:size], unit):
            members[size], floor = unit, best - doll[unit + 1]
            chosen = members[: size + 1]
            upper, found, spent = best_levels(units, chosen, floor, best, state.looseness, boxes)
            work, best = work + spent, max(best, found)
            if found > state.utilities[first]:
                _keep(state, chosen, boxes.best, found)
            if upper > floor:
                size += 1
                value[size] = upper
        unit += 1
    doll[first] = best
    return True, work


@inlined
def _fits(units: Units, radios: Radios, members: Ints, unit: int) -> bool:
    for member in members:
        if units.clash[member, unit]:
            return False
    return _has_radio(radios, members, unit, 0) and _has_radio(radios, members, unit, 1)


@inlined
def _has_radio(radios: Radios, members: Ints, unit: int, end: int) -> bool:
    node, tuned_to, used = radios.ends[unit, end], 1 << radios.channel[unit], 1
    for member in members:
        channel = 1 << radios.channel[member]
        if not tuned_to & channel and node in (radios.ends[member, 0], radios.ends[member, 1]):
            tuned_to |= channel
            used += 1
    return bool(used <= radios.at_node[node])


@inlined
def _keep(state: _Search, members: Ints, levels: Ints, utility: float) -> None:
    pattern = state.patterns[members[0]]
    for unit in range(len(pattern)):
        pattern[unit] = 0
    for i in range(len(members)):
        pattern[members[i]] = levels[i]
    state.utilities[members[0]] = utility

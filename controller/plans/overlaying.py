"""The plans of several parts, on the air at the same time.

The whole has a new pattern whenever any part has one, so its size grows with the square of the
parts. Past a limit, the parts share one row of slots of many different lengths instead. Each of
their patterns then gets a few slots that add up to just over its time.
"""

from collections.abc import Sequence

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.tolerance import ROUNDING
from dafee.controller.model import Patterns
from dafee.controller.runtime import HaltPoint

Timed = tuple[Patterns, Floats]
"""Patterns and their seconds."""
TRANSMISSIONS = 100_000
SPARE = 3e-4
"""The share of the time that the parts have to leave, if they are to share slots."""
SLOTS_FOR_A_PATTERN = 4


def is_large(plans: Sequence[Timed]) -> bool:
    at_once = sum(len(sent.link) / sent.count for sent, _ in plans)
    return at_once * sum(sent.count for sent, _ in plans) > TRANSMISSIONS


def overlaid(plans: Sequence[Timed], slot_s: float, may_halt: HaltPoint) -> Timed:
    """It lasts as long as the longest or, without whole slots, at most `SPARE` longer."""
    ends = [np.cumsum(np.round(s / slot_s) if slot_s else s) for _, s in plans]
    cuts = np.unique(np.concatenate(ends))
    seconds = np.diff(cuts, prepend=0) * (slot_s or 1)
    chosen: list[Ints] = [np.searchsorted(end, cuts) for end in ends]
    count = SLOTS_FOR_A_PATTERN * max(sent.count for sent, _ in plans)
    while is_large(plans) and not slot_s and count < len(cuts):
        lengths = _lengths([s for _, s in plans], count, cuts[-1] / (1 - SPARE))
        shared = []
        for _, own in plans:
            may_halt()
            if (slots := _shared(lengths, own)) is None:
                break
            shared.append(slots)
        else:
            seconds, chosen = lengths, shared
            break
        count += count // 2
    pieces = []
    for (sent, _), patterns in zip(plans, chosen, strict=True):
        slot = np.flatnonzero(patterns < sent.count)
        piece = sent.taken(patterns[slot])[0]
        pieces.append((slot[piece.pattern], piece.channel, piece.link, piece.level))
    slot, channel, link, level = map(np.concatenate, zip(*pieces, strict=True))
    whole, busy = Patterns(len(seconds), slot, channel, link, level).sorted().without_silent()
    return whole, seconds[busy]


def _lengths(seconds: Sequence[Floats], count: int, total_s: float) -> Floats:
    """Rising, and spread like the patterns' own, but with no two alike."""
    lengths = np.quantile(np.concatenate(seconds), (np.arange(count) + 0.5) / count)
    lengths = np.sort(lengths * 4 ** -(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1))
    return np.asarray(lengths * total_s / lengths.sum())


def _shared(lengths: Floats, seconds: Floats) -> Ints | None:
    """Each slot's pattern, or one past the last for silence. The longest pattern chooses last."""
    owner, order = np.full(len(lengths), len(seconds)), np.argsort(seconds, kind="stable")
    for pattern in order:
        free = np.flatnonzero(owner == len(seconds))
        if lengths[free].sum() < seconds[pattern]:
            return None
        owner[free[_covering(lengths[free], seconds[pattern] * (1 + ROUNDING))]] = pattern
    return owner


def _covering(lengths: Floats, need: float) -> Ints:
    """Of the rising lengths, some that just cover the need: long ones, then the best three."""
    left, taken = np.arange(len(lengths)), list[int]()
    while len(left) > 3 and need > 3 * (usual := lengths[left[len(left) // 2]]):
        at = np.searchsorted(lengths[left], need - 1.5 * usual) - 1
        need, taken, left = need - lengths[left[at]], [*taken, left[at]], np.delete(left, at)
    some = left[: np.searchsorted(lengths[left], need) + 1]
    some = some[np.unique(np.linspace(0, len(some) - 1, 96).astype(int))]
    own = np.append([0, 0], lengths[some])  # the zeros stand for taking fewer
    a, b = np.triu_indices(len(own), 1)
    c = np.maximum(np.searchsorted(own, need - own[a] - own[b]), b + 1)
    total = own[a] + own[b] + np.append(own, np.inf)[c]
    if total[best := total.argmin()] == np.inf:
        return np.arange(len(lengths))
    three = np.array([a[best], b[best], c[best]]) - 2
    return np.append(taken, some[three[three >= 0]]).astype(int)

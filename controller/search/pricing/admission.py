"""Which of the agents' proposals take effect.

Each proposal assumes that nobody else moves. They are taken best first, as in a greedy matching:
one is admitted only if, with all that has to make way for it, it still raises the exact utility.
"""

from typing import NamedTuple

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.controller.model.channel import Model, link_gain, links_clash, rate_at
from dafee.controller.runtime import HaltPoint, inlined, kernel, side_by_side
from dafee.controller.search.pricing.far_field import follows
from dafee.controller.search.pricing.on_air import OnAir, Terms, power_of, set_level, utility, worth

WORK_BETWEEN_HALTS = 10_000_000
"""Moves × the transmissions of a lane, between two looks at the clock."""
SHARES, WORK_TO_SHARE = 4, 200_000
"""Past that work, the moves are admitted in this many shares side by side, whatever the cores."""


class Moves(NamedTuple):
    lane: Ints
    link: Ints
    level: Ints
    """Level 0 silences the link's transmitter."""
    promised: Floats


class _Changes(NamedTuple):
    """The steps of the move being tried. Each step holds the level that undoes it."""

    lane: Ints
    link: Ints
    level: Ints


def admit(
    model: Model, air: OnAir, terms: Terms, moves: Moves, may_halt: HaltPoint, *, exact: bool = True
) -> None:
    """Apply the moves that pay. They come best first.

    Unless `exact`, all are applied. Where two need the same radio, the higher promise wins.
    """
    moves = moves if exact else Moves._make(part[::-1].copy() for part in moves)

    def in_turn(share: tuple[OnAir, Ints]) -> None:
        own, chosen = share
        changes = _Changes(*np.zeros((3, 3 * air.link.shape[1] + 4), int))
        step = WORK_BETWEEN_HALTS // (largest + 100)
        for first in range(0, len(chosen), step):
            may_halt()
            some = Moves._make(part[chosen[first : first + step]] for part in moves)
            (_admit if exact else _apply)(model, own, terms, some, changes)

    largest = int(air.size.max()) + len(moves.lane) // len(air.size) // 4  # the lanes may fill up
    shares = SHARES if exact and len(moves.lane) * largest > WORK_TO_SHARE else 1
    for turn in _turns(air, moves, shares):
        airs = [air._replace(gained=air.gained.copy()) for _ in turn]
        side_by_side(in_turn, [*zip(airs, turn, strict=True)], may_halt)
        air.gained[:] += sum(own.gained - air.gained for own in airs)


def _turns(air: OnAir, moves: Moves, shares: int) -> list[list[Ints]]:
    """The moves of each turn and share. Within a turn, no two shares have a group or a link in
    common. So a share misses only what the others' interference does to its links' prices."""
    share = air.group[moves.lane] * shares // len(air.tuned)
    turn = (moves.link + share) % shares
    return [
        [np.flatnonzero((turn == i) & (share == j)) for j in range(shares)] for i in range(shares)
    ]


@kernel
def _apply(model: Model, air: OnAir, terms: Terms, moves: Moves, changes: _Changes) -> None:
    for m in range(len(moves.lane)):
        lane, link, level = moves.lane[m], moves.link[m], moves.level[m]
        possible = model.signal[air.kind[lane], link] > 0 and terms.radio_cost[lane, link] < np.inf
        if possible or not level:
            for step in range(_steps_of_move(model, air, terms, lane, link, level, changes)):
                _swap(model, air, terms, changes, step)


@kernel
def _admit(model: Model, air: OnAir, terms: Terms, moves: Moves, changes: _Changes) -> None:
    for m in range(len(moves.lane)):
        lane, link, level = moves.lane[m], moves.link[m], moves.level[m]
        if _outbid(air, terms, lane, link, level, moves.promised[m]):
            continue
        steps = _steps_of_move(model, air, terms, lane, link, level, changes)
        gain, done, best, kept = 0.0, 0, 1e-6 * moves.promised[m], 0
        most = steps + 3
        while done < steps:
            gain += _swap(model, air, terms, changes, done)
            done += 1
            if done == steps:
                if gain > best:
                    best, kept = gain, done
                if level and steps < most:
                    steps = _add_silence(model, air, terms, lane, link, changes, steps)
        for step in range(steps - 1, kept - 1, -1):
            _swap(model, air, terms, changes, step)


@inlined
def _outbid(air: OnAir, terms: Terms, lane: int, link: int, level: int, promised: float) -> bool:
    """Whether moves in other lanes have shifted the price by more than the move can bear."""
    if level and air.levels[lane, link]:
        return False
    step = terms.step[link] if level else -terms.step[link]
    shift = worth(terms, lane, link, air.gained[link], step) - worth(terms, lane, link, 0.0, step)
    return promised + shift <= 0


@inlined
def _swap(model: Model, air: OnAir, terms: Terms, changes: _Changes, step: int) -> float:
    """Make a step, or undo it. Returns the gain."""
    lane, link, level = changes.lane[step], changes.link[step], changes.level[step]
    changes.level[step] = air.levels[lane, link]
    return set_level(model, air, terms, lane, link, level)


@inlined
def _add_step(changes: _Changes, steps: int, lane: int, link: int, level: int) -> int:
    for step in range(steps):
        if changes.lane[step] == lane and changes.link[step] == link:
            return steps
    changes.lane[steps], changes.link[steps], changes.level[steps] = lane, link, level
    return steps + 1


@inlined
def _steps_of_move(
    model: Model, air: OnAir, terms: Terms, lane: int, link: int, level: int, changes: _Changes
) -> int:
    """First what clashes with the link, then what holds its radios, and last the link itself."""
    steps, tx, rx = 0, model.tx[link], model.rx[link]
    if air.touching[lane, tx] or air.touching[lane, rx]:
        for other in air.link[lane, : air.size[lane]]:
            in_the_way = links_clash(model, other, link) if level else model.tx[other] == tx
            if other != link and in_the_way:
                steps = _add_step(changes, steps, lane, other, 0)
    for node in (tx, rx):
        all_busy = air.tuned[air.group[lane], node] >= model.radios[node]
        if level and all_busy and not air.touching[lane, node]:
            weakest = _weakest_lane(model, air, terms, air.group[lane], node)
            for other in air.link[weakest, : air.size[weakest]]:
                if node in (model.tx[other], model.rx[other]):
                    steps = _add_step(changes, steps, weakest, other, 0)
    changed = level != air.levels[lane, link]
    return _add_step(changes, steps, lane, link, level) if changed else steps


@inlined
def _weakest_lane(model: Model, air: OnAir, terms: Terms, group: int, node: int) -> int:
    """The lane in which one of the node's radios earns least."""
    weakest, least = -1, np.inf
    for lane in range(air.first_lane[group], air.first_lane[group + 1]):
        if air.touching[lane, node]:
            earned = 0.0
            for i in range(air.size[lane]):
                if node in (model.tx[air.link[lane, i]], model.rx[air.link[lane, i]]):
                    earned += utility(model, air, terms, lane, i)
            if weakest < 0 or earned < least:
                weakest, least = lane, earned
    return weakest


@inlined
def _add_silence(
    model: Model, air: OnAir, terms: Terms, lane: int, link: int, changes: _Changes, steps: int
) -> int:
    """The transmission that is now most in the way falls silent, if that seems to pay."""
    kind, mine = air.kind[lane], 0
    while mine < air.size[lane] and air.link[lane, mine] != link:
        mine += 1
    worst, least, power = -1, 0.0, power_of(model, air, lane, link)
    for i in range(air.size[lane] if mine < air.size[lane] else 0):
        other = air.link[lane, i]
        if other == link or not _near(model, air, link, other):
            continue
        earned = utility(model, air, terms, lane, i) - air.harm[lane, other]
        heard = link_gain(model, kind, other, link) * power_of(model, air, lane, other)
        if heard > 0.05 * air.noise[lane, mine]:
            sinr = air.signal[lane, mine] / max(air.noise[lane, mine] - heard, 1.0)
            relieved = rate_at(model.phy, sinr)
            earned -= worth(terms, lane, link, air.gained[link], relieved - air.mbps[lane, mine])
        elif link_gain(model, kind, link, other) * power < 0.1 * air.noise[lane, i]:
            continue
        if earned <= least:
            worst, least = other, earned
    return steps if worst < 0 else _add_step(changes, steps, lane, worst, 0)


@inlined
def _near(model: Model, air: OnAir, link: int, other: int) -> bool:
    heard = follows(air.faint.noise, model.rx[link], model.tx[other])
    return heard or follows(air.faint.harm, model.tx[link], model.rx[other])

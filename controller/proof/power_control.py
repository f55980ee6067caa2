"""The best power levels for a fixed set of links, by branch and bound over ranges of levels."""

from typing import NamedTuple

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.physics import Phy
from dafee.controller.model.channel import rate_at
from dafee.controller.runtime import inlined


class Units(NamedTuple):
    """Links on channels, with their prices."""

    gain: Floats
    """[unit, unit]: from one's transmitter to the other's receiver; 0 across channels."""
    clash: Bools
    """[unit, unit]: whether the two can never be on together."""
    price: Floats
    cost: Floats
    """[unit, level]"""
    bearable: Floats
    """[unit, level]: under more noise and interference, this level and all above it are useless."""
    phy: Phy
    linear: bool
    """Whether rates are Shannon's, and power and draw both rise in even steps."""


class Boxes(NamedTuple):
    """Scratch space. A box is a range of levels for each member, and they form a stack."""

    low: Ints
    high: Ints
    """Both [box, member]."""
    least_noise: Floats
    slope: Floats
    """The utility that a member loses, at the least, for each unit of noise above its least."""
    guess: Ints
    """A promising level for each member."""
    best: Ints
    """The best levels found."""


def boxes_for(members: int) -> Boxes:
    # A range of 255 levels is split at its geometric mean fewer than 16 times.
    low, high = np.zeros((2, 16 * members, members), int)
    least_noise, slope = np.zeros((2, members))
    return Boxes(low, high, least_noise, slope, np.zeros(members, int), np.zeros(members, int))


@inlined
def best_levels(
    units: Units, members: Ints, floor: float, record: float, looseness: float, boxes: Boxes
) -> tuple[float, float, int]:
    """Maximise the utility of `members`, all of them on, and write `boxes.best`.

    Returns an upper bound, the utility found, and the work done. The two agree unless both are
    under `floor`, or both are under `record` and within `looseness` of each other.
    """
    for i in range(len(members)):
        boxes.low[0, i], boxes.high[0, i] = 1, units.cost.shape[1] - 1
    top, upper, found, work = 0, -np.inf, -np.inf, 0
    while top >= 0:
        work += len(members)
        low, high = boxes.low[top], boxes.high[top]
        if not _shrink(units, members, low, high, boxes):
            top -= 1
            continue
        _find_slopes(units, members, low, high, boxes)
        bound = 0.0
        for i in range(len(members)):
            bound += _best_alone(units, members, i, low[i], high[i], boxes)
        if bound > floor and bound > found:
            value = _utility(units, members, boxes.guess)
            if value > found:
                found = value
                for i in range(len(members)):
                    boxes.best[i] = boxes.guess[i]
        widest = _widest(units, members, low, high)
        if widest < 0 or bound <= max(floor, found, min(found + looseness, record)):
            upper = max(upper, bound)
            top -= 1
        else:
            _split(boxes, top, len(members), widest)
            top += 1
    return upper, found, work


@inlined
def _noise(units: Units, members: Ints, levels: Ints, i: int) -> float:
    noise = 1.0
    for j in range(len(members)):
        if j != i:
            noise += units.gain[members[j], members[i]] * units.phy.power[levels[j]]
    return noise


@inlined
def _shrink(units: Units, members: Ints, low: Ints, high: Ints, boxes: Boxes) -> bool:
    """Keep the levels that can bear the box's least noise. False if a member has none."""
    for i in range(len(members)):
        least = boxes.least_noise[i] = _noise(units, members, low, i)
        if least > units.bearable[members[i], low[i]]:
            return False
        while least > units.bearable[members[i], high[i]]:
            high[i] -= 1
    return True


@inlined
def _find_slopes(units: Units, members: Ints, low: Ints, high: Ints, boxes: Boxes) -> None:
    """A Shannon rate is convex in the interference, so it falls at least along its chord."""
    power = units.phy.power
    for i in range(len(members)):
        unit, spread, least = members[i], 0.0, boxes.least_noise[i]
        for j in range(len(members)):
            if j != i:
                spread += units.gain[members[j], unit] * (power[high[j]] - power[low[j]])
        boxes.slope[i] = 0.0
        if units.phy.thresholds.size == 0 and spread > 0:
            signal = units.gain[unit, unit] * power[low[i]] * units.phy.derating
            excess = signal * spread / (least * (least + spread + signal))
            boxes.slope[i] = _worth_of_a_nat(units, unit) * np.log1p(excess) / spread


@inlined
def _best_alone(units: Units, members: Ints, i: int, low: int, high: int, boxes: Boxes) -> float:
    """Member i's best utility, less the harm that it does along the slopes. Writes its guess."""
    unit, cost, power = members[i], units.cost[members[i]], units.phy.power
    snr, harm = units.gain[unit, unit] / boxes.least_noise[i], 0.0
    for j in range(len(members)):
        if j != i:
            harm += boxes.slope[j] * units.gain[unit, members[j]]
    if high == low or not units.linear:  # the utility may have several peaks
        best, boxes.guess[i] = -np.inf, low
        for level in range(low, high + 1):
            utility = units.price[unit] * rate_at(units.phy, snr * power[level]) - cost[level]
            utility -= harm * (power[level] - power[low])
            if utility > best:
                best, boxes.guess[i] = utility, level
        return best
    snr, worth = snr * power[1] * units.phy.derating, _worth_of_a_nat(units, unit)
    marginal = harm * power[1] + cost[high] - cost[high - 1]
    filled = min(max(worth / marginal - 1 / snr, low), high)  # water-filling, in levels
    boxes.guess[i] = np.rint(filled)
    return float(worth * np.log1p(snr * filled) - cost[low] - marginal * (filled - low))


@inlined
def _utility(units: Units, members: Ints, levels: Ints) -> float:
    total = 0.0
    for i in range(len(members)):
        unit = members[i]
        signal = units.gain[unit, unit] * units.phy.power[levels[i]]
        total += units.price[unit] * rate_at(units.phy, signal / _noise(units, members, levels, i))
        total -= units.cost[unit, levels[i]]
    return total


@inlined
def _widest(units: Units, members: Ints, low: Ints, high: Ints) -> int:
    """The member whose range matters most, or -1 if the box is a point."""
    widest, greatest = -1, 0.0
    for i in range(len(members)):
        width = units.price[members[i]] * (high[i] - low[i]) / (high[i] + low[i])
        if width > greatest:
            widest, greatest = i, width
    return widest


@inlined
def _split(boxes: Boxes, top: int, size: int, member: int) -> None:
    """Halve the top box at one member's geometric mean. The half with the guess ends on top."""
    for i in range(size):
        boxes.low[top + 1, i], boxes.high[top + 1, i] = boxes.low[top, i], boxes.high[top, i]
    middle = int(np.sqrt(boxes.low[top, member] * boxes.high[top, member]))
    upper, lower = (top + 1, top) if boxes.guess[member] > middle else (top, top + 1)
    boxes.low[upper, member], boxes.high[lower, member] = middle + 1, middle


@inlined
def _worth_of_a_nat(units: Units, unit: int) -> float:
    worth: float = units.price[unit] * (units.phy.bandwidth_mhz / np.log(2))
    return worth

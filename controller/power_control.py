"""The best power levels for a fixed set of links, by branch and bound over ranges of levels."""

from typing import NamedTuple

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.controller.compiled import kernel, rate_mbps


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
    step: float
    """The power of level 1."""
    bandwidth_mhz: float
    thresholds: Floats
    table_mbps: Floats


@kernel
def best_levels(
    units: Units,
    members: Ints,
    size: int,
    floor: float,
    record: float,
    tolerance: float,
    boxes: Ints,
    scratch: Floats,
    levels: Ints,
) -> tuple[float, float, int]:
    """Maximise the utility of `members[:size]`, all of them on. The best `levels` are written.

    Returns an upper bound, the utility found, and the work done. The two agree unless both are
    under `floor`, or both are under `record` and within `tolerance` of each other. `boxes` is room
    for the stack, as [box, (lowest, highest), member].
    """
    gain, price, cost, bearable, step = (
        units.gain,
        units.price,
        units.cost,
        units.bearable,
        units.step,
    )
    bandwidth, thresholds, table = units.bandwidth_mhz, units.thresholds, units.table_mbps
    shannon, per_nat = thresholds.size == 0, bandwidth / np.log(2)
    quiet, slope, guess = 0, 1, 2  # the rows of `scratch`
    for i in range(size):
        boxes[0, 0, i], boxes[0, 1, i] = 1, cost.shape[1] - 1
    top, upper, found, work = 0, -np.inf, -np.inf, 0
    while top >= 0:
        work += size
        # Shrink the box to the levels that can bear its least interference.
        empty = False
        for i in range(size):
            a, least = members[i], 1.0
            for j in range(size):
                if j != i:
                    least += gain[members[j], a] * boxes[top, 0, j] * step
            scratch[quiet, i] = least
            if least > bearable[a, boxes[top, 0, i]]:
                empty = True
                break
            while least > bearable[a, boxes[top, 1, i]]:
                boxes[top, 1, i] -= 1
        if empty:
            top -= 1
            continue

        # A Shannon rate is convex in the interference, so it falls at least along its chord.
        for i in range(size):
            a, spread, least = members[i], 0.0, scratch[quiet, i]
            for j in range(size):
                if j != i:
                    spread += gain[members[j], a] * (boxes[top, 1, j] - boxes[top, 0, j]) * step
            scratch[slope, i] = 0.0
            if shannon and spread > 0:
                signal = gain[a, a] * boxes[top, 0, i] * step
                excess = signal * spread / (least * (least + spread + signal))
                scratch[slope, i] = price[a] * per_nat * np.log1p(excess) / spread

        # With that harm charged to its cause, each link can be maximised alone.
        bound, widest, width = 0.0, -1, 0.0
        for i in range(size):
            a, low, high, harm = members[i], boxes[top, 0, i], boxes[top, 1, i], 0.0
            snr = gain[a, a] * step / scratch[quiet, i]
            best, scratch[guess, i] = -np.inf, low
            if shannon and high > low:
                for j in range(size):
                    if j != i:
                        harm += scratch[slope, j] * gain[a, members[j]] * step
                marginal = harm + cost[a, high] - cost[a, high - 1]
                k = min(max(price[a] * per_nat / marginal - 1 / snr, low), high)
                best = price[a] * per_nat * np.log1p(snr * k) - cost[a, low] - marginal * (k - low)
                scratch[guess, i] = np.rint(k)
            else:
                for level in range(low, high + 1):
                    mbps = rate_mbps(snr * level, bandwidth, thresholds, table)
                    if price[a] * mbps - cost[a, level] > best:
                        best, scratch[guess, i] = price[a] * mbps - cost[a, level], level
            bound += best
            if price[a] * (high - low) / (high + low) > width:
                widest, width = i, price[a] * (high - low) / (high + low)

        if bound > floor and bound > found:
            value = 0.0
            for i in range(size):
                a, noise = members[i], 1.0
                for j in range(size):
                    if j != i:
                        noise += gain[members[j], a] * scratch[guess, j] * step
                sinr = gain[a, a] * scratch[guess, i] * step / noise
                value += price[a] * rate_mbps(sinr, bandwidth, thresholds, table)
                value -= cost[a, int(scratch[guess, i])]
            if value > found:
                found = value
                for i in range(size):
                    levels[i] = scratch[guess, i]
        if widest < 0 or bound <= max(floor, found, min(found + tolerance, record)):
            upper = max(upper, bound)
            top -= 1
            continue

        middle = int(np.sqrt(boxes[top, 0, widest] * boxes[top, 1, widest]))
        for side in range(2):
            for i in range(size):
                boxes[top + 1, side, i] = boxes[top, side, i]
        go_up = scratch[guess, widest] > middle  # the half with the guess comes first
        boxes[top + go_up, 0, widest], boxes[top + 1 - go_up, 1, widest] = middle + 1, middle
        top += 1
    return upper, found, work

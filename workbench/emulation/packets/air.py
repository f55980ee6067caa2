"""Whether a frame gets through, given all that really sends in its slot."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dafee.common.arrays import Floats
from dafee.common.scenario import Rate
from dafee.controller.runtime import inlined
from dafee.workbench.emulation.packets.curves import Curve
from dafee.workbench.emulation.packets.state import Net

STEP_DB, REACH_DB = 0.05, 40
"""A curve is tabled in these steps, up to this far on either side of its rate's threshold."""
SURE = 1e-9
"""A chance that is this near to 0 or to 1 counts as that."""


def tabled(curves: Sequence[Curve], rates: Sequence[Rate]) -> tuple[Floats, Floats, Floats]:
    """`Air.curves`, `Air.floor` and `Air.ceiling`."""
    steps = round(REACH_DB / STEP_DB)
    over_db = np.arange(-steps, steps + 1) * STEP_DB
    table = np.ones((len(rates), len(over_db)))
    limits_db = np.zeros((2, len(rates)))
    for i, (curve, rate) in enumerate(zip(curves, rates, strict=True)):
        chance = curve(over_db)
        first, last = np.searchsorted(chance, [SURE, 1 - SURE]).clip(0, 2 * steps)
        table[i, : last - first] = chance[first:last]
        limits_db[:, i] = rate.sinr_db + over_db[[first, last]] - 1e-4  # gains have 7 digits
    floor, ceiling = 10 ** (limits_db / 10)
    return table, floor, ceiling


@inlined
def random(net: Net) -> float:
    """From 0 to 1. SplitMix64, by Steele, Lea and Flood."""
    counters = net.counters[0]
    counters.random += np.uint64(0x9E3779B97F4A7C15)
    return mixed(counters.random)


def scramble(bits: Any) -> Any:
    """A number from 0 to 1 for 64 bits, or for an array of them."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


mixed: Callable[[np.uint64], float] = inlined(scramble)


@inlined
def chance_at(net: Net, receiver: int, signal: int, signals: int, rate: int) -> float:
    """That a node decodes a frame of one signal, among the first so many."""
    air, radiated_w, wanted = net.air, net.hardware.radiated_w, net.signals[signal]
    layer = air.layer[wanted.channel]
    noise = 1.0
    for i in range(signals):
        other = net.signals[i]
        if other.channel == wanted.channel and other.packets and i != signal:
            noise += air.gain[layer, other.sender, receiver] * radiated_w[other.level]
    sinr = air.gain[layer, wanted.sender, receiver] * radiated_w[wanted.level] / noise
    ratio = float(air.ratio[layer, wanted.sender, receiver])
    if sinr >= air.ceiling[rate]:
        return ratio
    if sinr < air.floor[rate]:
        return 0.0
    step = round(10 * math.log10(sinr / air.floor[rate]) / STEP_DB)
    return ratio * float(air.curves[rate, step])


@inlined
def happens(net: Net, chance: float) -> bool:
    return chance >= 1 or random(net) < chance

"""A deadline for a scenario that has none."""

import numpy as np

from dafee.common.arrays import Bools, Ints, Levels
from dafee.common.scenario import Scenario
from dafee.controller.kinds import pose
from dafee.controller.model import Network, Problem, Routes


def workable_deadline_s(scenario: Scenario) -> float:
    """A deadline that links have to share the air for, and that can certainly be met.

    It is the length of a greedy schedule at full power: each slot takes the links with most left
    to send that disturb each other little, and lasts until a quarter of them are done.
    """
    problem = pose(scenario)
    rivals = [_rivals(problem.network, link) for link in range(problem.links)]
    left, total_s = Routes.cheapest(problem, problem.solo_price).loads(problem), 0.0
    for _ in range(100):
        order = np.argsort(-left / problem.fastest_mbps, kind="stable")[: np.count_nonzero(left)]
        mbps = problem.rates(_greedy_pattern(problem, order, rivals)[None]).sum(axis=(0, 1))
        if not mbps.any():
            break
        seconds = float(np.quantile(left[mbps > 0] / mbps[mbps > 0], 0.25))
        left, total_s = np.maximum(left - mbps * seconds * (1 + 1e-9), 0), total_s + seconds
    total_s += float((left / problem.fastest_mbps).sum())
    return float(f"{total_s * 1.01:.3g}")


def _rivals(network: Network, link: int) -> int:
    """A bit for each link that would hear this one at a twentieth of its signal, or the reverse."""
    loud = network.best_gain(network.tx[[link]], network.rx) > network.snr / 20
    loud |= network.best_gain(network.tx, network.rx[[link]]) > network.snr[link] / 20
    return _bits(loud)


def _bits(flags: Bools) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _greedy_pattern(problem: Problem, order: Ints, rivals: list[int]) -> Levels:
    network = problem.network
    pattern = np.zeros((problem.channels, problem.links), np.uint8)
    barred = [_bits(problem.solo_mbps[kind, :, -1] == 0) for kind in network.kind]
    free = network.radio_counts.tolist()
    for link, tx, rx in np.transpose([order, network.tx[order], network.rx[order]]).tolist():
        clear = [channel for channel, bits in enumerate(barred) if not bits >> link & 1]
        if clear and free[tx] and free[rx]:
            pattern[clear[0], link] = network.scenario.top_level
            barred[clear[0]] |= rivals[link]
            free[tx], free[rx] = free[tx] - 1, free[rx] - 1
    return pattern

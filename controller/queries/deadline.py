"""A deadline for a scenario that has none."""

import numpy as np

from dafee.common.scenario import Scenario
from dafee.controller.model.problem import pose


def workable_deadline_s(scenario: Scenario) -> float:
    """A deadline that links have to share the air for, and that can certainly be met.

    It is the length of a greedy schedule at full power: each slot takes the links with most left
    to send that disturb each other little, and lasts until the first of them is done.
    """
    problem = pose(scenario)
    network, top = problem.network, scenario.power_levels - 1
    gain, tx, rx = network.gain.max(axis=0), network.tx, network.rx
    # Two links keep apart if either would hear the other at a twentieth of its own signal.
    loud = gain[np.ix_(tx, rx)] > gain[tx, rx] / 20
    apart = loud | loud.T
    left, total_s = problem.demand_mbit.copy(), 0.0
    for _ in range(100):
        order = np.argsort(-left / problem.fastest_mbps, kind="stable")[: np.count_nonzero(left)]
        if not len(order):
            break
        pattern = np.zeros((1, problem.channels, problem.links), np.uint8)
        barred, free = np.zeros(pattern.shape[1:], bool), network.radio_counts.copy()
        for link in order:
            channel = barred[:, link].argmin()
            if not barred[channel, link] and free[tx[link]] and free[rx[link]]:
                pattern[0, channel, link] = top
                barred[channel] |= apart[link]
                free[[tx[link], rx[link]]] -= 1
        mbps = problem.rates(pattern).sum(axis=(0, 1))
        seconds = float(np.quantile(left[mbps > 0] / mbps[mbps > 0], 0.25))
        left, total_s = np.maximum(left - mbps * seconds * (1 + 1e-9), 0), total_s + seconds
    total_s += float((left / problem.fastest_mbps).sum())
    return float(f"{total_s * 1.01:.3g}")

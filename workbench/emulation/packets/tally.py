"""What has become of each flow's packets. Its size does not grow with their number."""

from collections import defaultdict

import numpy as np

from dafee.common.arrays import Floats
from dafee.workbench.emulation.packets.state import Fate, Records

BINS_PER_OCTAVE, OCTAVES = 24, 26
"""Delays are counted in bins, from one slot up. So a quantile is within 3 %."""


class Tally:
    def __init__(self, flows: int, nodes: int, slot_s: float) -> None:
        self._nodes, self._slot_s = nodes, slot_s
        self.megabits = np.zeros((flows, len(Fate)))
        """[flow, fate]"""
        self.delays = np.zeros((flows, BINS_PER_OCTAVE * OCTAVES))
        """[flow, bin]: megabits."""
        self.losses: dict[tuple[int, int, int], float] = defaultdict(float)
        """The megabits of a flow with one fate at one place."""

    def add(self, ended: Records) -> None:
        flow, fate, megabits = ended["flow"], ended["fate"], megabits_of(ended)
        np.add.at(self.megabits.ravel(), flow * len(Fate) + fate, megabits)
        arrived = fate == Fate.DELIVERED
        slots = (ended["ended_s"] - ended["born_s"])[arrived] / self._slot_s
        bins = self.delays.shape[1]
        at = (np.log2(slots.clip(1)) * BINS_PER_OCTAVE).astype(int).clip(0, bins - 1)
        np.add.at(self.delays.ravel(), flow[arrived] * bins + at, megabits[arrived])
        lost = fate > Fate.QUEUED
        shape = (*self.megabits.shape, self._nodes)
        keys = np.ravel_multi_index((flow[lost], fate[lost], ended["place"][lost]), shape)
        keys, which = np.unique(keys, return_inverse=True)
        places = np.transpose(np.unravel_index(keys, shape)).tolist()
        for key, amount in zip(places, np.bincount(which, megabits[lost]).tolist(), strict=True):
            self.losses[tuple(key)] += amount

    def delay_s(self, histogram: Floats, share: float) -> float | None:
        """Within which that share of the packets has arrived, from rows of `delays`."""
        below = np.cumsum(histogram)
        if not below[-1]:
            return None
        at = int(np.searchsorted(below, share * below[-1]))
        inside = 1 - (below[at] - share * below[-1]) / histogram[at]
        return float(self._slot_s * 2 ** ((at + inside) / BINS_PER_OCTAVE))


def megabits_of(packets: Records) -> Floats:
    return np.asarray(8e-6 * packets["size"] * packets["count"])

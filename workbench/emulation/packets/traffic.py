"""Made-up packets. Each flow has one at a random moment of each of its intervals."""

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.workbench.emulation.packets.air import scramble


class Births:
    """They depend on the seed and the rates alone, and not on how time is cut into pieces."""

    def __init__(self, flows: int, seed: int) -> None:
        self._keys = np.random.default_rng([seed, 4]).integers(2**63, size=flows, dtype=np.uint64)
        self._progress = np.zeros(flows)
        """For each flow, the intervals that have passed."""

    def between(self, from_s: float, until_s: float, per_s: Floats) -> tuple[Ints, Floats]:
        """The flows and the times of the packets, in order of time."""
        before = self._progress
        self._progress = before + per_s * (until_s - from_s)
        first = np.floor(before).astype(int)
        counts = np.ceil(self._progress).astype(int) - first
        flow = np.repeat(np.arange(len(counts)), counts)
        interval = np.arange(len(flow)) + (first + counts - np.cumsum(counts))[flow]
        bits = self._keys[flow] + interval.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        at = interval + scramble(bits)
        due = (at >= before[flow]) & (at < self._progress[flow])
        flow = flow[due]
        time_s = from_s + (at[due] - before[flow]) / per_s[flow]
        order = np.argsort(time_s)
        return flow[order], time_s[order].clip(None, until_s)

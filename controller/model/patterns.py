"""Patterns as a list of their transmissions, which is how large ones fit in memory."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints, Levels
from dafee.common.schedule import Transmission
from dafee.controller.model.channel import Model, fill_sinr
from dafee.controller.model.network import Network
from dafee.controller.runtime.clock import Pulse, steady

PAIRS_PER_PULSE = 20_000_000


@dataclass(frozen=True)
class Patterns:
    """An entry for each transmission, in order of pattern and then of channel."""

    count: int
    pattern: Ints
    channel: Ints
    link: Ints
    level: Levels

    @classmethod
    def of(cls, levels: Levels, first_channel: Ints | None = None) -> "Patterns":
        """From [pattern, lane, link]. A pattern's lanes follow its first channel, by default 0."""
        on = np.flatnonzero(levels > 0)
        lane, link = np.divmod(on, levels.shape[2])
        pattern, channel = np.divmod(lane, levels.shape[1])
        if first_channel is not None:
            channel += first_channel[pattern]
        return cls(len(levels), pattern, channel, link, levels.ravel()[on])

    def dense(self, channels: int, links: int) -> Levels:
        levels = np.zeros((self.count, channels, links), np.uint8)
        levels[self.pattern, self.channel, self.link] = self.level
        return levels

    def only(self, kept: Bools) -> "Patterns":
        parts = (self.pattern, self.channel, self.link)
        pattern, channel, link = (part[kept] for part in parts)
        return Patterns(self.count, pattern, channel, link, self.level[kept])

    def followed_by(self, more: "Patterns") -> "Patterns":
        return Patterns(
            self.count + more.count,
            np.append(self.pattern, self.count + more.pattern),
            np.append(self.channel, more.channel),
            np.append(self.link, more.link),
            np.append(self.level, more.level),
        )

    def heard(self, model: Model, pulse: Pulse = steady) -> tuple[Floats, Floats]:
        """Each transmission's signal, and its noise with all interference."""
        lane = self.pattern * len(model.kind) + self.channel
        start = np.flatnonzero(np.diff(lane, prepend=-1, append=-1))
        signal, noise = np.zeros((2, len(lane)))
        step = PAIRS_PER_PULSE // int(np.diff(start).max(initial=1)) ** 2 + 1
        for first in range(0, len(start) - 1, step):
            pulse()
            some = start[first : first + step + 1]
            fill_sinr(model, some, self.channel, self.link, self.level, signal, noise)
        return signal, noise

    def named(self, network: Network) -> list[tuple[Transmission, ...]]:
        """The tuple-links of each pattern: a node has a radio for each channel that it uses."""
        ends = np.concatenate([network.tx[self.link], network.rx[self.link]])
        place = np.tile(self.pattern, 2) * len(network.radios) + ends
        channels = len(network.kind)
        used, which = np.unique(place * channels + np.tile(self.channel, 2), return_inverse=True)
        rank = np.arange(len(used)) - np.searchsorted(used, used - used % channels)
        columns = (self.link, self.channel, self.level, *np.split(rank[which], 2))
        shape = tuple(int(column.max(initial=0)) + 1 for column in columns)
        distinct, which = np.unique(np.ravel_multi_index(columns, shape), return_inverse=True)
        pairs, ids, radios = network.pairs, network.scenario.channel_ids, network.radios
        tx, rx = network.tx.tolist(), network.rx.tolist()
        rows = np.transpose(np.unravel_index(distinct, shape)).tolist()
        sent = [
            Transmission(
                source=pairs[link][0], from_radio=radios[tx[link]][a], channel=ids[channel],
                target=pairs[link][1], to_radio=radios[rx[link]][b], power_level=level,
            )
            for link, channel, level, a, b in rows
        ]  # fmt: skip
        every = [sent[i] for i in which.tolist()]
        start = np.searchsorted(self.pattern, np.arange(self.count + 1)).tolist()
        return [tuple(every[a:b]) for a, b in pairwise(start)]

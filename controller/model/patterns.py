"""Patterns as a list of their transmissions, which is how large ones fit in memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints, Levels
from dafee.common.scenario import Scenario
from dafee.common.schedule import Transmission
from dafee.controller.model.channel import Model, fill_sinr
from dafee.controller.model.network import Network
from dafee.controller.runtime import HaltPoint, in_pieces, never_halt

Pair = tuple[str, str]
Named = Sequence[Sequence[Transmission]]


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

    @classmethod
    def singles(cls, channel: Ints, link: Ints, level: Ints) -> "Patterns":
        """Each with one transmission."""
        return cls(len(link), np.arange(len(link)), channel, link, level.astype(np.uint8))

    @classmethod
    def from_names(cls, named: Named, scenario: Scenario, links: Mapping[Pair, int]) -> "Patterns":
        """What names none of these links, or no channel or level of the scenario, is left out."""
        channels = {name: i for i, name in enumerate(scenario.channel_ids)}
        rows = [
            (i, channels[sent.channel], link, sent.power_level)
            for i, transmissions in enumerate(named)
            for sent in transmissions
            if (link := links.get(sent.pair)) is not None
            and sent.channel in channels
            and 0 < sent.power_level <= scenario.top_level
        ]
        pattern, channel, link_of, level = np.array(rows, int).reshape(-1, 4).T
        return cls(len(named), pattern, channel, link_of, level.astype(np.uint8)).sorted()

    def sorted(self) -> "Patterns":
        """In order again, after channels have changed."""
        return self.only(np.lexsort((self.link, self.channel, self.pattern)))

    @property
    def start(self) -> Ints:
        """The first entry of each pattern, and one past the last."""
        return np.searchsorted(self.pattern, np.arange(self.count + 1))

    def dense(self, channels: int, links: int) -> Levels:
        levels = np.zeros((self.count, channels, links), np.uint8)
        levels[self.pattern, self.channel, self.link] = self.level
        return levels

    def only(self, kept: Bools | Ints) -> "Patterns":
        parts = (self.pattern, self.channel, self.link)
        pattern, channel, link = (part[kept] for part in parts)
        return Patterns(self.count, pattern, channel, link, self.level[kept])

    def without_silent(self) -> tuple["Patterns", Ints]:
        """The patterns that have a transmission, and which those were."""
        busy, pattern = np.unique(self.pattern, return_inverse=True)
        return replace(self, count=len(busy), pattern=pattern), busy

    def taken(self, patterns: Ints) -> tuple["Patterns", Ints]:
        """Some of the patterns, in any order and as often as named; and where each entry was."""
        first, sizes = self.start[patterns], np.diff(self.start)[patterns]
        pattern = np.repeat(np.arange(len(patterns)), sizes)
        at = np.arange(len(pattern)) + (first - np.cumsum(sizes) + sizes)[pattern]
        return Patterns(len(patterns), pattern, self.channel[at], self.link[at], self.level[at]), at

    def grouped(self, members: list[Ints]) -> "Patterns":
        """A pattern for each list of entries."""
        at = np.concatenate([np.zeros(0, int), *members])
        pattern = np.repeat(np.arange(len(members)), [len(entries) for entries in members])
        return Patterns(len(members), pattern, self.channel[at], self.link[at], self.level[at])

    def lanes(self) -> tuple["Patterns", Ints]:
        """Each channel of each pattern as a pattern of its own, and which it came from."""
        first = (np.diff(self.pattern, prepend=-1) > 0) | (np.diff(self.channel, prepend=-1) != 0)
        lanes = replace(self, count=int(first.sum()), pattern=np.cumsum(first) - 1)
        return lanes, self.pattern[first]

    def first_alike(self) -> Ints:
        """For each pattern, the first one with the same transmissions."""
        rows, first = np.c_[self.channel, self.link, self.level], dict[bytes, int]()
        keys = (rows[a:b].tobytes() for a, b in pairwise(self.start.tolist()))
        return np.array([first.setdefault(key, i) for i, key in enumerate(keys)], int)

    def followed_by(self, more: "Patterns") -> "Patterns":
        return Patterns(
            self.count + more.count,
            np.append(self.pattern, self.count + more.pattern),
            np.append(self.channel, more.channel),
            np.append(self.link, more.link),
            np.append(self.level, more.level),
        )

    def heard(self, model: Model, may_halt: HaltPoint = never_halt) -> tuple[Floats, Floats]:
        """Each transmission's signal, and its noise with all interference."""
        lane = self.pattern * len(model.kind) + self.channel
        start = np.flatnonzero(np.diff(lane, prepend=-1, append=-1))
        sizes, (signal, noise) = np.diff(start), np.zeros((2, len(lane)))

        def fill(first: int, end: int) -> None:
            some, room = start[first : end + 1], np.empty((6, sizes.max()))
            fill_sinr(model, some, self.channel, self.link, self.level, room, signal, noise)

        in_pieces(fill, len(sizes), int(sizes @ sizes), may_halt)
        return signal, noise

    def radios(self, network: Network) -> Ints:
        """[end, transmission]: which of its node's working radios it takes, by channel."""
        ends = np.concatenate([network.tx[self.link], network.rx[self.link]])
        place = np.tile(self.pattern, 2) * len(network.radios) + ends
        channels = len(network.kind)
        used, which = np.unique(place * channels + np.tile(self.channel, 2), return_inverse=True)
        rank = np.arange(len(used)) - np.searchsorted(used, used - used % channels)
        return np.asarray(rank[which]).reshape(2, -1)

    def named(self, network: Network, used: Ints | None = None) -> list[tuple[Transmission, ...]]:
        """The tuple-links of each pattern. `used` is as from `radios`."""
        used = self.radios(network) if used is None else used
        columns = (self.link, self.channel, self.level, *used)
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
        return [tuple(every[a:b]) for a, b in pairwise(self.start.tolist())]

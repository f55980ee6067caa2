"""What a radio knows, as arrays: its own node, and one round's duals and reports."""

import hashlib
import itertools
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.physics import Phy, rate
from dafee.common.protocol.messages import FLOAT, INDEX, RIVALS, Listen, Propose, Setup, unpack


class View:
    """A node's own gains and links."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.phy = Phy(
            np.array(setup.power, FLOAT),
            np.array(setup.draw_w, FLOAT),
            setup.bandwidth_mhz,
            np.array(setup.thresholds, FLOAT),
            np.array(setup.table_mbps, FLOAT),
            setup.derating,
        )
        steps = np.array([power / setup.power[1] for power in setup.power], FLOAT)
        self._steps = None if np.array_equal(steps, np.arange(len(steps))) else steps
        """Each level's power over that of level 1, unless that is just the level."""
        kinds = max(setup.kinds) + 1
        self._gain_in = unpack(setup.gain_in, kinds, len(setup.talkers)).T * self.phy.power[1]
        """[talker, kind], at level 1."""
        self.gain_out: Floats = unpack(setup.gain_out, kinds, len(setup.hearers))[setup.kinds]
        """[channel, hearer]"""
        self.link_gain: Floats = self.gain_out[:, setup.links_out].T
        """[link out, channel], or 0 where the link is not usable."""
        for link, channel in setup.barred:
            self.link_gain[link, channel] = 0
        wanted = np.array(setup.links_in, int)[:, None] == np.arange(len(setup.talkers))
        self._sorter = (
            np.hstack([wanted, ~wanted]).reshape(2 * len(wanted), wanted.shape[1]).astype(FLOAT)
        )

    def measure(self, listen: Listen) -> Floats:
        """Equation (1)'s two sums for each link in: [link × (signal, interference), lane]."""
        channels = unpack(listen.channels, -1, dtype=INDEX)
        levels = unpack(listen.levels, len(self.setup.talkers), len(channels), dtype=INDEX)
        gain = self._gain_in
        if gain.shape[1] > 1:
            gain = gain.take(np.take(self.setup.kinds, channels), axis=1)
        steps = levels.astype(FLOAT) if self._steps is None else self._steps.take(levels)
        report: Floats = self._sorter @ (gain * steps)
        return report

    def chances(self, round_number: int) -> list[float]:
        """The first eight of `randoms`."""
        return list(itertools.islice(self.randoms(round_number), 8))

    def randoms(self, round_number: int) -> Iterator[float]:
        """Uniform numbers in [0, 1), drawn from the seed, the radio and the round alone."""
        block = f"{self.setup.seed} {round_number} {self.setup.radio}".encode()
        while block := hashlib.sha512(block).digest():
            yield from ((word >> 11) / 2**53 for word in struct.unpack("<8Q", block))


@dataclass(frozen=True)
class Air:
    """One round's question to a transmitter. The last axis of each array is the lane."""

    round_number: int
    channel: Ints
    energy_weight: float
    """What a watt costs: 1, or 0 while only airtime counts."""

    price: Floats
    """[link out, lane]: the worth of a megabit."""
    radio_cost: Floats
    """[link out, lane]: the cost of the two radios, with that of any transmission that has to
    give them up; infinite where none can."""
    interference: Floats
    """[link out, lane]: at the link's receiver, from all other nodes."""
    level: Floats
    """[link out, lane]: what this node sends now."""
    from_rivals: Floats
    """[link out, transmission, lane]: the part of the interference that each of the first few other
    transmissions causes."""

    their_price: Floats
    """[transmission, lane], like the rest: the transmissions that this node disturbs most."""
    their_cost: Floats
    their_signal: Floats
    their_interference: Floats
    their_gain: Floats
    """From this node to their receivers."""
    harm: Floats
    """[lane]: what full power costs all other transmissions. Less costs in proportion."""
    memory: dict[Any, Any] = field(default_factory=dict)
    """The learner's own. It is the node's, and survives a restart and a resume."""

    @property
    def toll(self) -> Floats:
        """Another name for `radio_cost`, which learners may use."""
        return self.radio_cost


def read_air(view: View, round_number: int, asked: Propose, memory: dict[Any, Any]) -> Air:
    channel = unpack(asked.channels, -1, dtype=INDEX)
    lanes = len(channel)
    own = unpack(asked.own, len(view.link_gain), 4 + RIVALS, lanes)
    hearer = unpack(asked.hearers, -1, lanes, dtype=INDEX)
    others = unpack(asked.others, len(hearer), 4, lanes)
    gain = view.gain_out.take(channel * np.intp(view.gain_out.shape[1]) + hearer)
    return Air(
        round_number, channel, asked.energy_weight,
        own[:, 0], own[:, 1], own[:, 2], own[:, 3], own[:, 4:],
        others[:, 0], others[:, 1], others[:, 2], others[:, 3], gain, unpack(asked.harm, lanes),
        memory,
    )  # fmt: skip


def own_utilities(view: View, air: Air) -> Floats:
    """[level, link out, lane]: equation (12) for this node alone, less the cost of the radios."""
    phy, gain = view.phy, view.link_gain.take(air.channel, axis=1)
    mbps = rate(phy, gain / (air.interference + 1) * phy.power[:, None, None])
    utility: Floats = air.price * mbps - air.energy_weight * phy.draw_w[:, None, None]
    utility[1:] -= air.radio_cost
    return utility

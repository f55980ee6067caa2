"""A scenario as indexed arrays.

Only links that can carry traffic are indexed. Their tuple-links are never listed: the radios of a
node are alike, so a pattern is a power level for each channel and link, and radios are named last.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.errors import InputError
from dafee.common.physics import DEAF, Phy, linear, phy_of, rate
from dafee.common.scenario import Scenario, radio_name
from dafee.common.schedule import Transmission

MAX_GAINS = 200_000_000
"""Nodes² × channels whose gains differ."""
MAX_PATTERN_CELLS = 200_000_000
"""Links² × channels: the size of the first patterns."""


@dataclass(frozen=True, eq=False)
class Network:
    scenario: Scenario
    phy: Phy
    radios: tuple[tuple[int, ...], ...]
    """The working radios of each node."""
    kind: Ints
    """For each channel, its index in `gain`. Channels with equal gains are of one kind."""
    gain: Floats
    """[kind, from node, to node]: the signal-to-noise ratio at full power."""
    tx: Ints
    rx: Ints
    """The ends of each link."""

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node.id: i for i, node in enumerate(self.scenario.nodes)}

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        nodes = self.scenario.nodes
        return [(nodes[a].id, nodes[b].id) for a, b in zip(self.tx, self.rx, strict=True)]

    @cached_property
    def link_index(self) -> dict[tuple[str, str], int]:
        return {pair: link for link, pair in enumerate(self.pairs)}

    @cached_property
    def radio_counts(self) -> Ints:
        return np.array([len(radios) for radios in self.radios])

    @cached_property
    def kind_channel(self) -> Ints:
        """The first channel of each kind."""
        return np.unique(self.kind, return_index=True)[1]

    @cached_property
    def solo_mbps(self) -> Floats:
        """[kind, link, level]: the rate without interference."""
        mbps: Floats = rate(self.phy, self.gain[:, self.tx, self.rx, None] * self.phy.power)
        return mbps

    def names_at(self, node: int) -> list[str]:
        return [radio_name(self.scenario.nodes[node].id, r) for r in self.radios[node]]

    def transmissions(self, levels: Levels) -> tuple[Transmission, ...]:
        """Name the tuple-links of a pattern [channel, link]: a radio for each channel in use."""
        channels_at: dict[int, dict[int, int]] = {}

        def radio(node: int, channel: int) -> int:
            used = channels_at.setdefault(node, {})
            return self.radios[node][used.setdefault(channel, len(used))]

        ids = self.scenario.channel_ids
        return tuple(
            Transmission(
                source=self.pairs[link][0],
                target=self.pairs[link][1],
                from_radio=radio(int(self.tx[link]), channel),
                to_radio=radio(int(self.rx[link]), channel),
                channel=ids[channel],
                power_level=int(levels[channel, link]),
            )
            for channel, link in np.argwhere(levels).tolist()
        )


def build_network(scenario: Scenario, lost: Collection[str] = ()) -> Network:
    """Index a scenario, without the radios in `lost` and the links that cannot carry a bit."""
    radios = tuple(
        tuple(r for r in range(scenario.radios_of(node)) if radio_name(node.id, r) not in lost)
        for node in scenario.nodes
    )
    index = {node.id: i for i, node in enumerate(scenario.nodes)}
    distance_m = _distances_m(scenario)
    kind, gain = _gains(scenario, index, distance_m)
    wanted = np.zeros(distance_m.shape, bool)
    if scenario.flows and scenario.path_loss:
        wanted = distance_m <= (scenario.range_m or np.inf)
        np.fill_diagonal(wanted, False)
    for row in scenario.demands + (scenario.gains if scenario.flows else ()):
        wanted[index[row.source], index[row.target]] = True
    alive = np.array([bool(working) for working in radios])
    tx, rx = np.nonzero(wanted & alive & alive[:, None])
    phy = phy_of(scenario)
    usable = rate(phy, gain[:, tx, rx].max(axis=0)) > 0
    if usable.sum() > (most := math.isqrt(MAX_PATTERN_CELLS // len(kind))):
        raise InputError(
            f"the traffic can use {usable.sum():,} links, past the limit of {most:,} for "
            f"{len(kind)} channels; set or lower range_m, or give fewer demands"
        )
    return Network(scenario, phy, radios, kind, gain, tx[usable], rx[usable])


def _distances_m(scenario: Scenario) -> Floats:
    axes = np.array([node.position_m for node in scenario.nodes]).T
    metres: Floats = np.sqrt(sum((axis - axis[:, None]) ** 2 for axis in axes))
    return metres


def _gains(scenario: Scenario, index: dict[str, int], distance_m: Floats) -> tuple[Ints, Floats]:
    rows: dict[int | None, list[tuple[int, int, float]]] = {None: []}
    for row in scenario.gains:
        rows.setdefault(row.channel, []).append((index[row.source], index[row.target], row.gain_db))
    kinds: dict[frozenset[tuple[int, int, float]], int] = {}
    kind = [kinds.setdefault(frozenset(rows.get(c, ())), len(kinds)) for c in scenario.channel_ids]
    if len(kinds) * distance_m.size > MAX_GAINS:
        raise InputError(
            f"{len(index)} nodes on {len(kinds)} channels with gains of their own pass the limit "
            f"of {MAX_GAINS:,} gains; use fewer channels or nodes"
        )
    gain_db = np.full((len(kinds), *distance_m.shape), -np.inf)
    if law := scenario.path_loss:
        gain_db[:] = -law.reference_db - 10 * law.exponent * np.log10(np.maximum(distance_m, 1))
    for own_rows, k in kinds.items():
        for a, b, decibels in (*rows[None], *own_rows):
            gain_db[k, a, b] = decibels
    itself = np.arange(len(index))
    if scenario.full_duplex:
        gain_db[:, itself, itself] = scenario.full_duplex.self_interference_db
    gain = linear(gain_db + (scenario.max_power_dbm - scenario.noise_dbm))
    if not scenario.full_duplex:
        gain[:, itself, itself] = DEAF
    return np.array(kind), gain

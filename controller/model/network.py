"""A scenario as indexed arrays.

Only links that can carry traffic are indexed. Their tuple-links are never listed: the radios of a
node are alike, so a pattern is a power level for each channel and link, and radios are named last.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.errors import InputError
from dafee.common.physics import Phy, phy_of, rate
from dafee.common.scenario import Scenario, radio_name
from dafee.controller.model.gains import (
    Gains,
    gains_between,
    gains_of,
    listed_pairs,
    signals_between,
)

MAX_LINKS = 2_000_000
"""That flows can use. More would not fit the memory of a usual machine."""


@dataclass(frozen=True, eq=False)
class Network:
    scenario: Scenario
    phy: Phy
    radios: tuple[tuple[int, ...], ...]
    """The working radios of each node."""
    kind: Ints
    """Of each channel. Channels with equal gains are of one kind."""
    gains: Gains
    tx: Ints
    rx: Ints
    """The ends of each link."""

    def with_links(self, links: Ints) -> "Network":
        return replace(self, tx=self.tx[links], rx=self.rx[links])

    def gain(self, kind: Any, a: Any, b: Any) -> Floats:
        """The signal-to-noise ratio at full power from nodes a to nodes b, broadcast."""
        return gains_between(self.gains, kind, a, b)

    def best_gain(self, a: Ints, b: Ints) -> Floats:
        """The same on the best channel of each pair."""
        best = self.gain(0, a, b)
        for kind in range(1, len(self.kind_channel)):
            best = np.maximum(best, self.gain(kind, a, b))
        return best

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node.id: i for i, node in enumerate(self.scenario.nodes)}

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        ids = list(self.node_index)
        return [(ids[a], ids[b]) for a, b in zip(self.tx.tolist(), self.rx.tolist(), strict=True)]

    @cached_property
    def link_index(self) -> dict[tuple[str, str], int]:
        return {pair: link for link, pair in enumerate(self.pairs)}

    def links_between(self, a: Ints, b: Ints) -> Ints:
        """The index of each link from a to b, or -1 where there is none."""
        keys, order = self._sorted_keys
        key = a.astype(np.int64) * len(self.radios) + b
        at = np.searchsorted(keys, key)
        return np.where(keys[at] == key, order[at], -1)

    @cached_property
    def _sorted_keys(self) -> tuple[Ints, Ints]:
        keys = np.append(self.tx * len(self.radios) + self.rx, len(self.radios) ** 2)
        order = np.argsort(keys)
        return keys[order], order

    @cached_property
    def radio_counts(self) -> Ints:
        return np.array([len(radios) for radios in self.radios])

    @cached_property
    def kind_channel(self) -> Ints:
        """The first channel of each kind."""
        return np.unique(self.kind, return_index=True)[1]

    @property
    def radio_shares(self) -> tuple[float, float]:
        """The least share of a radio that a transmission takes at its sender and its receiver."""
        if self.scenario.multi_receive:
            return (1.0, 0.0)
        return (0.5, 0.5) if self.scenario.full_duplex else (1.0, 1.0)

    def radio_costs(self, node_price: Floats) -> Floats:
        """What each link pays for a second, if a radio's second has a price at each node."""
        sending, receiving = self.radio_shares
        return sending * node_price[self.tx] + receiving * node_price[self.rx]

    @cached_property
    def signal(self) -> Floats:
        """[kind, link]: the signal-to-noise ratio at full power, or 0 where it is not usable."""
        kinds = range(len(self.kind_channel))
        return np.array([signals_between(self.gains, kind, self.tx, self.rx) for kind in kinds])

    @cached_property
    def snr(self) -> Floats:
        """The same on each link's best channel."""
        best: Floats = self.signal.max(axis=0)
        return best

    @cached_property
    def fastest_mbps(self) -> Floats:
        mbps: Floats = rate(self.phy, self.snr)
        return mbps

    def draw_costs(self, energy_weight: float, node_price: Floats | None) -> tuple[Floats, Floats]:
        """For each link, if each node's joules have a price on top of that weight.

        The whole draw gets the sender's weight. The second array puts the receiver's part right.
        """
        if node_price is None:
            return np.full(len(self.tx), energy_weight), np.zeros(len(self.tx))
        sender, receiver = node_price[self.tx], node_price[self.rx]
        return energy_weight + sender, (receiver - sender) * self.phy.receive_w

    def at_nodes(self, link: Ints, level: Ints, seconds: Floats) -> Floats:
        """The joules that each node draws for some transmissions."""
        receiving_j = self.phy.receive_w * seconds
        joules = np.append(self.phy.draw_w[level] * seconds - receiving_j, receiving_j)
        ends = np.append(self.tx[link], self.rx[link])
        return np.bincount(ends, joules, len(self.radios)).astype(float)

    def solo_price(
        self, energy_weight: Floats | float = 1.0, radio_cost: Floats | float = 0.0
    ) -> Floats:
        """What a megabit costs on each link alone, at its best channel and level.

        Interference never raises a rate, so at this price a link earns nothing in any pattern.
        """
        price = np.full(len(self.tx), np.inf)
        for power, draw_w in zip(self.phy.power[1:], self.phy.draw_w[1:], strict=True):
            mbps = rate(self.phy, self.snr * power)
            with np.errstate(all="ignore"):
                price = np.fmin(price, (energy_weight * draw_w + radio_cost) / mbps)
        return price

    def names_at(self, node: int) -> list[str]:
        return [radio_name(self.scenario.nodes[node].id, r) for r in self.radios[node]]


def build_network(
    scenario: Scenario, lost: Collection[str] = (), noise: Floats | None = None
) -> Network:
    """Index a scenario, without the radios in `lost` and the links that cannot carry a bit.

    A network whose gains fit a table can have more `noise` at each node, in multiples of the usual.
    """
    radios = tuple(
        tuple(r for r in range(scenario.radios_of(node)) if radio_name(node.id, r) not in lost)
        for node in scenario.nodes
    )
    kind, gains = gains_of(scenario)
    if noise is not None:
        gains = gains._replace(table=gains.table / (1 + noise))
    tx, rx = _wanted_links(scenario, gains)
    network = Network(scenario, phy_of(scenario), radios, kind, gains, tx, rx)
    alive = network.radio_counts > 0
    return network.with_links(np.flatnonzero(alive[tx] & alive[rx] & (network.fastest_mbps > 0)))


def _wanted_links(scenario: Scenario, gains: Gains) -> tuple[Ints, Ints]:
    """Those with a demand and, with flows, all others; in order of sender, then of receiver."""
    index = {node.id: i for i, node in enumerate(scenario.nodes)}
    pairs = [np.array([(index[d.source], index[d.target]) for d in scenario.demands], int)]
    if scenario.flows:
        pairs.append(np.column_stack(listed_pairs(gains)))
        if scenario.path_loss:
            near = _pairs_within(gains.position_m, scenario.range_m or np.inf)
            pairs += [near, near[:, ::-1]]
    a, b = np.concatenate([part.reshape(-1, 2) for part in pairs]).T
    keys = np.sort(a * len(index) + b)
    return np.divmod(keys[np.diff(keys, prepend=-1) > 0], len(index))


def _pairs_within(position_m: Floats, range_m: float) -> Ints:
    from scipy.spatial import KDTree  # slow to load, and only flows need it

    tree = KDTree(position_m)
    if (links := tree.count_neighbors(tree, range_m) - len(position_m)) > MAX_LINKS:
        raise InputError(
            f"the flows can use {links:,} links, past the limit of {MAX_LINKS:,}; "
            "set or lower range_m"
        )
    pairs: Ints = tree.query_pairs(range_m, output_type="ndarray")
    return pairs

"""How well TSCH frames cross a link, and which links a network can use."""

import numpy as np
from scipy import sparse

from dafee.common.arrays import Floats, Ints
from dafee.common.kinds.tsch.constants import CURVE_BITS, CURVE_DB
from dafee.common.physics import Phy, linear
from dafee.controller.model import Network
from dafee.controller.model.gains import ratios_between

LEAST_CHANCE = 0.02
"""A link is of no use if fewer of its frames than this are acknowledged."""


def frame_chance(phy: Phy, sinr: Floats) -> Floats:
    """That a frame of TSCH arrives. Its bits are O-QPSK, as in IEEE 802.15.4-2006, E.4.1.8."""
    ideal, k = sinr / phy.thresholds[0] * linear(CURVE_DB), np.arange(2, 17)
    weights = np.cumprod((k - 17) / k) * -16
    chance, unsure = (ideal >= 13) * 1.0, (ideal > 0.1) & (ideal < 13)
    bit_errors = np.exp(np.outer(ideal[unsure], 20 / k - 20)) @ weights / 30
    chance[unsure] = np.exp(CURVE_BITS * np.log1p(-bit_errors))
    return np.asarray(chance)


def chances(network: Network, a: Ints, b: Ints, power: Floats | float = 1.0) -> Floats:
    """[pair, channel]: that a frame arrives, at that share of the full power."""
    kinds = np.arange(len(network.kind_channel))[:, None]
    chance = frame_chance(network.phy, network.gain(kinds, a, b) * power)
    return np.asarray(chance * ratios_between(network.gains, kinds, a, b))[network.kind].T


def coordinator_of(network: Network) -> int:
    """Unless it is stated, it is the working node that most flows end at."""
    scenario = network.scenario
    assert scenario.tsch
    if stated := scenario.tsch.coordinator:
        return network.node_index[stated]
    targets = np.array([network.node_index[flow.target] for flow in scenario.flows], int)
    return int(np.argmax(np.bincount(targets, None, len(network.radios)) * network.radio_counts))


def joined(network: Network) -> Network:
    """With the links that work both ways, and that lead to the coordinator."""
    tx, rx, nodes = network.tx, network.rx, len(network.radios)
    acknowledged = (chances(network, tx, rx) * chances(network, rx, tx)).mean(axis=1)
    good = (acknowledged >= LEAST_CHANCE) & (network.links_between(rx, tx) >= 0)
    graph = sparse.coo_array((acknowledged[good], (tx[good], rx[good])), shape=(nodes, nodes))
    part = sparse.csgraph.connected_components(graph)[1]
    return network.with_links(np.flatnonzero(good & (part[tx] == part[coordinator_of(network)])))

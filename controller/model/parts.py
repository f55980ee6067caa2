"""The parts of a network: groups of nodes that hear the others so little that it is like noise."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace
from scipy import sparse

from dafee.common.arrays import Floats, Ints
from dafee.common.physics import rate
from dafee.common.scenario import Flow, Scenario
from dafee.controller.model.gains import MAX_TABLE, listed_pairs
from dafee.controller.model.network import Network
from dafee.controller.model.patterns import Patterns

FAINT = (0.005, 0.1)
"""In multiples of the noise: the most that a node of another part may be heard at full power. Many
such nodes add up, so the second holds only if the first leaves the network whole."""
LARGEST_SHARE = 0.8
"""If one part has more of the links than this, splitting gains too little."""
CELLS = 4
"""Positions are rounded to this fraction of the distance at which a node is faint."""


def parts_of(network: Network) -> list[Ints]:
    """The nodes of each part that has links. There are none if splitting does not pay."""
    table = len(network.phy.thresholds) > 0
    if table and (rate(network.phy, network.snr / (1 + 1e-6)) < network.fastest_mbps).any():
        return []  # a link that lies exactly on a threshold hears everybody
    return next(filter(None, (_split(network, faint) for faint in FAINT)), [])


def _split(network: Network, faint: float) -> list[Ints]:
    nodes, busy = len(network.radios), np.union1d(network.tx, network.rx)
    a, b = listed_pairs(network.gains)
    loud = (network.best_gain(a, b) > faint) & np.isin(a, busy) & np.isin(b, busy)
    edges = np.hstack([[network.tx, network.rx], [a[loud], b[loud]], _near(network, busy, faint)])
    graph = sparse.coo_array((np.ones(edges.shape[1]), tuple(edges)), shape=(nodes, nodes))
    label = sparse.csgraph.connected_components(graph, directed=False)[1]
    parts = [busy[label[busy] == one] for one in np.unique(label[busy])]
    too_large = len(network.kind_channel) * max(map(len, parts)) ** 2 > MAX_TABLE
    lopsided = np.bincount(label[network.tx]).max() > LARGEST_SHARE * len(network.tx)
    return [] if too_large or lopsided else parts


def _near(network: Network, nodes: Ints, faint: float) -> Ints:
    """[2, pair]: pairs that join all who hear each other by the path loss, up to rounding."""
    from scipy.spatial import KDTree  # slow to load, and only large networks need it

    gains = network.gains
    if gains.at_one_metre <= faint:
        return np.zeros((2, 0), int)
    cell_m = 10 ** min(np.log10(gains.at_one_metre / faint) / max(gains.exponent, 1e-9), 12) / CELLS
    cells = np.round(gains.position_m[nodes] / cell_m)
    cells, first, cell = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    pairs = KDTree(cells).query_pairs(CELLS, output_type="ndarray")
    return np.hstack([nodes[first[pairs]].T, [nodes, nodes[first[cell.ravel()]]]])


def scenarios_of(scenario: Scenario, parts: Sequence[Ints]) -> list[Scenario]:
    """Each part as if it were alone."""
    part_of = {scenario.nodes[node].id: i for i, nodes in enumerate(parts) for node in nodes}
    rows: dict[tuple[int, str], list[Any]] = defaultdict(list)
    wired: dict[int, list[str]] = defaultdict(list)
    for id in scenario.backbone:
        wired[part_of.get(id, -1)].append(id)
    for key in (keys := ("gains", "demands", "flows")):
        for row in getattr(scenario, key):
            if key == "flows":
                row = _with_its_own_gateway(row, scenario.backbone, part_of, wired)
            if (part := part_of.get(row.source, -1)) == part_of.get(row.target):
                rows[part, key].append(row)
    return [
        replace(
            scenario,
            name="",
            backbone=tuple(wired[i]),
            nodes=tuple(scenario.nodes[node] for node in nodes),
            **{key: tuple(rows[i, key]) for key in keys},
        )
        for i, nodes in enumerate(parts)
    ]


def _with_its_own_gateway(
    flow: Flow, backbone: Sequence[str], part_of: dict[str, int], wired: dict[int, list[str]]
) -> Flow:
    """A wired end moves to the part of the other end. A flow on the wire alone has no traffic."""
    if flow.source in backbone and flow.target in backbone:
        return replace(flow, megabits=0.0)
    for end, other in (("source", flow.target), ("target", flow.source)):
        if getattr(flow, end) in backbone and (own := wired[part_of.get(other, -1)]):
            return replace(flow, **{end: own[0]})
    return flow


def outside_noise(network: Network, parts: Sequence[Ints], sent: Sequence[Patterns]) -> Floats:
    """For each node, the most that it can hear of the other parts, however their patterns meet."""
    noise = np.zeros((len(network.kind_channel), len(network.radios)))
    everyone = np.concatenate(parts)
    for nodes, patterns in zip(parts, sent, strict=True):
        lanes, others = patterns.lanes()[0], np.setdiff1d(everyone, nodes, assume_unique=True)
        power = np.zeros((lanes.count, len(nodes)))
        sender = np.searchsorted(nodes, network.tx[lanes.link])
        power[lanes.pattern, sender] = network.phy.power[lanes.level]
        kinds = network.kind[lanes.channel[lanes.start[:-1]]]
        for kind in np.unique(kinds):
            heard = power[kinds == kind] @ network.gain(kind, nodes[:, None], others)
            noise[kind, others] += heard.max(axis=0)
    return np.asarray(noise.max(axis=0))

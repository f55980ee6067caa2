"""Random scenarios at the paper's density."""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from dafee.common.arrays import Floats
from dafee.common.errors import InputError
from dafee.common.scenario import MAX_NODES, Scenario, load_scenario
from dafee.controller.queries import workable_deadline_s

AREA_PER_NODE_M2 = 1000**2 / 30
RANGE_M = 250
RADIO: dict[str, Any] = {
    "bandwidth_mhz": 20,
    "noise_dbm": -95,
    "max_power_dbm": 30,
    "path_loss": {"exponent": 3, "reference_db": 40},
}
"""The paper gives the power (1 W); the rest is our choice."""


def generate(
    nodes: int = 30,
    seed: int = 0,
    *,
    demands: int | None = None,
    gateways: int = 0,
    channels: int = 5,
    radios: int = 2,
    power_levels: int = 8,
    megabits: float = 20.0,
    deadline: bool = True,
) -> Scenario:
    """Nodes scattered over a square, and by default four demands for every three nodes.

    With gateways, every other node gets a flow from the nearest one instead.
    The range grows until all traffic has a way.
    """
    pairs_at_most = nodes * (nodes - 1)
    usual = 0 if gateways else min(math.ceil(nodes * 4 / 3), pairs_at_most)
    count = usual if demands is None else demands
    if not (2 <= nodes <= MAX_NODES and (not gateways) <= count <= pairs_at_most and seed >= 0):
        raise InputError(
            f"no network has {nodes} nodes, {count} demands and the seed {seed}; give 2 to "
            f"{MAX_NODES:,} nodes, a seed of 0 or more, and from one demand up to one for each "
            "ordered pair of nodes"
        )
    if not 0 <= gateways < nodes:
        raise InputError(f"{nodes} nodes can have at most {nodes - 1} gateways, not {gateways}")
    rng, digits = np.random.default_rng(seed), len(str(nodes - 1))
    places = (rng.random((nodes, 2)) * math.sqrt(nodes * AREA_PER_NODE_M2)).round(1)
    ids, tree, range_m = [f"n{i:0{digits}}" for i in range(nodes)], KDTree(places), RANGE_M
    fed = _nearest_gateways(places, gateways, rng) if gateways else []
    while 2 * len(near := tree.query_pairs(range_m)) < count or not _connects(near, fed, nodes):
        range_m += 50
    pairs = sorted((ids[a], ids[b]) for pair in near for a, b in (pair, pair[::-1]))
    scenario = load_scenario(
        {
            **RADIO,
            "name": f"random-{nodes}-{seed}",
            "channels": channels,
            "radios": radios,
            "power_levels": power_levels,
            "range_m": range_m,
            "nodes": [
                {"id": ids[i], "x_m": x, "y_m": y} for i, (x, y) in enumerate(places.tolist())
            ],
            "demands": random_demands(pairs, count, megabits, rng),
            "flows": [{"from": ids[a], "to": ids[b], "megabits": megabits} for a, b in fed],
        }
    )
    return replace(scenario, deadline_s=workable_deadline_s(scenario)) if deadline else scenario


def _nearest_gateways(places: Floats, count: int, rng: Generator) -> list[tuple[int, int]]:
    """(gateway, node) for all other nodes. The gateways are drawn at random."""
    gateways = rng.choice(len(places), count, replace=False)
    nearest = gateways[KDTree(places[gateways]).query(places)[1]].tolist()
    return [(nearest[node], node) for node in np.setdiff1d(range(len(places)), gateways).tolist()]


def _connects(links: set[tuple[int, int]], pairs: list[tuple[int, int]], nodes: int) -> bool:
    parts = DisjointSet(range(nodes))
    for link in links:
        parts.merge(*link)
    return all(parts.connected(*pair) for pair in pairs)


def random_demands(
    pairs: list[tuple[str, str]], count: int, megabits: float, rng: Generator
) -> list[dict[str, Any]]:
    """Demands on distinct links, each between a half and one and a half times `megabits`."""
    if count > len(pairs):
        raise InputError(
            f"{count} demands need as many links, but there are only {len(pairs)}; ask for fewer "
            "demands"
        )
    chosen = np.sort(rng.choice(len(pairs), count, replace=False))
    sizes = megabits * rng.uniform(0.5, 1.5, count)
    return [
        {"from": pairs[i][0], "to": pairs[i][1], "megabits": float(f"{size:.4g}")}
        for i, size in zip(chosen, sizes, strict=True)
    ]

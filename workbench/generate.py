"""Random scenarios at the paper's density."""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator
from scipy.spatial import KDTree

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
    channels: int = 5,
    radios: int = 2,
    power_levels: int = 8,
    megabits: float = 20.0,
    deadline: bool = True,
) -> Scenario:
    """Nodes scattered over a square, and by default four demands for every three nodes.

    If too few nodes are in each other's range for the demands, the range grows.
    """
    pairs_at_most = nodes * (nodes - 1)
    count = min(math.ceil(nodes * 4 / 3), pairs_at_most) if demands is None else demands
    if not (2 <= nodes <= MAX_NODES and 1 <= count <= pairs_at_most and seed >= 0):
        raise InputError(f"no network has {nodes} nodes, {count} demands and the seed {seed}")
    rng, digits = np.random.default_rng(seed), len(str(nodes - 1))
    places = (rng.random((nodes, 2)) * math.sqrt(nodes * AREA_PER_NODE_M2)).round(1)
    ids, tree, range_m = [f"n{i:0{digits}}" for i in range(nodes)], KDTree(places), RANGE_M
    while 2 * len(near := tree.query_pairs(range_m)) < count:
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
        }
    )
    return replace(scenario, deadline_s=workable_deadline_s(scenario)) if deadline else scenario


def random_demands(
    pairs: list[tuple[str, str]], count: int, megabits: float, rng: Generator
) -> list[dict[str, Any]]:
    """Demands on distinct links, each between a half and one and a half times `megabits`."""
    if count > len(pairs):
        raise InputError(f"{count} demands need as many links, but there are only {len(pairs)}")
    chosen = np.sort(rng.choice(len(pairs), count, replace=False))
    sizes = megabits * rng.uniform(0.5, 1.5, count)
    return [
        {"from": pairs[i][0], "to": pairs[i][1], "megabits": float(f"{size:.4g}")}
        for i, size in zip(chosen, sizes, strict=True)
    ]

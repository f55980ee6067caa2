"""Random scenarios at the paper's density."""

import math
from typing import Any

import numpy as np
from msgspec import to_builtins
from msgspec.structs import replace
from numpy.random import Generator

from dafee.common.errors import InputError
from dafee.common.network import distances_m
from dafee.common.scenario import Scenario, Traffic, load_scenario
from dafee.controller.problem import pose

AREA_PER_NODE_M2 = 1000**2 / 30
RADIO: dict[str, Any] = {
    "bandwidth_mhz": 20,
    "noise_dbm": -95,
    "max_power_dbm": 30,
    "range_m": 250,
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
    """Nodes scattered over a square, and four demands for every three nodes."""
    rng = np.random.default_rng(seed)
    side_m = math.sqrt(nodes * AREA_PER_NODE_M2)
    places = (rng.random((nodes, 2)) * side_m).round(1).tolist()
    digits = len(str(nodes - 1))
    skeleton = {
        **RADIO,
        "name": f"random-{nodes}-{seed}",
        "channels": channels,
        "radios": radios,
        "power_levels": power_levels,
        "nodes": [{"id": f"n{i:0{digits}}", "x_m": x, "y_m": y} for i, (x, y) in enumerate(places)],
    }
    while True:
        first, second = (node["id"] for node in skeleton["nodes"][:2])
        draft = load_scenario(skeleton | {"flows": [{"from": first, "to": second, "megabits": 1}]})
        if pairs := pairs_in_range(draft):
            break
        skeleton["range_m"] *= 1.25  # a handful of nodes can all be out of each other's range
    count = demands or min(len(pairs), math.ceil(nodes * 4 / 3))
    scenario = replace(draft, flows=(), demands=random_demands(pairs, count, megabits, rng))
    scenario = load_scenario(to_builtins(scenario))
    return replace(scenario, deadline_s=workable_deadline_s(scenario)) if deadline else scenario


def pairs_in_range(scenario: Scenario) -> list[tuple[str, str]]:
    near = distances_m(scenario) <= (scenario.range_m or math.inf)
    ids = [node.id for node in scenario.nodes]
    return [(ids[a], ids[b]) for a, b in np.argwhere(near).tolist() if a != b]


def random_demands(
    pairs: list[tuple[str, str]], count: int, megabits: float, rng: Generator
) -> tuple[Traffic, ...]:
    """Demands on distinct links, each between a half and one and a half times `megabits`."""
    if count > len(pairs):
        raise InputError(f"{count} demands need as many links, but there are only {len(pairs)}")
    chosen = np.sort(rng.choice(len(pairs), count, replace=False))
    sizes = megabits * rng.uniform(0.5, 1.5, count)
    return tuple(
        Traffic(source=pairs[i][0], target=pairs[i][1], megabits=float(f"{size:.4g}"))
        for i, size in zip(chosen, sizes, strict=True)
    )


def workable_deadline_s(scenario: Scenario) -> float:
    """A deadline that links have to share the air for, and that can certainly be met.

    It is the length of a greedy schedule at full power: each slot takes the links with most left
    to send that disturb each other little, and lasts until the first of them is done.
    """
    problem = pose(scenario)
    network, top = problem.network, scenario.power_levels - 1
    gain, tx, rx = network.gain.max(axis=0), network.tx, network.rx
    # Two links keep apart if either would hear the other at a twentieth of its own signal.
    loud = gain[np.ix_(tx, rx)] > gain[tx, rx] / 20
    apart = loud | loud.T
    left, total_s = problem.demand_mbit.copy(), 0.0
    for _ in range(100):
        order = np.argsort(-left / problem.fastest_mbps, kind="stable")[: np.count_nonzero(left)]
        if not len(order):
            break
        pattern = np.zeros((1, problem.channels, problem.links), np.uint8)
        barred, free = np.zeros(pattern.shape[1:], bool), network.radio_counts.copy()
        for link in order:
            channel = barred[:, link].argmin()
            if not barred[channel, link] and free[tx[link]] and free[rx[link]]:
                pattern[0, channel, link] = top
                barred[channel] |= apart[link]
                free[[tx[link], rx[link]]] -= 1
        mbps = problem.rates(pattern).sum(axis=(0, 1))
        seconds = float(np.quantile(left[mbps > 0] / mbps[mbps > 0], 0.25))
        left, total_s = np.maximum(left - mbps * seconds * (1 + 1e-9), 0), total_s + seconds
    total_s += float((left / problem.fastest_mbps).sum())
    return float(f"{total_s * 1.01:.3g}")

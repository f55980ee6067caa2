"""The signal-to-noise ratio at full power between any two nodes, in memory linear in the file."""

from typing import Any, NamedTuple

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.physics import DEAF, linear
from dafee.common.scenario import Scenario
from dafee.controller.runtime import inlined

MAX_TABLE = 4_500_000
"""Up to this many gains, which take 36 MB, are worked out once and looked up."""


class Gains(NamedTuple):
    """Channels with equal gains are of one kind. `gains_between` and `gain_between` read this."""

    position_m: Floats
    """[node, axis]"""
    at_one_metre: float
    exponent: float
    itself: float
    keys: Ints
    """Of the listed gains, in order: (layer · nodes + from) · nodes + to. Layer 0 holds the rows
    for all channels, and layer 1 + k those of kind k."""
    listed: Floats
    ratio: Floats
    """The measured delivery ratio of each, or else 1. It is 0 where the row is not usable."""
    table: Floats
    """[kind, from, to], or empty."""


def gains_of(scenario: Scenario) -> tuple[Ints, Gains]:
    """The kind of each channel, and the gains."""
    nodes, budget_db = len(scenario.nodes), scenario.full_power_dbm - scenario.noise_dbm
    index = {node.id: i for i, node in enumerate(scenario.nodes)}
    rows: dict[int | None, list[tuple[int, float, float]]] = {None: []}
    for row in scenario.gains:
        pair = index[row.source] * nodes + index[row.target]
        ratio = row.usable * (1.0 if row.pdr is None else row.pdr)
        rows.setdefault(row.channel, []).append((pair, row.gain_db, ratio))
    kinds: dict[frozenset[tuple[int, float, float]], int] = {}
    kind = [kinds.setdefault(frozenset(rows.get(c, ())), len(kinds)) for c in scenario.channel_ids]
    layers = enumerate([rows[None], *kinds])
    listed = sorted((i * nodes**2 + row[0], *row[1:]) for i, layer in layers for row in layer)
    law, duplex = scenario.path_loss, scenario.full_duplex
    gains = Gains(
        position_m=np.array([node.position_m for node in scenario.nodes], float),
        at_one_metre=float(linear(budget_db - law.reference_db)) if law else 0.0,
        exponent=float(law.exponent) if law else 0.0,
        itself=float(linear(budget_db + duplex.self_interference_db)) if duplex else DEAF,
        keys=np.array([row[0] for row in listed], np.int64),
        listed=linear(np.array([row[1] for row in listed], float) + budget_db),
        ratio=np.array([row[2] for row in listed], float),
        table=np.zeros((0, 0, 0)),
    )
    if len(kinds) * nodes**2 <= MAX_TABLE:
        grid = np.ogrid[: len(kinds), :nodes, :nodes]
        gains = gains._replace(table=gains_between(gains, *grid))
    return np.array(kind), gains


def listed_pairs(gains: Gains) -> tuple[Ints, Ints]:
    nodes = len(gains.position_m)
    return np.divmod(np.unique(gains.keys % nodes**2), nodes)


def gains_between(gains: Gains, kind: Any, a: Any, b: Any) -> Floats:
    """From nodes a to nodes b. The three indices are broadcast."""
    if gains.table.size:
        return np.asarray(gains.table[kind, a, b], float)
    squared_m = sum((axis[a] - axis[b]) ** 2 for axis in gains.position_m.T)
    by_law = gains.at_one_metre * np.maximum(squared_m, 1) ** (-gains.exponent / 2) + 0 * kind
    return np.where(a == b, gains.itself, _listed_or(by_law, gains.listed, gains, kind, a, b))


def signals_between(gains: Gains, kind: Any, a: Any, b: Any) -> Floats:
    """The same for a link's own signal, which is 0 where the link is not usable."""
    gain = gains_between(gains, kind, a, b)
    return gain if gains.ratio.all() else gain * (ratios_between(gains, kind, a, b) > 0)


def ratios_between(gains: Gains, kind: Any, a: Any, b: Any) -> Any:
    return _listed_or(1.0, gains.ratio, gains, kind, a, b)


def _listed_or(value: Any, listed: Any, gains: Gains, kind: Any, a: Any, b: Any) -> Any:
    nodes = len(gains.position_m)
    for layer in (0, 1 + kind) if gains.keys.size else ():
        key = (layer * nodes + a) * nodes + b
        at = np.minimum(np.searchsorted(gains.keys, key), len(gains.keys) - 1)
        value = np.where(gains.keys[at] == key, listed[at], value)
    return value


@inlined
def gain_between(gains: Gains, kind: int, a: int, b: int) -> float:
    """`gains_between` for one pair, in compiled code."""
    if gains.table.size:
        return float(gains.table[kind, a, b])
    if a == b:
        return gains.itself
    if gains.keys.size:
        nodes = len(gains.position_m)
        for layer in (1 + kind, 0):
            at = _find(gains.keys, (layer * nodes + a) * nodes + b)
            if at >= 0:
                return float(gains.listed[at])
    squared_m = 0.0
    for axis in range(3):
        apart_m = gains.position_m[a, axis] - gains.position_m[b, axis]
        squared_m += apart_m * apart_m
    return gains.at_one_metre / _raised(max(squared_m, 1.0), gains.exponent)


@inlined
def fill_by_law(gains: Gains, a: int, places: Floats, gain: Floats) -> None:
    """`gain_between` by the path loss, to many nodes, in loops that do several at once.

    `places` is [(x, y, z, node, scratch space), i].
    """
    x, y, z, node, squared_m = places[0], places[1], places[2], places[3], places[4]
    x_m, y_m, z_m = gains.position_m[a, 0], gains.position_m[a, 1], gains.position_m[a, 2]
    integer = int(gains.exponent)
    for i in range(len(gain)):
        squared_m[i] = max((x_m - x[i]) ** 2 + (y_m - y[i]) ** 2 + (z_m - z[i]) ** 2, 1.0)
    for i in range(len(gain)):
        gain[i] = np.sqrt(squared_m[i]) if integer & 1 else 1.0
    for _ in range(integer >> 1):
        for i in range(len(gain)):
            gain[i] *= squared_m[i]
    for i in range(len(gain) if integer != gains.exponent else 0):
        gain[i] = _raised(squared_m[i], gains.exponent)
    for i in range(len(gain)):
        gain[i] = gains.itself if node[i] == a else gains.at_one_metre / gain[i]


@inlined
def _find(keys: Ints, key: int) -> int:
    low, high = 0, len(keys) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low if keys[low] == key else -1


@inlined
def _raised(squared_m: float, exponent: float) -> float:
    """The distance to that power. Whole exponents are several times as fast by multiplying."""
    integer = int(exponent)
    if integer != exponent:
        return float(squared_m ** (exponent / 2))
    raised = np.sqrt(squared_m) if integer & 1 else 1.0
    for _ in range(integer >> 1):
        raised *= squared_m
    return float(raised)

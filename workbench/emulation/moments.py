"""A world step by step: the true gains, the true traffic, and which nodes are down."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from msgspec.structs import replace

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.kinds.ether import SILENT_DB, Ether
from dafee.common.scenario import Demand, Gain, Scenario
from dafee.workbench.emulation.world import Shadowing, World

FAINT_DB = -20.0
"""A pair whose signal lies this far below the noise, and four deviations more, does not wander."""
Pair = tuple[str, str]


@dataclass(frozen=True)
class Air:
    """Its arrays are [layer, from, to]. There is a layer for each channel, or one for all."""

    gain_db: Floats
    pdr: Floats
    """NaN where none was measured."""
    usable: Bools
    listed: Bools
    """Where a scenario would need a row of `gains`."""
    layer: Ints
    """For each channel."""

    @property
    def ratio(self) -> Floats:
        return np.nan_to_num(self.pdr, nan=1.0) * self.usable

    def rows(self, scenario: Scenario, pairs: Bools, gain_db: Floats) -> Iterator[Gain]:
        """For those [from, to], with those gains. A pair whose channels differ gets a row each."""
        ids = [node.id for node in scenario.nodes]
        figures = (self.gain_db, np.nan_to_num(self.pdr, nan=-1), self.usable)
        alike = np.all([(figure == figure[0]).all(axis=0) for figure in figures], axis=0)
        for a, b in np.argwhere(pairs).tolist():
            for i, channel in enumerate([None] if alike[a, b] else scenario.channel_ids):
                pdr = float(self.pdr[i, a, b])
                yield Gain(
                    source=ids[a],
                    target=ids[b],
                    channel=channel,
                    gain_db=float(gain_db[i, a, b]),
                    usable=bool(self.usable[i, a, b]),
                    pdr=None if math.isnan(pdr) else pdr,
                )


@dataclass(frozen=True)
class Moment:
    step: int
    time_s: float
    air: Air
    """It is the same object for as long as no gain changes."""
    down: frozenset[str]
    traffic_factor: float
    placed: Scenario
    """The given scenario, with its nodes where they are now."""

    @cached_property
    def traffic(self) -> dict[str, tuple[Demand, ...]]:
        """The true `demands` and `flows`."""
        return {
            key: tuple(replace(row, megabits=row.megabits * self.traffic_factor) for row in rows)
            for key, rows in (("demands", self.placed.demands), ("flows", self.placed.flows))
        }

    @cached_property
    def scenario(self) -> Scenario:
        """With the true gains and traffic, and no margin."""
        listed = np.asarray(self.air.listed.any(axis=0))
        gains = tuple(self.air.rows(self.placed, listed, self.air.gain_db))
        return replace(self.placed, gains=gains, margin_db=0.0, **self.traffic)


def air_of(scenario: Scenario, *, by_channel: bool = False) -> Air:
    """As the scenario has it."""
    ether, index = Ether(scenario), {node.id: i for i, node in enumerate(scenario.nodes)}
    by_channel |= any(row.channel is not None for row in scenario.gains)
    channels = scenario.channel_ids if by_channel else scenario.channel_ids[:1]
    gain_db = np.array([ether.gains_db([*index], channel) for channel in channels])
    layer = np.arange(len(scenario.channel_ids)) * by_channel
    shape = gain_db.shape
    air = Air(gain_db, np.full(shape, np.nan), np.ones(shape, bool), np.zeros(shape, bool), layer)
    for (a, b), (i, channel) in product(ether.pairs, enumerate(channels)):
        if row := ether.row(a, b, channel):
            at = (i, index[a], index[b])
            air.listed[at] = True
            air.usable[at] = row.usable
            air.pdr[at] = row.pdr  # None becomes NaN
    return air


def moments(scenario: Scenario, world: World, seed: int) -> Iterator[Moment]:
    """None depends on anything that the world has in store for later."""
    file, truth = world.file, _Truth(scenario, world, seed)
    events = deque(sorted(file.events, key=lambda event: event.at_s))
    down: set[str] = set()
    factor = 1.0
    for step in range(file.steps):
        time_s = step * file.step_s
        now_s = time_s * (1 + 1e-12)
        while events and events[0].at_s <= now_s:
            event = events.popleft()
            if event.node:
                (down.discard if event.up else down.add)(event.node)
            elif event.source and event.target:
                truth.change(event.source, event.target, event.change_db or 0)
            else:
                factor = event.traffic_factor or 0.0
        air = truth.at(now_s)
        yield Moment(step, time_s, air, frozenset(down), factor, truth.placed)


class _Truth:
    """The scenario's gains, under the world's moves, trace, shadowing and events so far."""

    def __init__(self, scenario: Scenario, world: World, seed: int) -> None:
        self.placed, self._trace, self._moves = scenario, world.trace, world.moves
        self._index = {node.id: i for i, node in enumerate(scenario.nodes)}
        by_channel = bool(world.trace and any(link[2] is not None for link in world.trace.links))
        self._base = air_of(scenario, by_channel=by_channel)
        self._air: Air | None = None
        self._traced = np.zeros(self._base.gain_db.shape, bool)
        self._changes_db = np.zeros(self._traced.shape[1:])
        self._row = 0
        self._wandering = None
        if shadowing := world.file.shadowing:
            self._wandering = _wandering(scenario, self._base, shadowing, world.file.step_s, seed)

    def change(self, a: str, b: str, change_db: float) -> None:
        self._changes_db[self._index[a], self._index[b]] += change_db
        self._air = None

    def at(self, now_s: float) -> Air:
        """Once for each step."""
        self._follow_trace(now_s)
        self._follow_moves(now_s)
        if self._air and not self._wandering:
            return self._air
        base = self._base
        offset_db = self._changes_db + (next(self._wandering) if self._wandering else 0)
        audible = base.gain_db > SILENT_DB
        gain_db = (base.gain_db + offset_db * audible).clip(SILENT_DB, 100)
        listed = base.listed | ((offset_db != 0) & audible)
        self._air = Air(gain_db, base.pdr.copy(), base.usable, listed, base.layer)
        return self._air

    def _follow_trace(self, now_s: float) -> None:
        """A figure that is NaN stays as it was."""
        trace, base = self._trace, self._base
        while trace and self._row < len(trace.time_s) and trace.time_s[self._row] <= now_s:
            a, b, channel = trace.links[trace.link[self._row]]
            layers = slice(None) if channel is None else self.placed.channel_ids.index(channel)
            at = (layers, self._index[a], self._index[b])
            if not math.isnan(gain_db := trace.gain_db[self._row]):
                base.gain_db[at] = gain_db
                self._traced[at] = True
            if trace.pdr is not None and not math.isnan(trace.pdr[self._row]):
                base.pdr[at] = trace.pdr[self._row]
            base.listed[at] = True
            self._row += 1
            self._air = None

    def _follow_moves(self, now_s: float) -> None:
        """Once a node has moved, the path loss gives its gains, unless the trace has done so."""
        places = self._moves.at(now_s) if self._moves else {}
        nodes = list(self.placed.nodes)
        moved = np.zeros(len(nodes), bool)
        for id, (x_m, y_m, z_m) in places.items():
            i = self._index[id]
            moved[i] = nodes[i].position_m != (x_m, y_m, z_m)
            nodes[i] = replace(nodes[i], x_m=x_m, y_m=y_m, z_m=z_m)
        if moved.any():
            self.placed = replace(self.placed, nodes=tuple(nodes))
            by_law = air_of(replace(self.placed, gains=())).gain_db
            np.copyto(self._base.gain_db, by_law, where=(moved | moved[:, None]) & ~self._traced)
            self._air = None


def _wandering(
    scenario: Scenario, air: Air, shadowing: Shadowing, step_s: float, seed: int
) -> Iterator[Floats]:
    """[from, to]: a Gauss-Markov process for each pair. It starts at 0, and is alike both ways."""
    rng = np.random.default_rng([seed, 1])
    snr_db = air.gain_db.max(axis=0) + scenario.full_power_dbm - scenario.noise_dbm
    audible = np.triu(np.maximum(snr_db, snr_db.T) > FAINT_DB - 4 * shadowing.deviation_db, 1)
    kept = math.exp(-step_s / shadowing.memory_s)
    offsets = np.zeros(audible.shape)
    while True:
        yield offsets + offsets.T
        fresh = shadowing.deviation_db * rng.standard_normal(audible.sum())
        offsets[audible] = kept * offsets[audible] + math.sqrt(1 - kept**2) * fresh

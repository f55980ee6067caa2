"""A world step by step: the true gains, the true traffic, and which nodes are down."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from dafee.common.arrays import Floats
from dafee.common.kinds.ether import Ether
from dafee.common.scenario import Gain, Scenario
from dafee.workbench.emulation.world import Shadowing, World

SILENT_DB = -1000.0
FAINT_DB = -20.0
"""A pair whose signal lies this far below the noise, and four deviations more, does not wander."""
Pair = tuple[str, str]


@dataclass(frozen=True)
class Moment:
    step: int
    time_s: float
    scenario: Scenario
    """With the true gains and traffic, and no margin."""
    down: frozenset[str]
    traffic_factor: float


def gains_db(scenario: Scenario) -> Floats:
    """[channel, from, to]"""
    ether, ids = Ether(scenario), [node.id for node in scenario.nodes]
    gains = np.array([ether.gains(ids, ids, channel) for channel in scenario.channel_ids])
    return np.asarray(10 * np.log10(gains.clip(10 ** (SILENT_DB / 10))))


def moments(scenario: Scenario, world: World, seed: int) -> Iterator[Moment]:
    """None depends on anything that the world has in store for later."""
    file, trace, gains = world.file, world.trace, _Gains(scenario)
    events = deque(sorted(file.events, key=lambda event: event.at_s))
    wandering = _wandering(gains, file.shadowing, file.step_s, seed) if file.shadowing else None
    changes: dict[Pair, float] = defaultdict(float)
    down, factor, row = set[str](), 1.0, 0
    for step in range(file.steps):
        time_s = step * file.step_s
        now_s = time_s * (1 + 1e-12)
        while trace and row < len(trace.time_s) and trace.time_s[row] <= now_s:
            pdr = math.nan if trace.pdr is None else float(trace.pdr[row])
            gains.set(trace.links[int(trace.link[row])], float(trace.gain_db[row]), pdr)
            row += 1
        while events and events[0].at_s <= now_s:
            event = events.popleft()
            if event.node:
                (down.discard if event.up else down.add)(event.node)
            elif event.source and event.target:
                changes[event.source, event.target] += event.change_db or 0
            else:
                factor = event.traffic_factor or 0.0
        offsets = next(wandering) if wandering else {}
        offsets |= {pair: offsets.get(pair, 0) + change for pair, change in changes.items()}
        traffic = {
            key: tuple(replace(one, megabits=one.megabits * factor) for one in rows)
            for key, rows in (("demands", scenario.demands), ("flows", scenario.flows))
        }
        true = replace(scenario, gains=gains.rows(offsets), margin_db=0.0, **traffic)
        yield Moment(step, time_s, true, frozenset(down), factor)


class _Gains:
    """The scenario's, under the rows of a trace so far. What it bars stays barred."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self._by_law = scenario, gains_db(replace(scenario, channels=1, gains=()))[0]
        self._index = {node.id: i for i, node in enumerate(scenario.nodes)}
        self._usable = {(row.pair, row.channel): row.usable for row in scenario.gains}
        self._listed: dict[Pair, dict[int | None, float]] = defaultdict(dict)
        self._pdr: dict[Pair, dict[int | None, float | None]] = defaultdict(dict)
        for row in scenario.gains:
            self._listed[row.pair][row.channel] = row.gain_db
            self._pdr[row.pair][row.channel] = row.pdr

    def set(self, link: tuple[str, str, int | None], gain_db: float, pdr: float) -> None:
        """A figure that is NaN stays as it was."""
        listed, ratios, channel = self._listed[link[:2]], self._pdr[link[:2]], link[2]
        for one in [*listed, None] if channel is None else [channel]:
            if not math.isnan(gain_db):
                listed[one] = gain_db
            elif None in listed:
                listed.setdefault(one, listed[None])
            if not math.isnan(pdr):
                ratios[one] = pdr

    def rows(self, offsets: dict[Pair, float]) -> tuple[Gain, ...]:
        rows = []
        for a, b in sorted(self._listed.keys() | offsets.keys()):
            listed, anywhere = self._listed.get((a, b), {}), self._usable.get(((a, b), None), True)
            ratios = self._pdr.get((a, b), {})
            if (a, b) in offsets and self.scenario.path_loss:
                listed = {None: float(self._by_law[self._index[a], self._index[b]])} | listed
            for channel, gain_db in listed.items():
                gain_db = min(max(gain_db + offsets.get((a, b), 0), SILENT_DB), 100)
                usable = self._usable.get(((a, b), channel), anywhere)
                row = Gain(source=a, target=b, channel=channel, gain_db=gain_db, usable=usable)
                pdr = ratios.get(channel, ratios.get(None))
                rows.append(row if pdr is None else replace(row, pdr=pdr))
        return tuple(rows)


def _wandering(
    gains: _Gains, shadowing: Shadowing, step_s: float, seed: int
) -> Iterator[dict[Pair, float]]:
    """A Gauss-Markov process for each pair, which starts at 0 and is the same both ways."""
    scenario, rng = gains.scenario, np.random.default_rng([seed, 1])
    snr_db = gains_db(scenario).max(axis=0) + scenario.full_power_dbm - scenario.noise_dbm
    audible = np.maximum(snr_db, snr_db.T) > FAINT_DB - 4 * shadowing.deviation_db
    ids = [node.id for node in scenario.nodes]
    pairs = [(ids[a], ids[b]) for a, b in np.argwhere(np.triu(audible, 1))]
    kept, offsets = math.exp(-step_s / shadowing.memory_s), np.zeros(len(pairs))
    while True:
        one_way = dict(zip(pairs, offsets.tolist(), strict=True))
        yield one_way | {(b, a): offset for (a, b), offset in one_way.items()}
        fresh = shadowing.deviation_db * rng.standard_normal(len(pairs))
        offsets = kept * offsets + math.sqrt(1 - kept**2) * fresh

"""Gains and SINRs for the verifier, in plain code that shares no formula with the solver."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from dafee.common.arrays import Floats
from dafee.common.scenario import Gain, PowerDraw, Scenario
from dafee.common.schedule import Slot, Transmission

SILENT_DB = -1000.0
"""The gain that stands for no signal at all."""


class Ether:
    """A scenario's links and gains."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.nodes = {node.id: node for node in scenario.nodes}
        self.positions_m = {node.id: node.position_m for node in scenario.nodes}
        self._rows: dict[tuple[str, int | None], dict[str, Gain]] = defaultdict(dict)
        """From a node on a channel, or on all, by receiver."""
        for row in scenario.gains:
            self._rows[row.source, row.channel][row.target] = row
        self.pairs = {row.pair for row in scenario.gains}
        self.noise_w = math.pow(10, scenario.noise_dbm / 10) / 1000
        self.radiated_w, self.send_w = zip((0.0, 0.0), *_levels(scenario), strict=True)
        """For each power level. The second is the sender's draw while a packet is on the air."""
        self.receive_w = (scenario.power_draw or PowerDraw()).receive_w

    def metres(self, a: str, b: str) -> float:
        return math.dist(self.positions_m[a], self.positions_m[b])

    def has_link(self, a: str, b: str) -> bool:
        if a == b or not {a, b} <= self.nodes.keys():
            return False
        reach = self.scenario.range_m or math.inf
        return (a, b) in self.pairs or bool(self.scenario.path_loss and self.metres(a, b) <= reach)

    def row(self, a: str, b: str, channel: int | None) -> Gain | None:
        """The row of `gains` that holds on a channel: its own, or else the one for all."""
        return self._rows[a, channel].get(b) or self._rows[a, None].get(b)

    def _listed(
        self, sources: list[str], targets: list[str], channel: int
    ) -> Iterator[tuple[int, int, Gain]]:
        column = {target: j for j, target in enumerate(targets)}
        for i, source in enumerate(sources if self.pairs else ()):
            rows = self._rows[source, None] | self._rows[source, channel]
            for target in rows.keys() & column.keys():
                yield i, column[target], rows[target]

    def gains(self, sources: list[str], targets: list[str], channel: int) -> Floats:
        """[source, target], as a ratio of powers. No node is named twice in either list."""
        gain = np.zeros((len(sources), len(targets)))
        if law := self.scenario.path_loss:
            a, b = (np.array([self.positions_m[n] for n in ns]) for ns in (sources, targets))
            metres = np.sqrt(sum((a[:, None, axis] - b[:, axis]) ** 2 for axis in range(3)))
            gain = 10 ** (-law.reference_db / 10) / np.maximum(metres, 1) ** law.exponent
        for i, j, row in self._listed(sources, targets, channel):
            gain[i, j] = 10 ** (row.gain_db / 10)
        if duplex := self.scenario.full_duplex:
            for node in {*sources} & {*targets}:
                itself = sources.index(node), targets.index(node)
                gain[itself] = 10 ** (duplex.self_interference_db / 10)
        return gain

    def gains_db(self, nodes: list[str], channel: int) -> Floats:
        """[from, to]"""
        gain = self.gains(nodes, nodes, channel).clip(10 ** (SILENT_DB / 10))
        return np.asarray(10 * np.log10(gain))

    def ratios(self, nodes: list[str], channel: int) -> Floats:
        """[from, to]: the measured delivery ratio, or 1. It is 0 where a pair is not usable."""
        ratio = np.ones((len(nodes), len(nodes)))
        for i, j, row in self._listed(nodes, nodes, channel):
            ratio[i, j] = row.usable * (1.0 if row.pdr is None else row.pdr)
        return ratio

    def sinrs(self, slot: Slot) -> list[float]:
        """For each transmission."""
        on_channel: dict[int, list[Transmission]] = defaultdict(list)
        for sent in slot.transmissions:
            on_channel[sent.channel].append(sent)
        sinrs = {channel: iter(self._sinrs(sharing)) for channel, sharing in on_channel.items()}
        return [next(sinrs[sent.channel]) for sent in slot.transmissions]

    def _sinrs(self, sharing: list[Transmission]) -> list[float]:
        """Of the transmissions on one channel."""
        targets = {target: j for j, target in enumerate({sent.target: None for sent in sharing})}
        gain = self.gains([sent.source for sent in sharing], list(targets), sharing[0].channel)
        arriving_w = gain[:, [targets[sent.target] for sent in sharing]]
        arriving_w *= np.array([self.radiated_w[sent.power_level] for sent in sharing])[:, None]
        signal_w = arriving_w.diagonal().copy()
        np.fill_diagonal(arriving_w, 0)
        return list((signal_w / (self.noise_w + arriving_w.sum(axis=0))).tolist())


def _levels(scenario: Scenario) -> list[tuple[float, float]]:
    """The watts that a sender radiates and draws at each power level from 1."""
    if scenario.power_table:
        return sorted((10 ** (row.dbm / 10) / 1000, row.draw_w) for row in scenario.power_table)
    draw = scenario.power_draw or PowerDraw()
    full_w = 10 ** (scenario.full_power_dbm / 10) / 1000
    radiated = (full_w * level / scenario.top_level for level in range(1, scenario.top_level + 1))
    return [(watts, watts / draw.amplifier_efficiency + draw.transmit_w) for watts in radiated]

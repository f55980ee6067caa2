"""The paper's Problem 3: each radio plays one outgoing tuple-link, whatever the others play."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Floats, Levels
from dafee.common.physics import rate
from dafee.common.protocol.messages import Round, strategy_at, strategy_count
from dafee.controller.model import Prices, Problem
from dafee.controller.model.channel import clash
from dafee.controller.search.matching import max_weight_matching
from dafee.controller.transport.agents import Agents


class Strategy(NamedTuple):
    radio: str
    peer: str
    link: int
    channel: int
    level: int


class Strategies:
    def __init__(self, problem: Problem, agents: Agents) -> None:
        self.problem, self.agents, self.network = problem, agents, problem.network

    def measure(self, playing: Mapping[str, int], number: int) -> Floats:
        """Ask the receivers what they hear: [link, (signal, interference), channel], or below 0."""
        # Two radios of a node may choose one channel, so each has lanes of its own, which add up.
        shape = (self.network.radio_counts.max(), self.problem.channels)
        talk = np.zeros((len(self.network.radios), *shape), int)
        for strategy in self.named(playing):
            lanes = talk[self.network.tx[strategy.link], :, strategy.channel]
            lanes[lanes.argmin()] = strategy.level
        channels = np.tile(np.arange(self.problem.channels), shape[0])
        listens = self.agents.listens(channels, talk.reshape(len(talk), -1), number)
        replies = self.agents.transport.exchange({r: Round(number, x) for r, x in listens.items()})
        reports = self.agents.reports(replies, number, len(channels))
        return np.asarray(reports.reshape(-1, 2, *shape).sum(axis=2))

    def utilities(self, sent: list[Strategy], prices: Prices) -> list[float]:
        """Equation (12) for each, with all the others on the air."""
        link, channel, level = np.array([strategy[2:] for strategy in sent], int).reshape(-1, 3).T
        tx, rx, phy = self.network.tx[link], self.network.rx[link], self.network.phy
        # heard[i, j]: from transmission j at the receiver of transmission i.
        heard = self.network.gain(self.network.kind[channel], tx, rx[:, None]) * phy.power[level]
        others = (channel == channel[:, None]) & ~np.eye(len(sent), dtype=bool)
        signal = self.network.signal[self.network.kind[channel], link] * phy.power[level]
        mbps = rate(phy, signal / (1 + (heard * others).sum(axis=1)))
        return list((prices.link[link] * mbps - prices.energy_weight * phy.draw_w[level]).tolist())

    def deactivate(self, chosen: Mapping[str, int], prices: Prices) -> Levels:
        """Section IV-B3: the pattern [1, channel, link] that is left after the matching."""
        sent = self.named(chosen)
        return self._match(sent, self.utilities(sent, prices))

    def random_patterns(self, rng: Generator) -> Levels:
        """Algorithm 2's initial set: for each link, random strategies around it at random power."""
        patterns = []
        senders = [radio for place in self.agents.senders for radio in place.radios]
        counts = [strategy_count(self.agents.setups[radio]) for radio in senders]
        for link in range(self.problem.links):
            mbps = self.problem.solo_mbps[self.network.kind, link]
            channel, level = rng.choice(np.argwhere(mbps > 0)).tolist()
            ends = (self.network.tx[link], self.network.rx[link])
            radio, peer = (self.agents.neighbourhoods[node].radios[0] for node in ends)
            drawn = dict(zip(senders, rng.integers(counts).tolist(), strict=True))
            # With a rate table, any interference could leave the link itself without a rate.
            shannon = not len(self.network.phy.thresholds)
            rest = [s for s in self.named(drawn) if shannon or s.channel != channel]
            sent = [Strategy(radio, peer, link, channel, level), *rest]
            patterns.append(self._match(sent, [2.0 * len(sent), *rng.random(len(rest))]))
        return np.concatenate(patterns)

    def named(self, chosen: Mapping[str, int]) -> list[Strategy]:
        """From each radio's number. Those that are silent, or not listed, are left out."""
        sent = []
        for place in self.agents.senders:
            for radio in place.radios:
                setup = self.agents.setups[radio]
                out, peer, channel, level = strategy_at(setup, chosen.get(radio, 0))
                if level:
                    link = int(place.links_out[out])
                    peers = self.agents.neighbourhoods[self.network.rx[link]].radios
                    sent.append(Strategy(radio, peers[peer], link, channel, level))
        return sent

    def _match(self, sent: list[Strategy], utility: list[float]) -> Levels:
        """Remark 2 splits a radio's vertex: into sender and receiver, or one for each sender."""
        model = self.problem.model

        def receiver(strategy: Strategy) -> tuple[str, str] | str:
            if model.multi_receive:
                return (strategy.peer, strategy.radio)
            return (strategy.peer, "") if model.full_duplex else strategy.peer

        edges = [(s.radio, receiver(s), u) for s, u in zip(sent, utility, strict=True)]
        kept = sorted(max_weight_matching(edges), key=lambda i: -utility[i])
        return self._pattern([sent[i] for i in kept])

    def _pattern(self, sent: list[Strategy]) -> Levels:
        """In order, the strategies that break none of the rules which a matching cannot express."""
        model = self.problem.model
        pattern = np.zeros((1, self.problem.channels, self.problem.links), np.uint8)
        tuned: dict[str, int] = {}
        for radio, peer, link, channel, level in sent:
            in_tune = tuned.get(radio, channel) == tuned.get(peer, channel) == channel
            if in_tune and not clash(model, link, np.flatnonzero(pattern[0, channel])).any():
                tuned[radio] = tuned[peer] = channel
                pattern[0, channel, link] = level
        return pattern

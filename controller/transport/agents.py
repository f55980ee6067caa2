"""The agents as the search sees them: what each is told, and how to ask them something."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.messages import INDEX, Listen, Reply, Round, Setup, pack, unpack
from dafee.common.network import Network
from dafee.common.settings import Settings

NEIGHBOURS = 48
"""An agent follows this many of the strongest talkers and hearers, besides its own links' ends."""


class RadiosLost(Exception):
    """Some radios stayed away. The search has to go on without them."""

    def __init__(self, radios: list[str]) -> None:
        self.radios = radios


class Transport(Protocol):
    """Carries messages to the agents: function calls in `solve`, ZeroMQ in `run`."""

    def configure(self, setups: Mapping[str, Setup]) -> None: ...

    def exchange(self, requests: Mapping[str, Round]) -> dict[str, Reply]:
        """One reply to each request. May raise RadiosLost or Halted."""
        ...


@dataclass(frozen=True)
class Neighbourhood:
    """A node and its neighbourhood."""

    node: int
    radios: list[str]
    talkers: Ints
    hearers: Ints
    links_in: Ints
    links_out: Ints


class Agents:
    def __init__(self, network: Network, settings: Settings, transport: Transport) -> None:
        self.network, self.transport = network, transport
        self.neighbourhoods = _neighbourhoods(network)
        self.senders = [place for place in self.neighbourhoods if len(place.links_out)]
        self.receivers = [place for place in self.neighbourhoods if len(place.links_in)]
        self._report_order = np.argsort(np.concatenate([s.links_in for s in self.receivers]))
        self.setups = {
            radio: _setup(network, settings, place, radio)
            for place in self.neighbourhoods
            for radio in place.radios
        }
        transport.configure(self.setups)

    def listens(self, channels: Ints, talk: Ints, turn: int) -> dict[str, Listen]:
        """Ask one radio of each receiver for a report. `talk` is [lane, node]: its power level."""
        channel_bytes, talk = pack(channels, INDEX), talk.astype(INDEX)
        return {
            on_duty(place, turn): Listen(channel_bytes, talk.take(place.talkers, 1).tobytes())
            for place in self.receivers
        }

    def reports(self, replies: Mapping[str, Reply], turn: int) -> Floats:
        """The answers to `listens`, as [(signal, interference), lane, link]."""
        parts = [
            unpack(replies[on_duty(place, turn)].report, -1, 2, len(place.links_in))
            for place in self.receivers
        ]
        return np.concatenate(parts, axis=2).take(self._report_order, axis=2).swapaxes(0, 1)


def on_duty(place: Neighbourhood, turn: int) -> str:
    """The radios of a node know the same, so they take turns."""
    return place.radios[turn % len(place.radios)]


def _neighbourhoods(network: Network) -> list[Neighbourhood]:
    strongest = network.gain.max(axis=0)
    senders, receivers = np.unique(network.tx), np.unique(network.rx)

    def nearest(nodes: Ints, gain: Floats, own: Ints) -> Ints:
        ranked = nodes[np.argsort(-gain[nodes], kind="stable")[:NEIGHBOURS]]
        return np.union1d(ranked[gain[ranked] > 0], own)

    neighbourhoods = []
    for node in range(len(network.radios)):
        into, out = np.flatnonzero(network.rx == node), np.flatnonzero(network.tx == node)
        talkers = nearest(senders, strongest[:, node], network.tx[into])
        hearers = nearest(receivers, strongest[node], network.rx[out])
        neighbourhoods.append(
            Neighbourhood(node, network.names_at(node), talkers, hearers, into, out)
        )
    return neighbourhoods


def _setup(network: Network, settings: Settings, place: Neighbourhood, radio: str) -> Setup:
    nodes, phy, peers = network.scenario.nodes, network.phy, network.rx[place.links_out]
    return Setup(
        radio=radio,
        seed=settings.seed,
        learner=settings.learner,
        draw_w=phy.draw_w.tolist(),
        bandwidth_mhz=phy.bandwidth_mhz,
        thresholds=phy.thresholds.tolist(),
        table_mbps=phy.table_mbps.tolist(),
        kinds=network.kind.tolist(),
        talkers=[nodes[n].id for n in place.talkers],
        gain_in=pack(np.minimum(network.gain[:, place.talkers, place.node], 1e30)),
        links_in=np.searchsorted(place.talkers, network.tx[place.links_in]).tolist(),
        hearers=[nodes[n].id for n in place.hearers],
        gain_out=pack(np.minimum(network.gain[:, place.node, place.hearers], 1e30)),
        links_out=np.searchsorted(place.hearers, peers).tolist(),
        peer_radios=network.radio_counts[peers].tolist(),
    )

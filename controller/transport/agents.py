"""The agents as the search sees them: what each is told, and how to ask them something."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from dafee.common.arrays import Floats, Ints
from dafee.common.protocol.messages import FLOAT, INDEX, Listen, Reply, Setup, pack, unpack
from dafee.common.settings import Settings
from dafee.controller.model import Network
from dafee.controller.model.gains import listed_pairs
from dafee.controller.runtime import HaltPoint, never_halt
from dafee.controller.transport.control_plane import Transport

NEIGHBOURS = 48
"""An agent follows this many of the strongest talkers and hearers, besides its own links' ends.
That keeps its work from growing with the network."""


class RadiosLost(Exception):
    """Some radios stayed away. The search has to go on without them."""

    def __init__(self, radios: list[str]) -> None:
        self.radios = radios


@dataclass(frozen=True)
class Neighbourhood:
    """A node, its links, and the nodes that it follows, strongest first."""

    node: int
    radios: list[str]
    talkers: Ints
    hearers: Ints
    links_in: Ints
    links_out: Ints


class Agents:
    def __init__(self, all_links: Network, settings: Settings, transport: Transport) -> None:
        """`all_links` has every link that may ever be assigned."""
        self.network, self.transport, self.settings = all_links, transport, settings
        self._talkers, weakest_in = _strongest(all_links, inward=True)
        self._hearers, weakest_out = _strongest(all_links, inward=False)
        self.edge_gains = np.array([weakest_in, weakest_out])
        """[(in, out), node]: no node outside its neighbourhood has a higher gain."""
        self.reach_is_limited = bool(self.edge_gains.any())
        self.neighbourhoods: dict[int, Neighbourhood] = {}
        self.setups: dict[str, Setup] = {}
        self.senders: list[Neighbourhood] = []
        self.receivers: list[Neighbourhood] = []

    def assign(self, network: Network, links: Ints, may_halt: HaltPoint = never_halt) -> None:
        """Have the agents work on some links. Only a node whose links change is told again."""
        self.network, nodes = network, len(network.radios)
        grouped = (_by_node(links, end[links], nodes) for end in (network.rx, network.tx))
        for node, (into, out) in enumerate(zip(*grouped, strict=True)):
            old = self.neighbourhoods.get(node)
            if old and np.array_equal(old.links_in, into) and np.array_equal(old.links_out, out):
                continue
            may_halt()
            talkers = _including(self._talkers[node], network.tx[into])
            hearers = _including(self._hearers[node], network.rx[out])
            place = Neighbourhood(node, network.names_at(node), talkers, hearers, into, out)
            self.neighbourhoods[node], setup = place, _setup(network, self.settings, place)
            self.setups.update({radio: replace(setup, radio=radio) for radio in place.radios})
        places = self.neighbourhoods.values()
        self.senders = [place for place in places if len(place.links_out)]
        self.receivers = [place for place in places if len(place.links_in)]
        self.transport.configure(dict(self.setups))

    def listens(self, channels: Ints, talk: Ints, turn: int) -> dict[str, Listen]:
        """Ask one radio of each receiver for a report. `talk` is [node, lane]: its power level."""
        channel_bytes, talk = pack(channels, INDEX), talk.astype(INDEX)
        return {
            on_duty(place, turn): Listen(channel_bytes, talk.take(place.talkers, 0).tobytes())
            for place in self.receivers
        }

    def reports(self, replies: Mapping[str, Reply], turn: int, lanes: int) -> Floats:
        """The answers to `listens`, as [link, (signal, interference), lane]. Lost ones are -1."""
        reports = np.zeros((len(self.network.tx), 2, lanes), FLOAT)
        links, answers = [np.zeros(0, int)], []
        for place in self.receivers:
            if reply := replies.get(on_duty(place, turn)):
                links.append(place.links_in)
                answers.append(reply.report)
            else:
                reports[place.links_in] = -1
        reports[np.concatenate(links)] = unpack(b"".join(answers), -1, 2, lanes)
        return reports


def on_duty(place: Neighbourhood, turn: int) -> str:
    """The radios of a node know the same, so they take turns."""
    return place.radios[turn % len(place.radios)]


def _by_node(values: Ints, node: Ints, nodes: int) -> list[Ints]:
    order = np.argsort(node, kind="stable")
    start, values = np.searchsorted(node[order], np.arange(nodes + 1)).tolist(), values[order]
    return [values[a:b] for a, b in pairwise(start)]


def _including(nodes: Ints, more: Ints) -> Ints:
    return np.array(list(dict.fromkeys(nodes.tolist() + more.tolist())), int)


def _strongest(network: Network, *, inward: bool) -> tuple[list[Ints], list[float]]:
    """For each node, the senders that it hears best, or the receivers that hear it best.

    Also returns the gain of the last one, or 0 if there was room for more.
    """
    nodes, position_m = len(network.radios), network.gains.position_m
    pool = np.unique(network.tx if inward else network.rx)
    near = _nearest(position_m, pool) if network.scenario.path_loss else np.zeros((nodes, 0), int)
    node, other = listed_pairs(network.gains)[:: -1 if inward else 1]
    own = np.arange(nodes)
    keys = [node * nodes + other, own * nodes + own, (own[:, None] * nodes + near).ravel()]
    node, other = np.divmod(np.unique(np.concatenate(keys)), nodes)
    gain = network.best_gain(*((other, node) if inward else (node, other)))
    order = np.argsort(-gain, kind="stable")
    order = order[np.isin(other[order], pool) & (gain[order] > 0)]
    ranked = [pairs[:NEIGHBOURS] for pairs in _by_node(order, node[order], nodes)]
    last = [gain[pairs[-1]] if len(pairs) == NEIGHBOURS else 0.0 for pairs in ranked]
    return [other[pairs] for pairs in ranked], last


def _nearest(position_m: Floats, pool: Ints) -> Ints:
    """[node, i]: some of the pool, which include the nearest."""
    if len(pool) <= 2 * NEIGHBOURS:
        return np.tile(pool, (len(position_m), 1))
    from scipy.spatial import KDTree  # slow to load, and only large networks need it

    nearest: Ints = pool[KDTree(position_m[pool]).query(position_m, NEIGHBOURS)[1]]
    return nearest


def _setup(network: Network, settings: Settings, place: Neighbourhood) -> Setup:
    nodes, phy, peers = network.scenario.nodes, network.phy, network.rx[place.links_out]
    kinds = np.arange(len(network.kind_channel))[:, None]
    talkers = {node: i for i, node in enumerate(place.talkers.tolist())}
    hearers = {node: i for i, node in enumerate(place.hearers.tolist())}
    barred = np.argwhere(network.signal[:, place.links_out][network.kind] == 0)
    return Setup(
        radio="",
        seed=settings.seed,
        learner=settings.learner,
        power=phy.power.tolist(),
        draw_w=phy.draw_w.tolist(),
        bandwidth_mhz=phy.bandwidth_mhz,
        thresholds=phy.thresholds.tolist(),
        table_mbps=phy.table_mbps.tolist(),
        derating=phy.derating,
        kinds=network.kind.tolist(),
        talkers=[nodes[n].id for n in talkers],
        gain_in=pack(np.minimum(network.gain(kinds, place.talkers, place.node), 1e30)),
        links_in=[talkers[n] for n in network.tx[place.links_in].tolist()],
        hearers=[nodes[n].id for n in hearers],
        gain_out=pack(np.minimum(network.gain(kinds, place.node, place.hearers), 1e30)),
        links_out=[hearers[n] for n in peers.tolist()],
        peer_radios=network.radio_counts[peers].tolist(),
        barred=[(link, channel) for channel, link in barred.tolist()],
        channels=list(network.scenario.channel_ids),
        full_power_dbm=network.scenario.full_power_dbm,
        noise_dbm=network.scenario.noise_dbm,
        sha256=settings.own_learner.sha256 if settings.own_learner else "",
        timeout_s=settings.learner_timeout if settings.own_learner else 0.0,
    )

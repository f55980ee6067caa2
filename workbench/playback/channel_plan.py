"""Fixed channels for CSMA, under which links wait least for one another."""

from dataclasses import replace

import networkx as nx
import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.kinds.ether import Ether
from dafee.common.physics import linear
from dafee.common.routes import Way

SWEEPS = 10
SENSED_DB = 0
"""The signal-to-noise ratio from which a radio takes the channel for busy."""
Pair = tuple[str, str]


def fixed_channels(
    ether: Ether, nodes: list[str], gain_db: Floats, ways: list[Way]
) -> tuple[dict[Pair, int], list[Way]]:
    """Each link's channel, and the ways. One with a link that is too weak on its channel takes the
    quickest path that the plan offers."""
    scenario, index = ether.scenario, {node: i for i, node in enumerate(nodes)}
    rates = [row for row in scenario.rates or () if row.mbps]
    snr_db = gain_db + (scenario.full_power_dbm - scenario.noise_dbm)
    weaker_db = np.minimum(snr_db, snr_db.swapaxes(1, 2))  # ACKs have to return
    works = weaker_db >= min(row.sinr_db for row in rates)

    def seconds_per_mbit(db: Floats) -> Floats:
        """Under a threshold, retries eat the rate."""
        each = [row.mbps * linear((3 * (db - row.sinr_db)).clip(-30, 0)) for row in rates]
        return np.asarray(1 / np.max(each, axis=0))

    megabits = dict.fromkeys((pair for way in ways for pair in way.pairs), 0.0)
    for way in ways:
        for pair in way.pairs:
            megabits[pair] += way.megabits
    ends = np.array([(index[a], index[b]) for a, b in megabits])
    busy_s = (seconds_per_mbit(weaker_db[:, *ends.T]) * [*megabits.values()]).T
    radios = np.array([scenario.radios_of(ether.nodes[node]) for node in nodes])
    plan = _local_search(ends, radios, busy_s, snr_db >= SENSED_DB)
    channels = dict(zip(megabits, plan.tolist(), strict=True))
    weak = {pair for pair, c in channels.items() if not works[c, index[pair[0]], index[pair[1]]]}
    if not (weak and scenario.flows):
        return channels, ways
    tuned = np.zeros((len(gain_db), len(nodes)), bool)
    tuned[plan[:, None], ends] = True
    offered = np.where(works & tuned[:, :, None] & tuned[:, None], weaker_db, -np.inf)
    graph = nx.empty_graph(nodes, nx.DiGraph)
    for a, b in np.argwhere(offered.max(axis=0) > -np.inf):
        if ether.has_link(*(pair := (nodes[a], nodes[b]))):
            if pair in weak or pair not in channels:
                channels[pair] = int(offered[:, a, b].argmax())
            graph.add_edge(*pair, weight=seconds_per_mbit(offered[channels[pair], a, b]))

    def mended(way: Way) -> Way:
        a, b = way.nodes[0], way.nodes[-1]
        if way.direct or weak.isdisjoint(way.pairs) or not nx.has_path(graph, a, b):
            return way
        return replace(way, nodes=tuple(nx.dijkstra_path(graph, a, b)))

    return channels, [mended(way) for way in ways]


def _local_search(ends: Ints, radios: Ints, busy_s: Floats, heard: Bools) -> Ints:
    """A channel for each link, so that no node needs more channels than it has radios.

    ends[link] are its nodes, busy_s[link, channel] is its time on the air if it were alone, and
    heard[channel, node, node] says who defers to whom. It starts once from each channel.
    """
    around = [np.flatnonzero((ends == node).any(axis=1)) for node in range(len(radios))]
    near = np.logical_or.reduce(heard[:, ends], axis=2)
    near = near[:, :, ends[:, 0]] | near[:, :, ends[:, 1]]

    def cost(plan: Ints, links: Ints) -> float:
        """The terms of Σ busy × busy, over links that share the air, in which these take part."""
        busy = busy_s[np.arange(len(plan)), plan]
        weight = 2 * busy
        weight[links] /= 2
        return float(
            busy[links] @ (near[plan[links], links] & (plan == plan[links, None])) @ weight
        )

    def dragged(plan: Ints, link: int, channel: int) -> Ints:
        """The link, and those that have to go with it because their node has no radio to spare."""
        moving, nodes, seen = {link}, list(ends[link]), set()
        for node in nodes:
            if node not in seen and len({channel, *plan[around[node]].tolist()}) > radios[node]:
                more = around[node][plan[around[node]] == plan[link]]
                moving.update(more)
                nodes.extend(ends[more].ravel())
            seen.add(node)
        return np.array(sorted(moving))

    def improved(plan: Ints) -> Ints:
        for _ in range(SWEEPS):
            before = plan
            for link in np.argsort(-busy_s.min(axis=1), kind="stable"):
                for channel in set(range(len(heard))) - {plan[link]}:
                    links, trial = dragged(plan, link, channel), plan.copy()
                    trial[links] = channel
                    if cost(trial, links) < cost(plan, links) * (1 - 1e-9):
                        plan = trial
            if plan is before:
                break
        return plan

    everything = np.arange(len(ends))
    plans = [improved(np.full(len(ends), channel)) for channel in range(len(heard))]
    return min(plans, key=lambda plan: cost(plan, everything))

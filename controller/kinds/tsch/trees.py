"""Each node's time source, and its next hop for each destination."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import sparse

from dafee.common.arrays import Floats, Ints
from dafee.common.physics import linear, phy_of, watts
from dafee.common.routes import ways_of
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.controller.kinds.tsch.links import chances, coordinator_of
from dafee.controller.kinds.tsch.mac import Exchange, Mac
from dafee.controller.model import Motes, Paths, Patterns, Problem, Routes
from dafee.controller.phases.state import TreeState
from dafee.controller.plans.keeping import Kept, slot_by_slot


class Trees:
    """What stays the same while the agents search. Tree 0 has the time sources, and no packets."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.network, self.mac = problem, problem.network, Mac(problem)
        network, flows, tx, rx = self.network, problem.flows, self.network.tx, self.network.rx
        targets, tree = np.unique(flows.target, return_inverse=True)
        self.root = np.append(coordinator_of(network), targets)
        packets = np.bincount(flows.merged_into, flows.stated_mbit) / self.mac.timing.packet_mbit
        self.tree, self.packets = tree + 1, packets
        """For each flow."""
        self.chances = chances(network, tx, rx)
        self.exchange = self.mac.exchange(self.chances, chances(network, rx, tx))
        """For each link at full power, if its cells take the channels in turn."""

    def as_reported(self, noise_db: float, rng: Generator) -> Exchange:
        """The same, if each receiver's report of its signal has a normal error."""
        if not noise_db:
            return self.exchange
        network, tx, rx = self.network, self.network.tx, self.network.rx
        data, ack = linear(rng.normal(0, noise_db, (2, len(tx))))
        return self.mac.exchange(chances(network, tx, rx, data), chances(network, rx, tx, ack))

    @cached_property
    def beacons_heard(self) -> Floats:
        """For each node that scans, if all its neighbours send one at full power."""
        each = self.chances.mean(axis=1) / self.problem.channels
        return np.bincount(self.network.rx, each, len(self.network.radios)).astype(float)

    def of_fewest_attempts(self, kept: Ints | None = None) -> TreeState:
        """Nodes stay on the `kept` links, as far as those still lead to the root."""
        network, nodes = self.network, len(self.network.radios)
        hop, ends = (
            np.full((len(self.root), nodes), -1),
            np.array([network.rx, network.tx], np.int32),
        )
        for tree, root in enumerate(self.root):
            length = self.exchange.attempts / (1 - self.exchange.unanswered)
            if kept is not None:
                length[kept[tree][kept[tree] >= 0]] = 1e-9
            graph = sparse.csr_array((length, tuple(ends)), shape=(nodes, nodes))
            onward = sparse.csgraph.dijkstra(graph, indices=root, return_predecessors=True)[1]
            node = np.flatnonzero(onward >= 0)
            hop[tree, node] = network.links_between(node, onward[node])
        return TreeState(hop)

    def routes(self, hop: Ints) -> Routes:
        """Each path has its links in order."""
        starts = zip(self.tree.tolist(), self.problem.flows.source.tolist(), strict=True)
        paths = [(i, [*self.way(hop[tree], node)]) for i, (tree, node) in enumerate(starts)]
        return Routes(Paths.of(paths), self.problem.flows.mbit)

    def way(self, hop: Ints, node: int) -> Iterator[int]:
        """The links from a node to the root of one tree."""
        while (link := int(hop[node])) >= 0:
            yield link
            node = self.network.rx[link]

    def inherit(self, old: Scenario, schedule: Schedule) -> tuple[TreeState, Kept | None]:
        """An earlier plan's next hops and, if it had slots like these, its cells."""
        problem, index, links = self.problem, self.network.node_index, self.network.link_index
        tree_of = {root: tree for tree, root in enumerate(self.root.tolist()) if tree}
        kept = np.full((len(self.root), len(index)), -1)
        steps = [(0, mote.id, mote.time_source or "") for mote in schedule.motes]
        for way in reversed(ways_of(old, schedule)):  # of a split flow, the widest way wins
            tree = tree_of.get(index.get(way.nodes[-1], -1), -1)
            steps += [(tree, *pair) for pair in way.pairs]
        for tree, a, b in steps:
            if tree >= 0 and (a, b) in links:
                kept[tree, index[a]] = links[a, b]
        self._keep_coordinator(schedule)
        state = self.of_fewest_attempts(kept)
        if not (schedule.motes and old.timing and old.timing.slot_s == problem.slot_s):
            return state, None
        named = [slot.transmissions for slot in schedule.slots]
        seconds = np.array([slot.duration_s for slot in schedule.slots]).clip(0, 1e12)
        cells = slot_by_slot(
            problem, Patterns.from_names(named, self.network.scenario, links), seconds
        )
        routes, motes = self.routes(state.hop), self._motes(old, schedule)
        return state, Kept(cells, seconds, routes, False, motes=motes) if cells else None

    def _keep_coordinator(self, schedule: Schedule) -> None:
        """Unless the scenario names one. With another, every mote would have to join again."""
        for mote in () if self.mac.tsch.coordinator else schedule.motes:
            node = self.network.node_index.get(mote.id, -1)
            if mote.time_source is None and node in self.network.tx:
                self.root[0] = node

    def _motes(self, old: Scenario, schedule: Schedule) -> Motes:
        new, index = self.network.scenario, self.network.node_index
        level, beacon = np.zeros(len(index), int), np.full((len(index), 2), -1)
        old_w, new_w = (phy_of(s).power * watts(s.full_power_dbm) for s in (old, new))
        for mote in schedule.motes:
            if mote.id in index and 0 < mote.power_level < len(old_w):
                level[index[mote.id]] = 1 + abs(new_w[1:] - old_w[mote.power_level]).argmin()
                if mote.beacon and mote.beacon.channel in new.channel_ids:
                    channel = new.channel_ids.index(mote.beacon.channel)
                    beacon[index[mote.id]] = mote.beacon.slot, channel
        return Motes(level, 0 * level - 1, beacon, np.zeros(0))

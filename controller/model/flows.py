"""End-to-end traffic, and its paths.

Flows between the same two nodes are one flow here. Those with a common end, such as a gateway,
share one tree of shortest paths.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import sparse

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.tolerance import SLACK
from dafee.controller.model.network import Network
from dafee.controller.runtime import HaltPoint, never_halt

LINKS_BETWEEN_HALTS = 4_000_000
"""Trees × the links of their network, between two looks at the clock: under a second."""


@dataclass(frozen=True)
class Paths:
    """Path i belongs to flow[i], and has the links from start[i] to start[i + 1]."""

    flow: Ints = field(default_factory=lambda: np.zeros(0, int))
    start: Ints = field(default_factory=lambda: np.zeros(1, int))
    link: Ints = field(default_factory=lambda: np.zeros(0, int))

    @classmethod
    def of(cls, paths: list[tuple[int, list[int]]]) -> "Paths":
        """From each one's flow and links."""
        flow = np.array([flow for flow, _ in paths], int)
        start = np.cumsum([0, *(len(links) for _, links in paths)])
        return cls(flow, start, np.array([link for _, links in paths for link in links], int))

    def __len__(self) -> int:
        return len(self.flow)

    @property
    def path(self) -> Ints:
        """The path of each entry of `link`."""
        return np.repeat(np.arange(len(self)), np.diff(self.start))

    def lengths(self, length: Floats) -> Floats:
        return np.bincount(self.path, length[self.link], len(self)).astype(float)

    def loads(self, mbit: Floats, links: int) -> Floats:
        return np.bincount(self.link, mbit[self.path], links).astype(float)

    def onward(self, network: Network) -> Ints:
        """For each entry of `link`, the one that follows it on its path, or -1."""
        offset = self.path * len(network.radios)
        start, end = offset + np.array([network.tx[self.link], network.rx[self.link]])
        order = np.argsort(start)
        at = order[np.searchsorted(start[order], end).clip(0, len(start) - 1)]
        return np.where(start[at] == end, at, -1)

    def only(self, kept: Bools) -> "Paths":
        start = np.append(0, np.cumsum(np.diff(self.start)[kept]))
        return Paths(self.flow[kept], start, self.link[kept[self.path]])

    def including(self, more: "Paths") -> tuple["Paths", Ints]:
        """These paths followed by the new ones among `more`, and the index of each of `more`."""
        index = {key: i for i, key in enumerate(self._keys())}
        at = np.array([index.setdefault(key, len(index)) for key in more._keys()], int)
        new = more.only(at >= len(self))
        start = np.append(self.start, self.start[-1] + new.start[1:])
        return Paths(np.append(self.flow, new.flow), start, np.append(self.link, new.link)), at

    def _keys(self) -> list[bytes]:
        return [self.link[a:b].tobytes() for a, b in pairwise(self.start.tolist())]


@dataclass(frozen=True)
class _Trees:
    """Shortest paths from some roots, and the flows that they serve.

    With n nodes, paths leave a node that does not relay from a vertex of its own, n further on. So
    they can start there, but not pass. Vertex 2n is the wire, which leads to all wired nodes.
    """

    flows: Ints
    root: Ints
    """For each of those flows, its row below."""
    leaf: Ints
    """Its other end."""
    backward: bool
    """Whether the roots are targets."""
    distance: Floats
    before: Ints
    """Both [root, vertex]."""
    tail: Ints
    head: Ints
    """The vertices of each link, as it leads away from the roots."""


class Flows:
    """Each method takes a network, which may have only some of the scenario's links."""

    def __init__(self, network: Network) -> None:
        scenario, index, rows = network.scenario, network.node_index, network.scenario.flows
        self.wired = np.isin([*index], scenario.backbone)
        self.leaf = np.array([not node.relay for node in scenario.nodes])
        self.end_for = np.where(self.wired, self.wired.argmax(), np.arange(len(index)))
        """These three are for each node. As a flow's end, the first wired node stands for all."""
        ends = np.array([[index[end] for end in row.pair] for row in rows], int).reshape(-1, 2)
        ends = self.end_for[ends]
        carrying = np.array([row.megabits > 0 for row in rows], bool)
        self.stated = np.flatnonzero(carrying & (ends[:, 0] != ends[:, 1]))
        """The scenario's flows that put anything on the air."""
        ends = ends[self.stated]
        pairs, self.merged_into = np.unique(ends, axis=0, return_inverse=True)
        self.merged_into = self.merged_into.ravel()
        self.source, self.target = pairs.T
        self.stated_mbit = np.array([rows[i].megabits for i in self.stated], float)
        self.share_to_plan = 1 - SLACK if network.scenario.timing else 1.0
        """Of all traffic. In whole slots, plans and bounds leave out what the verifier forgives."""
        self.mbit = np.bincount(self.merged_into, self.stated_mbit) * self.share_to_plan
        per_source, per_target = (np.bincount(end)[end] for end in (self.source, self.target))
        self._backward = self.wired[self.target] | (per_source < per_target)
        self._backward &= ~self.wired[self.source]

    def __len__(self) -> int:
        return len(self.mbit)

    def distances(
        self, network: Network, length: Floats, may_halt: HaltPoint = never_halt
    ) -> Floats:
        """The length of each flow's shortest path, which is infinite if it has none."""
        distances = np.zeros(len(self))
        for trees in self._trees(network, length, may_halt):
            distances[trees.flows] = trees.distance[trees.root, trees.leaf]
        return distances

    def shortest(self, network: Network, length: Floats, may_halt: HaltPoint = never_halt) -> Paths:
        """A shortest path for each flow, in order. Of equal ones, it is the quickest."""
        quick = 1 / network.fastest_mbps
        length = length + 1e-9 * quick * ((length.sum() or 1) / quick.sum())
        flow, link = [np.zeros(0, int)], [np.zeros(0, int)]
        nodes = len(network.radios)
        for trees in self._trees(network, length, may_halt):
            flows, root, node = trees.flows, trees.root, trees.leaf
            while len(flows):
                before = trees.before[root, node]
                going = (before >= 0) & (before < 2 * nodes)
                flows, root, node, before = (part[going] for part in (flows, root, node, before))
                flow.append(flows)
                ends = (node, before % nodes) if trees.backward else (before % nodes, node)
                link.append(network.links_between(*ends))
                node = before
        flows, links = np.concatenate(flow), np.concatenate(link)
        order = np.lexsort((links, flows))
        start = np.searchsorted(flows[order], np.arange(len(self) + 1))
        return Paths(np.arange(len(self)), start, links[order])

    def needed_lengths(
        self, network: Network, length: Floats, may_halt: HaltPoint = never_halt
    ) -> Floats:
        """Lower lengths under which no flow's shortest path is shorter."""
        needed = np.zeros(len(length))
        for trees in self._trees(network, length, may_halt):
            furthest = np.zeros(len(trees.distance))
            np.maximum.at(furthest, trees.root, trees.distance[trees.root, trees.leaf])
            potential = np.minimum(trees.distance, furthest[:, None])
            rise = potential[:, trees.head] - potential[:, trees.tail]
            needed = np.maximum(needed, rise.max(axis=0))
        return needed

    def _trees(self, network: Network, length: Floats, may_halt: HaltPoint) -> Iterator[_Trees]:
        nodes = len(network.radios)
        step = LINKS_BETWEEN_HALTS // (len(length) + 10 * nodes) + 1
        leaving = np.arange(nodes) + nodes * self.leaf
        gateways = leaving[self.wired]
        vertices = 2 * nodes + 1 if len(gateways) or self.leaf.any() else nodes
        for backward in np.unique(self._backward).tolist():
            way = slice(None, None, -1 if backward else 1)
            tail, head = (network.tx, network.rx)[way]
            tail = leaving[tail]
            edges = np.hstack([[tail, head], [0 * gateways + 2 * nodes, gateways]]).astype(np.int32)
            lengths = np.append(length, np.zeros(len(gateways)))  # zeros stay as edges
            graph = sparse.csr_array((lengths, tuple(edges)), shape=(vertices, vertices))
            flows = np.flatnonzero(self._backward == backward)
            near, far = (self.source[flows], self.target[flows])[way]
            near = np.where(self.wired[near], 2 * nodes, leaving[near])
            roots, root = np.unique(near, return_inverse=True)
            for first in range(0, len(roots), step):
                may_halt()
                some = roots[first : first + step]
                distance, before = sparse.csgraph.dijkstra(
                    graph, indices=some, return_predecessors=True
                )
                served = (root >= first) & (root < first + step)
                own = (flows[served], root[served] - first, far[served])
                yield _Trees(*own, backward, distance, before, tail, head)

"""Which nodes can reach which."""

import math
from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from dafee.common.arrays import Ints
from dafee.common.errors import quoted
from dafee.workbench.importers.survey import Pair, listed

NEAREST = 8
"""Random demands go to one of this many nearest neighbours."""
MAX_PAIRS = 2_000_000


class Reach:
    def __init__(
        self,
        ids: list[str],
        listed_db: Mapping[Pair, float],
        place: Mapping[str, tuple[float, ...]],
        range_m: float,
    ) -> None:
        """The links are the usable listed ones, with their best gains, and all within range."""
        self.ids, self.listed_db, self.place, self.range_m = ids, listed_db, place, range_m
        self._index = {name: i for i, name in enumerate(ids)}

    def is_link(self, a: str, b: str) -> bool:
        in_range = self.range_m and math.dist(self.place[a], self.place[b]) <= self.range_m
        return bool(in_range) or (a, b) in self.listed_db

    def short_links(self) -> list[Pair]:
        if self.listed_db or not self.range_m:
            return sorted(self.listed_db)
        pairs = {(self.ids[a], self.ids[b]) for a, b in self._neighbours(NEAREST).tolist()}
        return sorted(pairs | {(b, a) for a, b in pairs})

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree([self.place[name] for name in self.ids])

    def _neighbours(self, most: int) -> Ints:
        tree = self._tree
        near = tree.query(tree.data, most + 1, distance_upper_bound=self.range_m)[1]
        node, column = np.nonzero((near < tree.n) & (near != np.arange(tree.n)[:, None]))
        return np.column_stack([node, near[node, column]])

    @cached_property
    def _graph(self) -> sparse.csr_array:
        """A hop has the length 1, and a little more the weaker it is."""
        pairs = np.array([(self._index[a], self._index[b]) for a, b in self.listed_db], np.int32)
        length = 1 + abs(np.array(list(self.listed_db.values()))) / 1e4
        if self.range_m:
            if self._tree.count_neighbors(self._tree, self.range_m) > MAX_PAIRS:
                near = self._neighbours(64)
            else:
                near = self._tree.query_pairs(self.range_m, output_type="ndarray")
            pairs, length = (
                np.vstack([near, near[:, ::-1]]).astype(np.int32),
                np.ones(2 * len(near)),
            )
        return sparse.csr_array((length, tuple(pairs.reshape(-1, 2).T)), shape=[len(self.ids)] * 2)

    def count_parts(self) -> int:
        """Of nodes that all reach each other."""
        return int(sparse.csgraph.connected_components(self._graph, connection="strong")[0])

    @cached_property
    def parts(self) -> list[list[str]]:
        """With no link between them in either direction, the largest first."""
        count, label = sparse.csgraph.connected_components(self._graph, connection="weak")
        parts: list[list[str]] = [[] for _ in range(count)]
        for name, part in zip(self.ids, label, strict=True):
            parts[part].append(name)
        return sorted(parts, key=len, reverse=True)

    def parts_in_words(self, about: Collection[str] = ()) -> str:
        """Of the second largest part, or of a smaller one that has a node of `about`."""
        if len(parts := self.parts) == 1:
            return "some links work in one direction only"
        part = next((part for part in parts[1:] if set(part) & set(about)), parts[1])
        words = (
            f"the network has {len(parts):,} parts that no link joins, the largest with "
            f"{len(parts[0]):,} nodes; "
        )
        words += f"another part has {listed(part)}"
        if self.place:
            others = [name for other in parts if other is not part for name in other]
            gaps_m, nearest = KDTree([self.place[n] for n in others]).query(
                [self.place[n] for n in part]
            )
            i = int(gaps_m.argmin())
            words += (
                f", and {quoted(part[i])} is {gaps_m[i]:,.0f} m from the nearest node outside, "
            )
            words += quoted(others[nearest[i]])
        return words

    def range_for(self, links: int) -> float:
        """A round one, up to the present, within which there are at most that many links."""
        range_m = self.range_m
        while (
            range_m > 0.02
            and self._tree.count_neighbors(self._tree, range_m) > links + self._tree.n
        ):
            range_m = float(f"{0.8 * range_m:.2g}")
        return range_m

    def has_path(self, pairs: list[Pair]) -> list[bool]:
        label = sparse.csgraph.connected_components(self._graph, connection="strong")[1]
        found: dict[int, set[int]] = {}

        def leads(a: int, b: int) -> bool:
            if label[a] != label[b] and label[a] not in found:
                order = sparse.csgraph.breadth_first_order(
                    self._graph, a, return_predecessors=False
                )
                found[label[a]] = set(label[order].tolist())
            return bool(label[a] == label[b]) or label[b] in found[label[a]]

        return [leads(self._index[a], self._index[b]) for a, b in pairs]

    def nearest(self, hubs: list[str], leaves: set[str], *, towards: bool) -> dict[str, str]:
        """Each other node's hub, among those with a path: by distance, or else by hops.

        No path leads through one of the `leaves`.
        """
        passes_on = sparse.diags_array([float(name not in leaves) for name in self.ids])
        graph = passes_on @ (self._graph.T if towards else self._graph)
        best, hub_of = np.full(len(self.ids), np.inf), np.full(len(self.ids), -1)
        for i, hub in enumerate(hubs):
            far = sparse.csgraph.dijkstra(graph, indices=self._index[hub])
            if self.place:
                apart_m = np.linalg.norm(self._tree.data - self.place[hub], axis=1)
                far = np.where(np.isfinite(far), apart_m, np.inf)
            hub_of[far < best], best = i, np.minimum(best, far)
        served, ends = zip(self.ids, hub_of.tolist(), strict=True), set(hubs)
        return {name: hubs[i] for name, i in served if i >= 0 and name not in ends}

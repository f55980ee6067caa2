"""The paper's post-processing: a max-weight matching removes radio conflicts."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from dafee.common.arrays import Floats, Levels
from dafee.controller.model import Network

Edge = tuple[Hashable, Hashable, float]
FEW_EDGES = 12
"""Up to this many, trying every matching is quicker than networkx."""


def max_weight_matching(edges: Sequence[Edge]) -> list[int]:
    """The indices of the heaviest set of edges (radio, radio, utility) that share no radio."""
    useful = sorted((i for i, edge in enumerate(edges) if edge[2] > 0), key=lambda i: edges[i][2])
    kept = []
    for part in _connected_parts(edges, useful):
        kept += _try_all(edges, part)[1] if len(part) <= FEW_EDGES else _blossom(edges, part)
    return sorted(kept)


def _connected_parts(edges: Sequence[Edge], chosen: list[int]) -> list[list[int]]:
    """The chosen edges, in their order within each part."""
    parent: dict[Hashable, Hashable] = {}

    def root(radio: Hashable) -> Hashable:
        while parent.setdefault(radio, radio) != radio:
            radio = parent[radio]
        return radio

    for i in chosen:
        parent[root(edges[i][0])] = root(edges[i][1])
    parts = defaultdict(list)
    for i in chosen:
        parts[root(edges[i][0])].append(i)
    return list(parts.values())


def _try_all(edges: Sequence[Edge], part: list[int]) -> tuple[float, list[int]]:
    """The weight and the edges of the best matching: with the last edge, or without it."""
    if not part:
        return 0.0, []
    *rest, last = part
    a, b, utility = edges[last]
    weight, kept = _try_all(edges, [i for i in rest if not {a, b} & {*edges[i][:2]}])
    return max((weight + utility, [*kept, last]), _try_all(edges, rest))


def _blossom(edges: Sequence[Edge], part: list[int]) -> list[int]:
    """`part` has its lightest edge first, so that the heavier of two parallel ones stays."""
    import networkx as nx  # slow to load, and most conflicts are small

    graph, heaviest = nx.Graph(), edges[part[-1]][2]
    vertex: dict[Hashable, int] = {}
    for i in part:
        a, b = (vertex.setdefault(radio, len(vertex)) for radio in edges[i][:2])
        # networkx is exact for integer weights only.
        graph.add_edge(a, b, weight=1 + int(edges[i][2] / heaviest * 2**40), i=i)
    return [graph.edges[pair]["i"] for pair in nx.max_weight_matching(graph)]


def fit_radios(network: Network, pattern: Levels, utility: Floats) -> Levels:
    """Silence transmissions of a pattern [channel, link] until every node has radios enough.

    A node's best transmissions get a radio each, and the others contend for the last one.
    """
    channel, link = np.nonzero(pattern)
    order = np.argsort(-utility[channel, link], kind="stable")
    channel, link = channel[order], link[order]
    taken: Counter[int] = Counter()

    def radio(node: int) -> tuple[int, int]:
        taken[node] += 1
        return (node, min(taken[node], len(network.radios[node])))

    ends = zip(network.tx[link].tolist(), network.rx[link].tolist(), strict=True)
    worth = np.maximum(utility[channel, link], 1e-30).tolist()
    edges = [(radio(a), radio(b), u) for (a, b), u in zip(ends, worth, strict=True)]
    kept = max_weight_matching(edges)
    fitted = np.zeros_like(pattern)
    fitted[channel[kept], link[kept]] = pattern[channel[kept], link[kept]]
    return fitted

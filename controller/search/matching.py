"""The paper's post-processing: a max-weight matching removes radio conflicts."""

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from dafee.common.arrays import Floats, Levels
from dafee.controller.model.network import Network

Edge = tuple[Hashable, Hashable, float]


def max_weight_matching(edges: Sequence[Edge]) -> list[int]:
    """The indices of the heaviest set of edges (radio, radio, utility) that share no radio."""
    import networkx as nx  # slow to load, and many runs never have a conflict

    useful = [i for i, edge in enumerate(edges) if edge[2] > 0]
    degree = Counter(radio for i in useful for radio in edges[i][:2])
    kept, graph = [], nx.Graph()
    # networkx is exact for integer weights only, and slow, so it gets just the real conflicts.
    heaviest = max((edges[i][2] for i in useful), default=1.0)
    vertex = {radio: number for number, radio in enumerate(degree)}
    for i in sorted(useful, key=lambda i: edges[i][2]):
        a, b, utility = edges[i]
        if degree[a] == degree[b] == 1:
            kept.append(i)
        else:  # of two parallel edges, the heavier comes last and stays
            graph.add_edge(vertex[a], vertex[b], weight=1 + int(utility / heaviest * 2**40), i=i)
    for component in nx.connected_components(graph):
        part = list(graph.edges(sorted(component), data=True))
        if any(len(graph[radio]) == len(part) for radio in component):  # a star
            kept.append(max((data["weight"], data["i"]) for *_, data in part)[1])
        else:
            kept += [graph.edges[pair]["i"] for pair in nx.max_weight_matching(nx.Graph(part))]
    return sorted(kept)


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

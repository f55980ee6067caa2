"""Where the map puts nodes that have no positions."""

from collections.abc import Sequence

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import dijkstra

from dafee.common.arrays import Floats

FEW_NODES = 300
PIVOTS = 50


def places_by_gain(
    ids: Sequence[str], gains: Sequence[tuple[float, str, str]]
) -> list[list[float]]:
    """Nodes that hear each other well are near. A gain is its dB and its two nodes."""
    graph = nx.Graph()
    graph.add_nodes_from(ids)
    best_db = max((gain_db for gain_db, _, _ in gains), default=0)
    for gain_db, a, b in sorted(gains, key=lambda gain: gain[0]):
        graph.add_edge(a, b, length=1 + min(best_db - gain_db, 60) / 60)
    islands = [min(island) for island in nx.connected_components(graph)]
    graph.add_edges_from((islands[0], other, {"length": 4}) for other in islands[1:])
    if len(graph) <= FEW_NODES:
        points = np.array(list(nx.kamada_kawai_layout(graph, weight="length").values()))
    else:
        points = _from_pivots(graph)
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2][:2].T
    return list((points / np.abs(points).max()).round(4).tolist())


def _from_pivots(graph: nx.Graph) -> Floats:
    """Pivot MDS (Brandes and Pich, 2006), up to the projection. Its cost is linear."""
    pivots = np.linspace(0, len(graph) - 1, PIVOTS).astype(int)
    lengths = nx.to_scipy_sparse_array(graph, weight="length")
    squared: Floats = dijkstra(lengths, indices=pivots).T ** 2
    squared -= squared.mean(axis=1, keepdims=True)
    return squared

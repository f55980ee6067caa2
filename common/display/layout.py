"""Where the map puts each node."""

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import dijkstra

from dafee.common.arrays import Floats
from dafee.common.scenario import Scenario

FEW_NODES = 300
PIVOTS = 50


def places_of(scenario: Scenario) -> tuple[list[list[float]], bool]:
    """Positions, and whether they are real. If not, nodes that hear each other well are near."""
    if all(node.x_m is not None and node.y_m is not None for node in scenario.nodes):
        return [list(node.position_m[:2]) for node in scenario.nodes], True
    graph = nx.Graph()
    graph.add_nodes_from(node.id for node in scenario.nodes)
    best = max(gain.gain_db for gain in scenario.gains) if scenario.gains else 0
    for gain in sorted(scenario.gains, key=lambda gain: gain.gain_db):
        graph.add_edge(*gain.pair, length=1 + min(best - gain.gain_db, 60) / 60)
    islands = [min(island) for island in nx.connected_components(graph)]
    graph.add_edges_from((islands[0], other, {"length": 4}) for other in islands[1:])
    if len(graph) <= FEW_NODES:
        points = np.array(list(nx.kamada_kawai_layout(graph, weight="length").values()))
    else:
        points = _from_pivots(graph)
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2][:2].T
    return (points / np.abs(points).max()).round(4).tolist(), False


def _from_pivots(graph: nx.Graph) -> Floats:
    """Pivot MDS (Brandes and Pich, 2006), up to the projection. Its cost is linear."""
    pivots = np.linspace(0, len(graph) - 1, PIVOTS).astype(int)
    lengths = nx.to_scipy_sparse_array(graph, weight="length")
    squared: Floats = dijkstra(lengths, indices=pivots).T ** 2
    squared -= squared.mean(axis=1, keepdims=True)
    return squared

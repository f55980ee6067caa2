"""From a solution of the master to slots and routes that are exact beyond the LP's tolerances."""

import numpy as np
from scipy import sparse

from dafee.common.arrays import Floats, Levels
from dafee.common.schedule import Hop
from dafee.controller.lp.pattern_lp import Solution
from dafee.controller.model.problem import Problem


def exact_slots(problem: Problem, solution: Solution, routed: Floats) -> tuple[Levels, Floats]:
    """The patterns and their seconds, with a solo slot for any link that the LP left short."""
    needed = problem.demand_mbit + routed.sum(axis=0)
    carried = (problem.rates(solution.levels).sum(axis=1) * solution.seconds[:, None]).sum(axis=0)
    short = np.flatnonzero(carried < needed * (1 - 1e-8))
    channel, link, level = (choice[problem.links + short] for choice in problem.solo_choices())
    extra = np.zeros((len(short), problem.channels, problem.links), np.uint8)
    extra[np.arange(len(short)), channel, link] = level
    seconds = (needed - carried)[short] / problem.fastest_mbps[short]
    return np.concatenate([solution.levels, extra]), np.concatenate([solution.seconds, seconds])


def routed_megabits(problem: Problem, solution: Solution) -> Floats:
    """[flow, link]: each flow as a sum of paths, which drops cycles and conserves it exactly."""
    network = problem.network
    link_at = {ends: link for link, ends in enumerate(zip(network.tx, network.rx, strict=True))}
    routed = np.zeros(solution.flow_share.shape)
    for flow, (source, target) in enumerate(problem.flow_ends):
        left, total = solution.flow_share[flow].copy(), 0.0
        while source != target:
            graph = problem.graph(np.where(left > 1e-8, 1.0, np.inf))
            before = sparse.csgraph.dijkstra(graph, indices=source, return_predecessors=True)[1]
            if before[target] < 0:
                routed[flow] *= problem.flow_mbit[flow] / total
                break
            path, node = [], target
            while node != source:
                path.append(link_at[before[node], node])
                node = before[node]
            share = left[path].min()
            left[path] -= share
            routed[flow, path] += share
            total += share
    return routed


def hops(problem: Problem, routed: Floats) -> tuple[Hop, ...]:
    pairs = problem.network.pairs
    return tuple(
        Hop(flow=f, source=pairs[link][0], target=pairs[link][1], megabits=float(routed[f, link]))
        for f, link in np.argwhere(routed).tolist()
    )

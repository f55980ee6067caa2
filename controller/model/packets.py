"""The closed form in whole slots: each link alone, with the cheapest mix of its power levels."""

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.plan import Plan, Routes
from dafee.controller.model.problem import Problem, whole

MAX_UNITS = 64
"""A slot with more packets than this is counted in larger units."""


def thriftiest_plan(problem: Problem) -> tuple[Plan, float]:
    """Also returns a lower bound on the energy. Without flows and large units, the two agree."""
    network, timing = problem.network, problem.network.scenario.timing
    assert timing
    routes, kind = Routes.cheapest(problem, problem.solo_price), network.signal.argmax(axis=0)
    mbps = problem.solo_mbps[kind, np.arange(problem.links)]
    packets = np.round(mbps * problem.slot_s / timing.packet_mbit)
    unit = whole(packets.max(), MAX_UNITS, 0)
    # Rounding both sides up cuts off no mix that is enough.
    sizes, alike = np.unique(whole(packets, unit, 0).astype(int), axis=0, return_inverse=True)
    wanted = whole(routes.loads(problem), unit * timing.packet_mbit)
    slots = np.zeros(packets.shape)
    for i, size in enumerate(sizes):
        links = np.flatnonzero(alike.ravel() == i)
        slots[links] = _cheapest_mixes(size, network.phy.draw_w, wanted[links])
    link, level = np.nonzero(slots)
    channel = network.kind_channel[kind[link]]
    patterns = Patterns(len(link), np.arange(len(link)), channel, link, level.astype(np.uint8))
    plan = Plan.completed(
        problem, patterns, slots[link, level] * problem.slot_s, routes, mbps[link, level]
    )
    least_j = 0 if len(problem.flows) else (slots @ network.phy.draw_w).sum() * problem.slot_s
    return plan, float(least_j)


def _cheapest_mixes(size: Ints, cost: Floats, wanted: Floats) -> Floats:
    """[wanted, level]: how often to take each size to have enough. It is a knapsack problem.

    Some best mix has fewer other pieces than its thriftiest size, since among that many, some add
    up to a multiple of it. So a small table does for any amount.
    """
    levels = np.flatnonzero(np.diff(size, prepend=0))
    thriftiest = levels[np.argmin(cost[levels] / size[levels])]
    bulk = (wanted // size[thriftiest] - size.max()).clip(0)
    rest = (wanted - bulk * size[thriftiest]).astype(int).clip(0, size.max() * (size.max() + 1))
    least, mix = np.zeros(rest.max() + 1), np.zeros((rest.max() + 1, len(size)))
    for amount in range(1, len(least)):
        before = (amount - size[levels]).clip(0)
        best = np.argmin(least[before] + cost[levels])
        least[amount], mix[amount] = least[before[best]] + cost[levels[best]], mix[before[best]]
        mix[amount, levels[best]] += 1
    mixes: Floats = mix[rest]
    mixes[:, thriftiest] += bulk
    return mixes

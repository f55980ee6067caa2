"""Plans in which links send alone. They are the closed forms, and complete any other plan."""

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.tolerance import ROUNDING
from dafee.controller.model import Patterns, Plan, Problem, Routes
from dafee.controller.model.problem import units_in

MAX_UNITS = 64
"""A slot with more packets than this is counted in larger units, to keep the knapsack small."""


def completed(
    problem: Problem, sent: Patterns, seconds: Floats, routes: Routes, mbps: Floats | None = None
) -> Plan:
    """The patterns without their useless transmissions, and then each link that is short alone."""
    mbps = problem.mbps(sent) if mbps is None else mbps
    sent, mbps, needed = sent.only(mbps > 0), mbps[mbps > 0], routes.loads(problem)
    carried = np.bincount(sent.link, mbps * seconds[sent.pattern], problem.links)
    short = np.flatnonzero(carried < needed * (1 - 10 * ROUNDING))
    sent = sent.followed_by(problem.alone(short, thrifty=False))
    lacking_s = (needed * problem.enough - carried) / problem.fastest_mbps
    seconds = np.append(seconds, problem.rounded_up(lacking_s[short]))
    energy_j = problem.network.phy.draw_w[sent.level] @ seconds[sent.pattern]
    return Plan(sent, seconds, routes, float(energy_j))


def one_at_a_time(problem: Problem, routes: Routes | None = None, *, thrifty: bool) -> Plan:
    """Each link, and by default each route, at its fastest or, if thrifty, at its least energy."""
    routes = routes or Routes.cheapest(problem, problem.network.solo_price(thrifty, not thrifty))
    needed = routes.loads(problem)
    sent = problem.alone(np.flatnonzero(needed), thrifty=thrifty)
    mbps = problem.solo_mbps[problem.network.kind[sent.channel], sent.link, sent.level]
    return completed(problem, sent, problem.rounded_up(needed[sent.link] / mbps), routes, mbps)


def thriftiest_in_whole_slots(problem: Problem) -> tuple[Plan, float]:
    """Each link with the cheapest mix of its power levels, and a lower bound on the energy.

    Without flows and large units, the two agree.
    """
    network, timing = problem.network, problem.network.scenario.timing
    assert timing
    routes, kind = Routes.cheapest(problem, problem.solo_price), network.signal.argmax(axis=0)
    mbps = problem.solo_mbps[kind, np.arange(problem.links)]
    packets = np.round(mbps * problem.slot_s / timing.packet_mbit)
    unit = units_in(packets.max(), MAX_UNITS)
    # Rounding both sides up cuts off no mix that is enough.
    sizes, alike = np.unique(units_in(packets, unit).astype(int), axis=0, return_inverse=True)
    wanted = units_in(routes.loads(problem), unit * timing.packet_mbit)
    slots = np.zeros(packets.shape)
    for i, size in enumerate(sizes):
        links = np.flatnonzero(alike.ravel() == i)
        slots[links] = _cheapest_mixes(size, network.phy.draw_w, wanted[links])
    link, level = np.nonzero(slots)
    patterns = Patterns.singles(network.kind_channel[kind[link]], link, level)
    plan = completed(problem, patterns, slots[link, level] * problem.slot_s, routes)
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

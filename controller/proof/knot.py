"""A dense knot of links needs some airtime by itself, which can prove a deadline impossible.

Leaving out all other links only helps those of the knot. So its least airtime, which column
generation finds exactly, is a bound for the whole network.
"""

from dataclasses import dataclass, replace

import msgspec
import numpy as np

from dafee.common.arrays import Ints
from dafee.common.tolerance import ROUNDING
from dafee.controller.lp import Relaxation, empty_pool
from dafee.controller.model import Problem
from dafee.controller.model.problem import Traffic
from dafee.controller.plans.alone import one_at_a_time
from dafee.controller.proof.best_utility import coupling
from dafee.controller.proof.blocks import converge
from dafee.controller.proof.bound import Proof
from dafee.controller.runtime import Context

SIZES, SHANNON_SIZES = (20, 40, 56, 70), (20,)
"""Links in a knot. Each size costs several times as much as the last. Shannon rates cost more."""
ONE_CHANNEL_SIZES = (*SIZES, 85, 100, 115, 130, 150)
"""With no radios to share, a knot can be larger."""
BUDGET = 40_000_000
"""Work for one size: a few seconds."""
GROWTH = 0.7
"""A knot's airtime grows with at most about this power of its links. So a small one shows whether
the largest could miss the deadline."""
SEEDS = 400
"""A knot grows from one of this many links: those that need most time."""


@dataclass(frozen=True)
class KnotBound:
    """Only demands take part, since a flow could go round a knot."""

    problem: Problem

    def attempt(self, proof: Proof, context: Context) -> None:
        problem = self.problem
        sizes = SIZES if problem.network.scenario.rates else SHANNON_SIZES
        order = densest(problem, np.flatnonzero(problem.demand_mbit), sizes[-1])
        for size in (size for size in sizes if size < 2 * len(order)):
            links, harmless_s = np.sort(order[:size]), problem.aim_s * (size / sizes[-1]) ** GROWTH
            airtime_s, left, lp = _prove(_only(problem, links), harmless_s, context)
            proof.take(airtime_s=airtime_s)
            if airtime_s > problem.deadline_s:  # links whose air is free are no part of the cause
                core = links[lp.solve(context.clock.may_halt).prices.link > ROUNDING]
                core_s = _prove(_only(problem, core), harmless_s, context)[0]
                if core_s > problem.deadline_s:
                    links, airtime_s = core, core_s
            ends = np.union1d(problem.network.tx[links], problem.network.rx[links])
            proof.take_knot(ends.tolist(), airtime_s)
            if left <= BUDGET / 3 or not harmless_s < airtime_s <= problem.deadline_s:
                return


def least_channel_time_s(problem: Problem, links: Ints, context: Context) -> float:
    """A bound for some links, summed over all channels, which have to be alike."""
    order, best_s = densest(problem, links, ONE_CHANNEL_SIZES[-1]), 0.0
    for size in sorted({min(size, len(order)) for size in ONE_CHANNEL_SIZES} - {0}):
        time_s, left, _ = _prove(_only(problem, np.sort(order[:size]), channels=1), 0, context)
        best_s = max(best_s, time_s)
        if left <= BUDGET / 3:
            break
    return best_s


def _prove(knot: Problem, harmless_s: float, context: Context) -> tuple[float, int, Relaxation]:
    """A bound on its airtime, the work that is left, and its program."""
    lp, own = Relaxation(knot, empty_pool(1, knot.links)), Proof()
    plan = one_at_a_time(knot, thrifty=False)
    levels = plan.patterns.dense(knot.channels, knot.links)
    lp.start_from(levels, plan.routes, context.clock.may_halt)
    left = converge(lp, own, context, BUDGET, enough=harmless_s)
    return own.airtime_s, left, lp


def densest(problem: Problem, links: Ints, count: int) -> Ints:
    """Some of the links. Each next one keeps the air longest from those before it."""
    if not len(links):
        return links
    seconds = (problem.demand_mbit / problem.fastest_mbps)[links]
    seeds = np.argsort(-seconds, kind="stable")[:SEEDS]
    held_up = coupling(problem, links[seeds], links) @ seconds
    order, pull = [int(seeds[np.argmax(held_up)])], np.zeros(len(links))
    while len(order) < min(count, len(links)):
        pull += coupling(problem, links[order[-1:]], links)[0] * seconds[order[-1]]
        pull[order] = -np.inf
        order.append(int(np.argmax(pull * seconds)))
    return links[order]


def _only(problem: Problem, links: Ints, channels: int | None = None) -> Problem:
    """With those links' demands, on the first channels or on all."""
    network = problem.network.with_links(links)
    scenario = msgspec.structs.replace(network.scenario, flows=())
    network = replace(network, scenario=scenario, kind=network.kind[:channels])
    return Problem(Traffic(network), np.arange(len(links)), objective="airtime")

"""Central column generation with other people's pricing methods, on our own master LP."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from dafee.common import Scenario
from dafee.common.arrays import Levels
from dafee.controller.kinds import pose
from dafee.controller.lp import Master, empty_pool
from dafee.controller.model import Prices, Problem
from dafee.controller.model.channel import clash
from dafee.controller.runtime import Clock
from dafee.controller.runtime.clock import Halted

Pricer = Callable[[Problem, Prices, Generator, float], Levels]
"""Takes the duals and the seconds that are left, and returns patterns."""
Trace = list[tuple[float, float]]
"""(seconds, joules) of each schedule that met the deadline."""

FPLINQ_STARTS = 32
FPLINQ_ITERATIONS = 30
SCIP_CALL_S = 2.0


def column_generation(scenario: Scenario, pricer: Pricer, limit_s: float) -> Trace:
    clock, problem, rng = Clock(limit_s), pose(scenario), np.random.default_rng(0)
    master = Master(problem, empty_pool(problem.channels, problem.links))
    master.offer_solo_patterns()
    deadline_s, trace = scenario.deadline_s or math.inf, []
    with suppress(Halted):
        while True:
            at = master.solve(clock.may_halt)
            if master.pool.horizon_s is None and at.value <= deadline_s:
                master.set_horizon(deadline_s)
                continue
            if at.prices.energy_weight:
                trace.append((clock.elapsed_s, at.value))
            master.retire()
            master.offer(
                "rival", pricer(problem, at.prices, rng, limit_s - clock.elapsed_s), at, 40
            )
    return trace


def fplinq(problem: Problem, prices: Prices, rng: Generator, _: float) -> Levels:
    """FPLinQ (Shen and Yu, 2017): fractional programming for the weighted sum rate.

    Our additions, all in its favour: the power cost in the update, many random starts at once,
    rounding to levels, and one channel after another on the radios that are left.
    """
    network, model, links = problem.network, problem.model, np.arange(problem.links)
    tx, rx, top = network.tx, network.rx, len(network.phy.power) - 1
    conflict = clash(model, links[:, None], links)
    weight = prices.link * network.phy.bandwidth_mhz / math.log(2)
    cost = prices.energy_weight * network.phy.draw_w[-1]
    patterns = np.zeros((FPLINQ_STARTS, problem.channels, problem.links), np.uint8)
    free = np.tile(network.radio_counts, (FPLINQ_STARTS, 1))
    for channel in rng.permutation(problem.channels):
        gain = network.gain(network.kind[channel], tx[:, None], rx)
        own = gain.diagonal()
        gain = np.where(conflict, 10 * own, gain)  # a shared node counts as heavy interference
        np.fill_diagonal(gain, own)
        x = rng.random(patterns[:, 0].shape) ** 4 * (free[:, tx] > 0) * (free[:, rx] > 0)
        for _ in range(FPLINQ_ITERATIONS):
            total, signal = x @ gain + 1, x * own
            boosted = weight * total / (total - signal)  # w·(1 + SINR)
            y = np.sqrt(boosted * signal) / total
            x = np.minimum(1, boosted * own * (y / (y**2 @ gain.T + cost + 1e-300)) ** 2)
            x[x < 1e-9] = 0
        for pattern, power, radios in zip(patterns[:, channel], x, free, strict=True):
            for link in np.argsort(-power)[: np.count_nonzero(power * top > 0.3)]:
                if not conflict[link, pattern > 0].any():
                    pattern[link] = max(1, round(power[link] * top))
                    radios[[tx[link], rx[link]]] -= 1
    return patterns


def scip(problem: Problem, prices: Prices, rng: Generator, left_s: float) -> Levels:
    """The sub-problem as a plain MINLP. Every solution that SCIP meets in its time is offered."""
    from pyscipopt import Model, log, quicksum

    network, phy = problem.network, problem.network.phy
    tx, rx, top = network.tx, network.rx, len(phy.power) - 1
    links, channels = np.flatnonzero(prices.link > 0).tolist(), range(problem.channels)
    solver, clock = Model(), Clock(left_s)
    solver.hideOutput()
    units = [(c, i) for c in channels for i in links]
    on = {unit: solver.addVar(vtype="B") for unit in units}
    level = {unit: solver.addVar(vtype="I", ub=top) for unit in units}
    nats = {unit: solver.addVar() for unit in units}
    for node, radios in enumerate(network.radio_counts.tolist()):
        if here := [i for i in links if node in (tx[i], rx[i])]:
            solver.addCons(quicksum(on[c, i] for c in channels for i in here) <= radios)
            for c in channels:
                solver.addCons(quicksum(on[c, i] for i in here) <= 1)
    for c, i in units:
        clock.may_halt()
        gain = network.gain(network.kind[c], tx, rx[i]) / top
        apart = [j for j in links if not {tx[j], rx[j]} & {tx[i], rx[i]}]
        noise = 1 + quicksum(float(gain[j]) * level[c, j] for j in apart)
        own = float(gain[i])
        solver.addCons(level[c, i] <= top * on[c, i])
        solver.addCons(nats[c, i] <= math.log1p(own * top) * on[c, i])
        solver.addCons(nats[c, i] <= log(noise + own * level[c, i]) - log(noise))
    worth = prices.link / prices.link.max()
    cost = (
        prices.energy_weight * phy.draw_w[1] * math.log(2) / phy.bandwidth_mhz / prices.link.max()
    )
    utility = quicksum(float(worth[i]) * nats[c, i] - float(cost) * level[c, i] for c, i in units)
    solver.setObjective(utility, "maximize")
    solver.setParam("limits/time", max(0.1, min(SCIP_CALL_S, left_s - clock.elapsed_s)))
    solver.optimize()
    patterns = np.zeros((solver.getNSols(), problem.channels, problem.links), np.uint8)
    for pattern, solution in zip(patterns, solver.getSols(), strict=True):
        for unit in units:
            pattern[unit] = round(solution[level[unit]]) * round(solution[on[unit]])
    return patterns

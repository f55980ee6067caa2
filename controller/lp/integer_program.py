"""The master or its relaxation in whole slots, over given patterns and paths.

A pattern only offers its transmissions: each may stay silent in some of the pattern's slots, which
harms no other. So there are two kinds of whole numbers: the slots of each pattern, and how many of
the transmissions on offer with one link, level and rate are sent.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from dafee.common.arrays import Floats, Ints, widened
from dafee.common.tolerance import ROUNDING, TOLERANCE
from dafee.controller.lp.pattern_lp import PatternLP
from dafee.controller.lp.simplex import SolverFailed, highs_with
from dafee.controller.model import Paths, Patterns, Plan, Routes
from dafee.controller.model.problem import MET, Measure
from dafee.controller.runtime import Clock

MAX_ROWS = 2500
"""A larger program is not tried, since HiGHS would spend all its work on the first node."""


@dataclass(frozen=True)
class Goal:
    """How well to minimise the measure of each stage."""

    gap: float
    checks: int = 30
    """How often HiGHS may ask whether to go on. That counts work, so runs repeat."""


Range = tuple[float, float]
Bounds = dict[Measure, float]
"""Over the program's own patterns and paths alone."""


class IntegerProgram:
    """Columns: airtime, patterns, offers, paths, and with batteries the wear.

    Rows: time, offers, links, flows, batteries.
    """

    def __init__(self, lp: PatternLP, start: Plan, more: Patterns, paths: Paths) -> None:
        """`lp` gives the time rows. The patterns are of its kind: patterns, or lanes."""
        self.problem = problem = lp.problem
        self.patterns = sent = start.patterns.followed_by(more)
        self.paths = start.routes.paths.including(paths)[0]
        carried = problem.mbps(sent) / problem.fastest_mbps[sent.link]
        rows = np.c_[sent.link, sent.level, carried]
        offers, offer = np.unique(rows, axis=0, return_inverse=True)
        self._offer, link = offer.ravel(), offers[:, 0].astype(int)
        self._draw_w = problem.network.phy.draw_w[offers[:, 1].astype(int)]
        self._capacity = lp.capacity
        self._usage = _matrix(*lp.usage(sent), len(lp.capacity), sent.count)
        self._offered = _matrix(1, self._offer, sent.pattern, len(offers), sent.count)
        self._carried = _matrix(offers[:, 2], link, np.arange(len(link)), problem.links, len(link))
        counts = widened(np.round(start.seconds / problem.slot_s), sent.count)
        shares = start.routes.mbit / problem.flows.mbit[start.routes.paths.flow]
        slots = np.ceil((self._usage @ counts / lp.capacity.clip(1)).max())
        self._x = np.r_[slots, counts, self._offered @ counts, widened(shares, len(self.paths))]
        self.was_solved = False
        self._worn, self._asleep = _matrix(0, [], [], 0, len(offers)), np.zeros(0)
        self._unit_j = float(self._draw_w.min()) * problem.slot_s
        if batteries := problem.batteries:
            watts, battery, drawer = batteries.drains(
                problem.network, link, offers[:, 1].astype(int)
            )
            self._worn = _matrix(
                watts / self._draw_w.min(), battery, drawer, len(batteries.node), len(link)
            )
            self._asleep = batteries.sleep_j / batteries.size / self._unit_j
            self._x = np.append(self._x, start.wear_j(problem) / self._unit_j)

    def solve(self, goal: Goal, clock: Clock) -> Bounds:
        """Stage by stage, for as long as each meets its aim."""
        problem, bounds = self.problem, Bounds()
        columns = np.arange(len(self._x))
        slots = np.floor(problem.aim_s / problem.slot_s + TOLERANCE)
        wear = problem.aim_j / self._unit_j * (1 + 10 * ROUNDING)
        if self._x[0] > slots:
            least = self._minimise(1.0 * (columns == 0), (slots, np.inf), (0, np.inf), goal, clock)
            bounds["airtime"] = least * problem.slot_s if least > slots else 0.0
        if self._x[0] > slots:
            return bounds
        if problem.batteries and self._x[-1] > wear:
            cost = 1.0 * (columns == columns[-1])
            least = self._minimise(cost, (0, slots), (wear, np.inf), goal, clock)
            bounds["wear"] = least * self._unit_j if least > wear else 0.0
            if self._x[-1] > wear * (1 + TOLERANCE / 2):
                return bounds
        cost, unit = 1.0 * (columns == 0), problem.slot_s
        if problem.measure(MET) == "energy":
            cost, unit = np.zeros(len(columns)), self._unit_j
            cost[1 + self.patterns.count :][: len(self._draw_w)] = self._draw_w / self._draw_w.min()
        bounds[problem.measure(MET)] = (
            self._minimise(cost, (0, slots), (0, wear), goal, clock) * unit
        )
        return bounds

    def _minimise(self, cost: Floats, slots: Range, wear: Range, goal: Goal, clock: Clock) -> float:
        """Improves `_x`, and returns a lower bound."""
        problem, matrix, columns = self.problem, self._constraints(), len(cost)
        if matrix.shape[0] > MAX_ROWS or clock.halted:
            return 0.0
        lower = np.r_[
            np.zeros(len(self._capacity) + len(self._draw_w)),
            problem.demand_mbit / (problem.fastest_mbps * problem.slot_s) * (1 - ROUNDING),
            np.ones(len(problem.flows)),
            self._asleep,
        ]
        least, most = np.zeros(columns), np.full(columns, np.inf)
        least[0], most[0] = slots
        if problem.batteries:
            least[-1], most[-1] = wear
        rows, integers = (lower, lower + np.inf), 1 + self.patterns.count + len(self._draw_w)
        options = {"mip_rel_gap": goal.gap, "mip_feasibility_tolerance": 10 * ROUNDING}
        try:
            highs = highs_with(cost, matrix, rows, (least, most), integers, **options)
        except SolverFailed:
            return 0.0
        highs.setOptionValue("time_limit", clock.left_s)
        highs.setSolution(columns, np.arange(columns, dtype=np.int32), self._x)
        checks = iter(range(goal.checks))
        highs.cbMipInterrupt.subscribe(
            lambda event: event.interrupt(next(checks, None) is None or clock.halted)
        )
        highs.run()
        info = highs.getInfo()
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return 0.0
        x = np.array(highs.getSolution().col_value).clip(0)
        self._x, self.was_solved = np.r_[x[:integers].round(), x[integers:]], True
        return max(float(info.mip_dual_bound) * (1 - ROUNDING), 0.0)

    def _constraints(self) -> sparse.csc_array:
        problem, paths = self.problem, self.paths
        unit_mbit = problem.fastest_mbps * problem.slot_s
        load = problem.flows.mbit[paths.flow[paths.path]] / unit_mbit[paths.link]
        loads = _matrix(-load, paths.link, paths.path, problem.links, len(paths))
        shares = _matrix(1, paths.flow, np.arange(len(paths)), len(problem.flows), len(paths))
        blocks = [
            [sparse.coo_array(self._capacity[:, None]), -self._usage, None, None],
            [None, self._offered, -sparse.eye_array(len(self._draw_w)), None],
            [None, None, self._carried, loads],
            [None, None, None, shares],
        ]
        if problem.batteries:
            blocks = [[*row, None] for row in blocks]
            wear = sparse.coo_array(np.ones((len(self._asleep), 1)))
            blocks.append([None, None, -self._worn, None, wear])
        return sparse.block_array(blocks, format="csc")

    def solution(self) -> tuple[Patterns, Floats, Routes]:
        """Each offer is taken from the first patterns that make it."""
        problem, sent = self.problem, self.patterns
        _, counts, wanted, shares = np.split(self._x, np.cumsum([1, sent.count, len(self._draw_w)]))
        members, lengths, start = list[Ints](), list[float](), sent.start
        for pattern in np.flatnonzero(counts):
            entries = np.arange(start[pattern], start[pattern + 1])
            taken = np.zeros(len(entries))
            for i, offer in enumerate(self._offer[entries]):
                taken[i] = min(wanted[offer], counts[pattern])
                wanted[offer] -= taken[i]
            ends = np.unique(taken[taken > 0])
            members += [entries[taken >= end] for end in ends]
            lengths += np.diff(ends, prepend=0).tolist()
        seconds = np.array(lengths) * problem.slot_s
        routes = Routes.in_shares(problem, self.paths, shares[: len(self.paths)])
        return sent.grouped(members), seconds, routes


def _matrix(value: Any, row: Any, column: Any, *shape: int) -> sparse.coo_array:
    return sparse.coo_array((value * np.ones(len(row)), (row, column)), shape=shape)

"""The linear program over a growing set of patterns, which the master and the relaxation share.

Rows: one for each link, then time rows, then flow conservation. Columns: the airtime, each flow's
share on each link, then the patterns. HiGHS has absolute tolerances, so time is counted in
`unit_s`, energy in closed forms, and a link's traffic in the time it takes at its fastest.
"""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from dafee.common.arrays import Bools, Floats, Ints, Levels
from dafee.controller.lp.simplex import minimise
from dafee.controller.model.problem import Prices, Problem
from dafee.controller.runtime.clock import Pulse

_LEAST_GAIN = 1e-7
"""A reduced cost, in the program's own units, below which a pattern is not worth adding."""


@dataclass(frozen=True)
class Scope:
    """Which links may send, and on which channels. Several channels share the radios."""

    links: Ints
    channels: Ints


@dataclass(frozen=True)
class Solution:
    value: float
    """Joules or, without a horizon, seconds."""
    prices: Prices
    time_price: Floats
    """The dual of each time row, for a second."""
    levels: Levels
    channel: Ints
    seconds: Floats
    """The patterns in use, as in `Pool`, and their times."""
    flow_share: Floats
    """[flow, link]"""


@dataclass
class Pool:
    """The columns of a program, and its basis."""

    levels: Levels
    """[pattern, lane, link]"""
    channel: Ints
    """The channel of each pattern's first lane; its other lanes follow in order."""
    idle: Ints
    """For how many solves each pattern has been outside the basis."""
    basic_columns: Bools | None = None
    basic_rows: Bools | None = None
    horizon_s: float | None = None
    """Energy is minimised within this time. With None, the airtime is minimised."""
    history: list[float] = field(default_factory=list)
    """The program's value at each iteration under this horizon."""

    def stalled(self, window: int, share: float) -> bool:
        """Whether the last `window` iterations have gained less than `share` of the value."""
        values = self.history
        return len(values) > window and values[-1 - window] - values[-1] <= share * values[-1]


class PatternLP(ABC):
    def __init__(self, problem: Problem, pool: Pool, capacity: Floats) -> None:
        """`capacity` holds the seconds that each time row has for each second of airtime."""
        self.problem, self.pool, self.capacity = problem, pool, capacity
        self.unit_s = problem.traffic_cost(1 / problem.fastest_mbps) / problem.channels
        self._unit_mbit = problem.fastest_mbps * self.unit_s
        self._fixed, self._balance = self._fixed_columns()
        self._matrix, self._draw_w = self._columns(pool.levels, pool.channel)
        self._known = set(_keys(pool.levels, pool.channel))

    @abstractmethod
    def usage(self, levels: Levels, channel: Ints) -> sparse.csc_array:
        """[time row, pattern]: the share of a pattern's duration that each row counts."""

    @abstractmethod
    def tolls(self, time_price: Floats) -> Floats:
        """For each link, the part of the time rows' duals that it pays."""

    @abstractmethod
    def scopes(self) -> list[Scope]:
        """The pricing problem of each of the first time rows. Any later rows are paid as tolls."""

    def set_horizon(self, horizon_s: float | None) -> None:
        self.pool.horizon_s, self.pool.history = horizon_s, []
        self.pool.basic_columns = self.pool.basic_rows = None

    def add(self, levels: Levels, channel: Ints) -> Ints:
        """Add the patterns that are new, and return their indices."""
        fresh = self._unknown(levels, channel)
        self._append(levels[fresh], channel[fresh], *self._columns(levels[fresh], channel[fresh]))
        return fresh

    def add_best(self, levels: Levels, channel: Ints, at: Solution, most: int) -> Ints:
        """Add the new patterns of best reduced cost, equation (9), and return their indices."""
        fresh = self._unknown(levels, channel)
        matrix, draw_w = self._columns(levels[fresh], channel[fresh])
        duals = np.concatenate(
            [at.prices.link * self._unit_mbit / self.unit_s, -at.time_price, 0 * self._balance]
        )
        gain = duals @ matrix - at.prices.energy_weight * draw_w
        best = np.argsort(-gain, kind="stable")[:most]
        best = best[gain[best] * self.unit_s > _LEAST_GAIN * self._unit_value]
        self._append(levels[fresh[best]], channel[fresh[best]], matrix[:, best], draw_w[best])
        return np.array(fresh[best])

    def solve(self, pulse: Pulse) -> Solution:
        pool, links, fixed = self.pool, self.problem.links, self._fixed.shape[1]
        matrix = sparse.hstack([self._fixed, self._matrix], format="csc")
        cost = np.zeros(matrix.shape[1])
        if pool.horizon_s is None:
            cost[0], time = 1, 0 * self.capacity
        else:
            cost[fixed:] = self._draw_w * self.unit_s / self._unit_value
            time = self.capacity * pool.horizon_s / self.unit_s
            matrix.data[: matrix.indptr[1]] = 0  # the airtime column buys nothing
        demand = self.problem.demand_mbit / self._unit_mbit
        lower = np.concatenate([demand, np.full(len(time), -np.inf), self._balance])
        upper = np.concatenate([np.full(links, np.inf), time, self._balance])
        basis = None
        if pool.basic_columns is not None and pool.basic_rows is not None:
            added = len(cost) - len(pool.basic_columns)
            basis = (np.pad(pool.basic_columns, (0, added)), pool.basic_rows)
        vertex = minimise(cost, matrix, lower, upper, basis, pulse)
        pool.basic_columns, pool.basic_rows = vertex.basic_columns, vertex.basic_rows
        pool.idle = np.where(vertex.basic_columns[fixed:], 0, pool.idle + 1)

        duals = vertex.duals * self._unit_value
        time_price = np.maximum(-duals[links : links + len(time)], 0) / self.unit_s
        price = np.maximum(duals[:links], 0) / self._unit_mbit
        used = np.flatnonzero(vertex.x[fixed:] > 1e-12)
        return Solution(
            value=float((cost * vertex.x).sum()) * self._unit_value,
            prices=Prices(price, self.tolls(time_price), float(pool.horizon_s is not None)),
            time_price=time_price,
            levels=pool.levels[used],
            channel=pool.channel[used],
            seconds=vertex.x[fixed:][used] * self.unit_s,
            flow_share=vertex.x[1:fixed].reshape(-1, links),
        )

    def retire(self, spare: int) -> None:
        """Keep the basis, and the `spare` other patterns that were in it or came last."""
        pool, fixed = self.pool, self._fixed.shape[1]
        resting = np.flatnonzero(pool.idle)[::-1]
        if len(resting) <= spare or pool.basic_columns is None:
            return
        gone = resting[np.argsort(pool.idle[resting], kind="stable")[spare:]]
        self._known.difference_update(_keys(pool.levels[gone], pool.channel[gone]))
        keep = np.delete(np.arange(len(pool.idle)), gone)
        pool.basic_columns = np.delete(pool.basic_columns, fixed + gone)
        pool.levels, pool.channel = pool.levels[keep], pool.channel[keep]
        pool.idle = pool.idle[keep]
        self._matrix, self._draw_w = self._matrix[:, keep], self._draw_w[keep]

    @property
    def _unit_value(self) -> float:
        return self.unit_s if self.pool.horizon_s is None else self.problem.closed_form_j

    def _unknown(self, levels: Levels, channel: Ints) -> Ints:
        first: dict[bytes, int] = {}
        for i, key in enumerate(_keys(levels, channel)):
            if key not in self._known:
                first.setdefault(key, i)
        fresh = np.array(list(first.values()), int)
        return fresh.compress(levels[fresh].any(axis=(1, 2)))

    def _append(
        self, levels: Levels, channel: Ints, matrix: sparse.csc_array, draw_w: Floats
    ) -> None:
        pool = self.pool
        self._known.update(_keys(levels, channel))
        pool.levels = np.concatenate([pool.levels, levels])
        pool.channel = np.concatenate([pool.channel, channel])
        pool.idle = np.pad(pool.idle, (0, len(levels)))
        self._matrix = sparse.hstack([self._matrix, matrix], format="csc")
        self._draw_w = np.concatenate([self._draw_w, draw_w])

    def _columns(self, levels: Levels, channel: Ints) -> tuple[sparse.csc_array, Floats]:
        count, width, links = levels.shape
        mbps, draw_w = np.zeros((count, links)), np.zeros(count)
        for lane in range(width):
            mbps += self.problem.lane_rates(levels[:, lane], channel + lane)
            draw_w += self.problem.network.phy.draw_w[levels[:, lane]].sum(axis=1)
        carried = sparse.csr_array(mbps / self.problem.fastest_mbps)
        matrix = sparse.hstack([carried, self.usage(levels, channel).T], format="csr").T
        matrix.resize((self._fixed.shape[0], count))
        return matrix, draw_w

    def _fixed_columns(self) -> tuple[sparse.csc_array, Floats]:
        """The airtime and flow columns, and the right-hand side of flow conservation."""
        problem, network = self.problem, self.problem.network
        flows, nodes, links = len(problem.flow_mbit), len(network.radios), problem.links
        flow, link = np.divmod(np.arange(flows * links), links)
        column = 1 + np.arange(flows * links)
        node_row = links + len(self.capacity) + flow * nodes
        load = np.minimum(problem.flow_mbit[flow] / self._unit_mbit[link], 1e9)
        time_row = links + np.arange(len(self.capacity))
        entries = (
            (-self.capacity, time_row, 0 * time_row),
            (-load, link, column),
            (np.ones(len(link)), node_row + network.tx[link], column),
            (-np.ones(len(link)), node_row + network.rx[link], column),
        )
        values, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
        balance = np.zeros((flows, nodes))
        balance[np.arange(flows), problem.flow_ends[:, 0]] += 1
        balance[np.arange(flows), problem.flow_ends[:, 1]] -= 1
        shape = (links + len(self.capacity) + balance.size, 1 + len(link))
        return sparse.csc_array((values, (rows, columns)), shape=shape), balance.ravel()


def empty_pool(width: int, links: int) -> Pool:
    return Pool(np.zeros((0, width, links), np.uint8), np.zeros(0, int), np.zeros(0, int))


def _keys(levels: Levels, channel: Ints) -> list[bytes]:
    rows = zip(channel.tolist(), levels, strict=True)
    return [bytes([c]) + hashlib.sha256(row.tobytes()).digest() for c, row in rows]

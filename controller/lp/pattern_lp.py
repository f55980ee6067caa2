"""The linear program over a growing set of patterns, which the master and the relaxation share.

Rows: time rows, one for each flow, one for each battery, then one for each link. Columns: the
airtime or the wear, the paths, then the patterns.
Paths are generated here, as shortest paths under the duals.

HiGHS has absolute tolerances, so time is counted in `unit_s`, energy in closed forms, and a link's
traffic in the time it takes at its fastest.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import prod

import numpy as np
from scipy import sparse

from dafee.common.arrays import Bools, Floats, Ints, Levels, widened
from dafee.common.tolerance import ROUNDING, SLACK
from dafee.controller.lp.simplex import minimise
from dafee.controller.model import Network, Paths, Patterns, Plan, Prices, Problem, Routes
from dafee.controller.model.batteries import Batteries
from dafee.controller.model.problem import LATE, MET, WORN, Measure
from dafee.controller.runtime import HaltPoint

Entries = tuple[Floats, Ints, Ints]
"""Of a matrix: values, rows and columns. Those in one place add up."""

_LEAST_GAIN = 1e-7
"""A reduced cost, in the program's own units, below which a pattern is not worth adding."""
PATH_PASSES = 3
"""How often one solve may add paths and solve again. Later solves find the rest."""


@dataclass(frozen=True)
class Scope:
    """Which links may send, and on which channels. Several channels share the radios."""

    links: Ints
    channels: Ints


@dataclass(frozen=True)
class Solution:
    value: float
    """Of the program's measure."""
    prices: Prices
    time_price: Floats
    """The dual of each time row, for a second."""
    radio_price: Floats
    """λ: what a second of a radio costs at each node."""
    levels: Levels
    channel: Ints
    seconds: Floats
    """The patterns in use, as in `Pool`, and their times."""
    routes: Routes

    def solo_price(self, network: Network) -> Floats:
        return _solo_price(network, self.prices, self.radio_price)


@dataclass
class Pool:
    """The columns of a program, and its basis."""

    levels: Levels
    """[pattern, lane, link]"""
    channel: Ints
    """The channel of each pattern's first lane; its other lanes follow in order."""
    idle: Ints
    """For how many solves each pattern has been outside the basis."""
    paths: Paths = field(default_factory=Paths)
    basic_columns: Bools | None = None
    basic_rows: Bools | None = None
    horizon_s: float | None = None
    """The most airtime. With None, the airtime is minimised."""
    wear_j: float | None = None
    """The most wear. With None, and with batteries, the wear is minimised within the horizon."""
    history: list[float] = field(default_factory=list)
    """The program's value at each iteration under this horizon."""

    def widen(self, links: int) -> None:
        """Make room for links that have joined. Their rows are slack."""
        if self.basic_rows is not None:
            rows = len(self.basic_rows) + links - self.levels.shape[2]
            self.basic_rows = widened(self.basic_rows, rows, fill=True)
        self.levels = widened(self.levels, links)

    def recent(self, most: int) -> Patterns:
        """The patterns that were in the basis last."""
        kept = np.argsort(self.idle, kind="stable")[:most]
        return Patterns.of(self.levels[kept], self.channel[kept])

    def stalled(self, window: int, share: float) -> bool:
        """Whether the last `window` iterations have gained less than `share` of the value."""
        values = self.history
        return len(values) > window and values[-1 - window] - values[-1] <= share * values[-1]


class PatternLP(ABC):
    def __init__(self, problem: Problem, pool: Pool, capacity: Floats) -> None:
        """`capacity` holds the seconds that each time row has for each second of airtime."""
        self.problem, self.pool, self.capacity = problem, pool, capacity
        self.unit_s = problem.traffic.one_at_a_time_s / problem.channels
        self._unit_mbit = problem.fastest_mbps * self.unit_s
        self._first_battery_row = self._first_link_row = len(capacity) + len(problem.flows)
        if batteries := problem.batteries:
            self._first_link_row += len(batteries.node)
            self._unit_wear_j = batteries.usual_wear_j(problem.traffic.closed_form_j)
        self._matrix, self._draw_w = self._columns(pool.levels, pool.channel)
        self._known = set(_keys(pool.levels, pool.channel))

    @abstractmethod
    def usage(self, patterns: Patterns) -> Entries:
        """The share of each pattern's duration that each time row counts."""

    def radio_prices(self, time_price: Floats) -> Floats:
        """For each node, the dual of its time row, or 0."""
        return np.zeros(len(self.problem.network.radios))

    @abstractmethod
    def scopes(self) -> list[Scope]:
        """The pricing problem of each of the first time rows. Later rows are costs of radios."""

    @property
    def stage(self) -> int:
        if self.pool.horizon_s is None:
            return LATE
        return WORN if self.problem.batteries and self.pool.wear_j is None else MET

    @property
    def measure(self) -> Measure:
        return self.problem.measure(self.stage)

    def set_limits(self, horizon_s: float | None, wear_j: float | None = None) -> None:
        self.pool.horizon_s = horizon_s
        self.pool.wear_j = wear_j
        self.pool.history = []
        self.pool.basic_columns = self.pool.basic_rows = None

    def move_on(self, value: float) -> bool:
        """To the next stage, if that value of the measure meets the aim of this one."""
        aim_s, aim_j = self.problem.aim_s, self.problem.aim_j
        if self.stage == LATE and value <= aim_s * (1 + SLACK):
            self.set_limits(max(aim_s, value))
        elif self.stage == WORN and value <= aim_j * (1 + SLACK):
            self.set_limits(self.pool.horizon_s, max(aim_j, value) * (1 + ROUNDING))
        else:
            return False
        return True

    def solve_in_stages(self, may_halt: HaltPoint) -> Solution:
        at = self.solve(may_halt)
        while self.move_on(at.value):
            at = self.solve(may_halt)
        return at

    def catch_up_with(self, plan: Plan) -> None:
        """Go on to the stage of a plan whose patterns and paths it has."""
        if self.move_on(plan.airtime_s):
            self.move_on(plan.wear_j(self.problem))

    def add(self, levels: Levels, channel: Ints) -> Ints:
        """Add the patterns that are new, and return their indices."""
        fresh = self._unknown(levels, channel)
        self._append(levels[fresh], channel[fresh], *self._columns(levels[fresh], channel[fresh]))
        return fresh

    def add_best(self, levels: Levels, channel: Ints, at: Solution, most: int) -> Ints:
        """Add the new patterns of best reduced cost, equation (9), and return their indices."""
        fresh = self._unknown(levels, channel)
        matrix, draw_w = self._columns(levels[fresh], channel[fresh])
        links = at.prices.link * self._unit_mbit / self.unit_s
        wear = np.zeros(0)
        if (batteries := self.problem.batteries) and at.prices.node is not None:
            wear = at.prices.node[batteries.node] * self._battery_units_j(batteries) / self.unit_s
        duals = np.concatenate([-at.time_price, np.zeros(len(self.problem.flows)), -wear, links])
        gain = duals @ matrix - at.prices.energy_weight * draw_w
        best = np.argsort(-gain, kind="stable")[:most]
        best = best[gain[best] * self.unit_s > _LEAST_GAIN * self._unit_value]
        self._append(levels[fresh[best]], channel[fresh[best]], matrix[:, best], draw_w[best])
        return np.array(fresh[best])

    def surcharge(self, first: int, factor: float) -> None:
        """Count the draw of the patterns from `first` on this many times."""
        self._draw_w[first:] *= factor

    def add_paths(self, paths: Paths) -> bool:
        """Returns whether any was new."""
        pool, before = self.pool, len(self.pool.paths)
        pool.paths = pool.paths.including(paths)[0]
        if pool.basic_columns is not None:
            at = [1 + before] * (len(pool.paths) - before)
            pool.basic_columns = np.insert(pool.basic_columns, at, False)
        return len(pool.paths) > before

    def solve(self, may_halt: HaltPoint) -> Solution:
        flows, (solution, flow_cost) = self.problem.flows, self._solve_once(may_halt)
        for _ in range(PATH_PASSES if len(flows) else 0):
            paths = flows.shortest(self.problem.network, solution.prices.link, may_halt)
            saved = flow_cost - paths.lengths(solution.prices.link) * flows.mbit
            if not self.add_paths(paths.only(saved > _LEAST_GAIN * self._unit_value)):
                break
            solution, flow_cost = self._solve_once(may_halt)
        assert self.pool.basic_columns is not None
        basic = self.pool.basic_columns[1 + len(self.pool.paths) :]
        self.pool.idle = np.where(basic, 0, self.pool.idle + 1)
        return solution

    def _solve_once(self, may_halt: HaltPoint) -> tuple[Solution, Floats]:
        """Over the present columns. Also returns the dual of each flow."""
        pool, problem, fixed = self.pool, self.problem, 1 + len(self.pool.paths)
        matrix = sparse.hstack([self._measure_and_paths(), self._matrix], format="csc")
        cost, measure = np.zeros(matrix.shape[1]), self.measure
        if measure == "energy":
            cost[fixed:] = self._draw_w * self.unit_s / self._unit_value
        else:
            cost[0] = 1
        time = self.capacity * (0 if measure == "airtime" else pool.horizon_s or 0) / self.unit_s
        once, demand = np.ones(len(problem.flows)), problem.demand_mbit / self._unit_mbit
        room = self._battery_room()
        lower = np.concatenate(
            [np.full(len(time), -np.inf), once, np.full(len(room), -np.inf), demand]
        )
        upper = np.concatenate([time, once, room, np.full(problem.links, np.inf)])
        basis = None
        if pool.basic_columns is not None and pool.basic_rows is not None:
            basis = (widened(pool.basic_columns, len(cost)), pool.basic_rows)
        vertex = minimise(cost, matrix, lower, upper, basis, may_halt)
        pool.basic_columns, pool.basic_rows = vertex.basic_columns, vertex.basic_rows

        firsts = [len(time), self._first_battery_row, self._first_link_row]
        for_time, for_flows, for_wear, for_links = np.split(vertex.duals * self._unit_value, firsts)
        time_price = np.maximum(-for_time, 0) / self.unit_s
        radio_price = self.radio_prices(time_price)
        prices = Prices(
            link=np.maximum(for_links, 0) / self._unit_mbit,
            radio_cost=problem.network.radio_costs(radio_price),
            energy_weight=float(measure == "energy"),
            node=self._node_prices(for_wear),
        )
        if len(problem.flows):  # an idle link's dual can be anything up to this
            solo = _solo_price(problem.network, prices, radio_price)
            prices = replace(prices, link=np.maximum(prices.link, solo))
        used = np.flatnonzero(vertex.x[fixed:] > 1e-12)
        solution = Solution(
            value=float((cost * vertex.x).sum()) * self._unit_value,
            prices=prices,
            time_price=time_price,
            radio_price=radio_price,
            levels=pool.levels[used],
            channel=pool.channel[used],
            seconds=vertex.x[fixed:][used] * self.unit_s,
            routes=Routes.in_shares(problem, pool.paths, vertex.x[1:fixed]),
        )
        return solution, for_flows

    def _battery_units_j(self, batteries: Batteries) -> Floats:
        return batteries.size * self._unit_wear_j

    def _battery_room(self) -> Floats:
        """The limit of each battery's row. Until the deadline is met, there is none."""
        if not (batteries := self.problem.batteries):
            return np.zeros(0)
        wear_j = np.inf if self.stage == LATE else self.pool.wear_j or 0.0
        return batteries.allowed_j(wear_j) / self._battery_units_j(batteries)

    def _node_prices(self, duals: Floats) -> Floats | None:
        if not (batteries := self.problem.batteries):
            return None
        price = np.zeros(len(self.problem.network.radios))
        price[batteries.node] = np.maximum(-duals, 0) / self._battery_units_j(batteries)
        return price

    def retire(self, each: int = 6) -> None:
        """Keep the basis and, for a link, about `each` patterns that were in it or came last."""
        pool, spare = self.pool, each * self.problem.links + 100
        if pool.basic_columns is None:
            return
        if len(pool.paths) > 4 * len(self.problem.flows) + spare // 4:
            basic = pool.basic_columns[1 : 1 + len(pool.paths)]
            pool.basic_columns = np.delete(pool.basic_columns, 1 + np.flatnonzero(~basic))
            pool.paths = pool.paths.only(basic)
        resting, fixed = np.flatnonzero(pool.idle)[::-1], 1 + len(pool.paths)
        if len(resting) <= spare:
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
        if self.measure == "wear":
            return self._unit_wear_j
        return self.unit_s if self.measure == "airtime" else self.problem.traffic.closed_form_j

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
        pool.idle = widened(pool.idle, len(pool.levels))
        self._matrix = sparse.hstack([self._matrix, matrix], format="csc")
        self._draw_w = np.concatenate([self._draw_w, draw_w])

    def _columns(self, levels: Levels, channel: Ints) -> tuple[sparse.csc_array, Floats]:
        problem, sent = self.problem, Patterns.of(levels, channel)
        carried = problem.mbps(sent) / problem.fastest_mbps[sent.link]
        entries = [self.usage(sent), (carried, self._first_link_row + sent.link, sent.pattern)]
        if batteries := problem.batteries:
            watts, battery, entry = batteries.drains(problem.network, sent.link, sent.level)
            wear = watts * self.unit_s / self._unit_wear_j
            entries.append((wear, self._first_battery_row + battery, sent.pattern[entry]))
        draw_w = np.bincount(sent.pattern, problem.network.phy.draw_w[sent.level], sent.count)
        return self._sparse(entries, sent.count), draw_w.astype(float)

    def _measure_and_paths(self) -> sparse.csc_array:
        """The first column buys time, or room in all batteries, or nothing."""
        worn = np.arange(self._first_battery_row, self._first_link_row)
        paths, rows = self.pool.paths, np.arange(len(self.capacity))
        load = self.problem.flows.mbit[paths.flow[paths.path]] / self._unit_mbit[paths.link]
        entries = (
            (-self.capacity * (self.measure == "airtime"), rows, 0 * rows),
            (-np.ones(len(worn)) * (self.measure == "wear"), worn, 0 * worn),
            (np.ones(len(paths)), len(rows) + paths.flow, 1 + np.arange(len(paths))),
            (-np.minimum(load, 1e9), self._first_link_row + paths.link, 1 + paths.path),
        )
        return self._sparse(entries, 1 + len(paths))

    def _sparse(self, entries: Sequence[Entries], columns: int) -> sparse.csc_array:
        values, row, column = (np.concatenate(part) for part in zip(*entries, strict=True))
        shape = (self._first_link_row + self.problem.links, columns)
        places = (row.astype(np.int32), column.astype(np.int32))
        return sparse.coo_array((values, places), shape=shape).tocsc()


def _solo_price(network: Network, prices: Prices, radio_price: Floats) -> Floats:
    """What a megabit costs on each link of a network alone, with its nodes at these prices."""
    weight, for_receiver = network.draw_costs(prices.energy_weight, prices.node)
    return network.solo_price(weight, network.radio_costs(radio_price) + for_receiver)


def empty_pool(width: int, links: int) -> Pool:
    return Pool(np.zeros((0, width, links), np.uint8), np.zeros(0, int), np.zeros(0, int))


def _keys(levels: Levels, channel: Ints) -> list[bytes]:
    """Long patterns are hashed, to save memory."""
    rows = np.column_stack(
        [channel.astype(np.uint8), levels.reshape(len(levels), prod(levels.shape[1:]))]
    )
    keys: list[bytes] = rows.view(f"V{rows.shape[1]}").ravel().tolist()
    return keys if rows.shape[1] < 500 else [hashlib.sha256(key).digest() for key in keys]

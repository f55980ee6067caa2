"""The batteries' closed form: routes that spread the wear, if links had the air to themselves.

It is a small linear program of its own. A column is a path for a flow, or a demand's link, with a
power level on each hop. Its duals bound every schedule, and give the search its first node prices.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dafee.common.arrays import Bools, Floats, Ints, widened
from dafee.common.physics import rate
from dafee.common.tolerance import ROUNDING
from dafee.controller.lp.simplex import minimise
from dafee.controller.model import Network, Paths, Problem
from dafee.controller.model.batteries import Batteries
from dafee.controller.runtime import HaltPoint

CONVERGED = SPARE = 1e-3
"""The second is the wear that the routes may add to the least, to save energy."""
WORK, MOST_PASSES = 100_000, 100
"""The first is in passes × rows."""
TIE = 1e-6
"""The weight on energy while only wear counts, so that free nodes are not used wastefully."""


@dataclass(frozen=True)
class Spread:
    paths: Paths
    """On the network of all links."""
    share: Floats
    node_price: Floats
    wear_j: float
    energy_j: float
    """Two lower bounds. The second is for plans within the problem's aim."""


def spread(problem: Problem, batteries: Batteries, may_halt: HaltPoint) -> Spread:
    """The least wear first, and then the least energy at that wear or at the aim."""
    program = _Program(problem, batteries, may_halt)
    least_j, reached_j, price = program.converge(None)
    most_j = max(problem.aim_j, reached_j * (1 + SPARE))
    energy_j, _, price_at_aim = program.converge(most_j)
    if reached_j <= problem.aim_j:
        price = price_at_aim
    return Spread(*program.routes(), price, least_j, energy_j)


class _Program:
    """Rows: the flows, the links with demands, and the batteries. The first column is the wear."""

    def __init__(self, problem: Problem, batteries: Batteries, may_halt: HaltPoint) -> None:
        self._traffic, self._batteries, self._may_halt = problem.traffic, batteries, may_halt
        self._network = self._traffic.network
        self._direct = np.flatnonzero(self._traffic.demand_mbit)
        self._mbit = np.append(problem.flows.mbit, self._traffic.demand_mbit[self._direct])
        self._unit_j = batteries.usual_wear_j(self._traffic.closed_form_j)
        once, worn = np.zeros(len(self._mbit)), -np.ones(len(batteries.node))
        self._matrix = sparse.csc_array(np.append(once, worn)[:, None])
        self._energy_j = np.zeros(1)
        self._paths = Paths()
        self._path = np.full(1, -1)
        """For each column, or -1."""
        self._add(1.0, np.zeros(len(self._network.radios)), np.full(len(self._mbit), np.inf))

    def converge(self, most_j: float | None) -> tuple[float, float, Floats]:
        """Minimise the wear or, given a limit on it, the energy. Returns a bound, the value, and
        the nodes' prices."""
        batteries, rows = self._batteries, self._matrix.shape[0]
        weight = float(most_j is not None)
        room = batteries.allowed_j(most_j or 0.0) / batteries.size / self._unit_j
        upper = np.append(np.ones(len(self._mbit)), room)
        lower = np.append(np.ones(len(self._mbit)), np.full(len(room), -np.inf))
        bound, price, basis = 0.0, np.zeros(len(self._network.radios)), None
        for _ in range(int(np.clip(WORK // rows, 3, MOST_PASSES))):
            cost = self._energy_j / self._unit_j * weight
            cost[0] = 1e9 if weight else 1
            basis = basis and (widened(basis[0], len(cost)), basis[1])
            vertex = minimise(cost, self._matrix, lower, upper, basis, self._may_halt)
            basis, self._x = (vertex.basic_columns, vertex.basic_rows), vertex.x
            value = float(cost @ vertex.x) * self._unit_j
            price[batteries.node] = (-vertex.duals[len(self._mbit) :]).clip(0) / batteries.size
            bound = max(bound, self._bound(price, most_j) * (1 - ROUNDING))
            worth_j = vertex.duals[: len(self._mbit)] * self._unit_j
            if bound >= value * (1 - CONVERGED) or not self._add(weight or TIE, price, worth_j):
                break
        return bound, value, price

    def _bound(self, price: Floats, most_j: float | None) -> float:
        costs = self._network.draw_costs(float(most_j is not None), price)
        priced_j = self._traffic.cost(self._network.solo_price(*costs), self._may_halt)
        if most_j is None:
            return self._batteries.least_wear_j(price, priced_j)
        return float(priced_j - price[self._batteries.node] @ self._batteries.allowed_j(most_j))

    def _add(self, weight: float, price: Floats, worth_j: Floats) -> bool:
        """The cheapest way for each flow and demand, if it costs less than that is worth."""
        network, flows = self._network, self._traffic.flows
        link_price, level, mbps = _cheapest_levels(network, *network.draw_costs(weight, price))
        paths = flows.shortest(network, link_price, self._may_halt)
        owner = np.append(paths.path, len(flows) + np.arange(len(self._direct)))
        link = np.append(paths.link, self._direct)
        seconds = self._mbit[owner] / mbps[link]
        paying: Bools = np.bincount(owner, self._mbit[owner] * link_price[link]) < worth_j * (
            1 - 1e-5
        )
        watts, battery, hop = self._batteries.drains(network, link, level[link])
        shape = (len(self._batteries.node), len(paying))
        wear = sparse.coo_array(
            (watts * seconds[hop] / self._unit_j, (battery, owner[hop])), shape=shape
        )
        columns = sparse.vstack([sparse.eye_array(len(paying)), wear], format="csc")
        self._matrix = sparse.hstack([self._matrix, columns[:, paying]], format="csc")
        energy_j = np.bincount(owner, network.phy.draw_w[level[link]] * seconds)
        self._energy_j = np.append(self._energy_j, energy_j[paying])
        self._paths, index = self._paths.including(paths.only(paying[: len(flows)]))
        self._path = np.append(self._path, widened(index, int(paying.sum()), fill=-1))
        return bool(paying.any())

    def routes(self) -> tuple[Paths, Floats]:
        """Of the last solution."""
        path = self._path[: len(self._x)]
        share = np.bincount(path[path >= 0], self._x[path >= 0], len(self._paths)).astype(float)
        return self._paths.only(share > 1e-6), share[share > 1e-6]


def _cheapest_levels(
    network: Network, weight: Floats, each_second: Floats
) -> tuple[Floats, Ints, Floats]:
    """For each link alone: the least price of a megabit, with its level and its rate."""
    phy, price = network.phy, np.full(len(network.tx), np.inf)
    best = np.zeros(len(price), int)
    for level in range(1, len(phy.power)):
        with np.errstate(all="ignore"):
            own = (weight * phy.draw_w[level] + each_second) / rate(
                phy, network.snr * phy.power[level]
            )
        best[own < price] = level
        price = np.fmin(price, own)
    return price, best, rate(phy, network.snr * phy.power[best])

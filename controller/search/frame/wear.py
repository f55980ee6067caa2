"""The nodes' prices where there is no master to give them. Each follows its battery's wear."""

from dataclasses import dataclass

import numpy as np

from dafee.common.arrays import Floats
from dafee.controller.model import Prices, Problem

WORTH = 10
"""At the most, the batteries' prices add this many times the energy."""
PACE, MOST_EXCESS = 1.0, 0.3
"""In an iteration, a node's weight grows by exp(PACE · its excess over the target)."""
CAUTION = 0.98
"""The share of the aim that is the target, since a plan is a little off its frame."""


@dataclass(frozen=True)
class NodePrices:
    price: Floats
    """μ, for each node, beside a price of 1 on all energy."""
    scale: float = 1.0
    """Of all that, so that the mean joule costs 1, as a frame is used to."""

    @classmethod
    def near(cls, problem: Problem, price: Floats, node_energy_j: Floats) -> "NodePrices":
        """Without an aim, only their proportions are taken."""
        energy_j, priced_j = node_energy_j.sum(), price @ node_energy_j
        if priced_j > WORTH * energy_j or (priced_j and not problem.aim_j):
            price = price * WORTH * energy_j / priced_j
        return cls(price, float(energy_j / (energy_j + price @ node_energy_j)))

    def after(self, problem: Problem, node_energy_j: Floats) -> "NodePrices":
        batteries = problem.batteries
        assert batteries
        wear_j, old = batteries.wears_j(node_energy_j), self.price[batteries.node]
        weights = old * batteries.size
        target_j = np.average(wear_j, weights=weights) if weights.any() else wear_j.mean()
        if problem.aim_j:
            target_j = CAUTION * problem.aim_j
        excess = (wear_j / (target_j or 1) - 1).clip(-MOST_EXCESS, MOST_EXCESS)
        price = np.zeros(len(self.price))
        price[batteries.node] = ((1 + old) * np.exp(PACE * excess) - 1).clip(0)
        return self.near(problem, price, node_energy_j)

    def beside(self, link_price: Floats) -> Prices:
        return Prices(link_price, 0 * link_price, self.scale, self.scale * self.price)

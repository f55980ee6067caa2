"""The batteries, for a search that has to care for them.

A plan's **wear** is the largest share of its battery that any node draws in a frame. It is counted
in joules of the largest battery, so that it is about as large as the energies are.
"""

import math
from dataclasses import dataclass

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.scenario import PowerDraw, Scenario, batteries_of
from dafee.controller.model.network import Network


@dataclass(frozen=True)
class Batteries:
    node: Ints
    size: Floats
    """Of each, as a share of the largest."""
    sleep_j: float
    """What every node draws in a frame, besides."""
    one_day_j: float
    """The wear at which the first battery lasts a day."""

    @classmethod
    def of(cls, scenario: Scenario) -> "Batteries | None":
        joules, period_s = batteries_of(scenario), scenario.deadline_s
        if not (joules and period_s):
            return None
        node = np.flatnonzero([node.id in joules for node in scenario.nodes])
        largest_j = max(joules.values())
        size = np.array([*joules.values()]) / largest_j
        sleep_j = (scenario.power_draw or PowerDraw()).sleep_w * period_s
        return cls(node, size, sleep_j, largest_j * period_s / 86_400)

    def wears_j(self, node_energy_j: Floats) -> Floats:
        """For each battery."""
        return np.asarray((node_energy_j[self.node] + self.sleep_j) / self.size)

    def drains(self, network: Network, link: Ints, level: Ints) -> tuple[Floats, Ints, Ints]:
        """The wear of a second of some transmissions, as entries of [battery, transmission]."""
        battery_at = np.full(len(network.radios), -1)
        battery_at[self.node] = np.arange(len(self.node))
        battery = battery_at[np.append(network.tx[link], network.rx[link])]
        receive_w = np.full(len(link), network.phy.receive_w)
        watts = np.append(network.phy.draw_w[level] - receive_w, receive_w)
        at = np.flatnonzero(battery >= 0)
        return watts[at] / self.size[battery[at]], battery[at], at % len(link)

    def allowed_j(self, wear_j: float) -> Floats:
        """What each may spend on the air."""
        return self.size * wear_j - self.sleep_j

    def usual_wear_j(self, energy_j: float) -> float:
        """If that energy were spread evenly. Programs count wear in this unit."""
        return float(energy_j / self.size.sum() + self.sleep_j / self.size.min())

    def days(self, wear_j: float) -> float:
        return self.one_day_j / wear_j if wear_j > 0 else math.inf

    def least_wear_j(self, node_price: Floats, priced_j: float) -> float:
        """If no plan spends less than `priced_j` at these prices on the nodes' joules."""
        price = node_price[self.node]
        if not price.any():
            return 0.0
        return float((priced_j + price.sum() * self.sleep_j) / (price @ self.size))

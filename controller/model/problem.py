"""A network with its traffic: what every part of the controller starts from."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.errors import ClusterError, InputError
from dafee.common.network import Network, build_network
from dafee.common.scenario import Scenario
from dafee.controller.model.channel import Model, fill_rates, model_of

MAX_ROUTE_VARIABLES = 1_000_000
"""Flows × links."""


@dataclass(frozen=True)
class Prices:
    """Duals, in joules or, where `energy_weight` is 0, in seconds."""

    link: Floats
    """w: what one more megabit on each link costs."""
    toll: Floats
    """λ_from + λ_to: what a second of each link's two radios costs."""
    energy_weight: float


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network

    @cached_property
    def model(self) -> Model:
        return model_of(self.network)

    @property
    def links(self) -> int:
        return len(self.network.tx)

    @property
    def channels(self) -> int:
        return len(self.network.kind)

    @cached_property
    def demand_mbit(self) -> Floats:
        """b: each link's own demand."""
        megabits = np.zeros(self.links)
        for demand in self.network.scenario.demands:
            if demand.megabits:
                megabits[self.network.link_index[demand.pair]] += demand.megabits
        return megabits

    @cached_property
    def flow_ends(self) -> Ints:
        """[flow, (source, target)]; a flow of nothing goes nowhere."""
        index = self.network.node_index
        flows = self.network.scenario.flows
        ends = [(index[f.source], index[f.target if f.megabits else f.source]) for f in flows]
        return np.array(ends, int).reshape(-1, 2)

    @cached_property
    def flow_mbit(self) -> Floats:
        return np.array([flow.megabits for flow in self.network.scenario.flows], float)

    def graph(self, length: Floats) -> sparse.csr_array:
        """The links as a weighted graph. Zero lengths stay as edges."""
        nodes = len(self.network.radios)
        ends = (self.network.tx.astype(np.int32), self.network.rx.astype(np.int32))
        return sparse.csr_array((length, ends), shape=(nodes, nodes))

    def distances(self, length: Floats) -> Floats:
        """[flow, node]: the shortest distance from each flow's source."""
        sources, which = np.unique(self.flow_ends[:, 0], return_inverse=True)
        distances: Floats = sparse.csgraph.dijkstra(self.graph(length), indices=sources)[which]
        return distances

    def traffic_cost(self, price: Floats) -> float:
        """w·b, with each flow on its cheapest path."""
        cost = float(price @ self.demand_mbit)
        if len(self.flow_mbit):
            path = self.distances(price)[np.arange(len(self.flow_mbit)), self.flow_ends[:, 1]]
            cost += float(path @ self.flow_mbit)
        return cost

    @cached_property
    def solo_joules_per_mbit(self) -> Floats:
        """[kind, link, level], infinite where nothing gets through."""
        mbps = self.network.solo_mbps
        cost = np.full(mbps.shape, np.inf)
        np.divide(self.network.phy.draw_w, mbps, out=cost, where=mbps > 0)
        return cost

    @cached_property
    def closed_form_j(self) -> float:
        """The optimum without a deadline, and so a lower bound with one.

        Interference never raises a rate, so no bit crosses a link for less than it does alone, at
        that link's best channel and level. This holds for any rate table and any power draw.
        """
        return self.traffic_cost(self.solo_joules_per_mbit.min(axis=(0, 2)))

    @cached_property
    def fastest_mbps(self) -> Floats:
        fastest: Floats = self.network.solo_mbps.max(axis=(0, 2))
        return fastest

    def solo_choices(self) -> tuple[Ints, Ints, Ints]:
        """(channel, link, level) of each link's thriftiest transmission, then of its fastest."""
        by_link = (self.solo_joules_per_mbit, -self.network.solo_mbps)
        best = np.concatenate([a.swapaxes(0, 1).reshape(self.links, -1).argmin(1) for a in by_link])
        kind, level = np.divmod(best, len(self.network.phy.power))
        return self.network.kind_channel[kind], np.tile(np.arange(self.links), 2), level

    def lane_rates(self, lanes: Levels, channels: Ints) -> Floats:
        """Mbit/s of one-channel patterns, as [lane, link]."""
        mbps, scratch = np.zeros(lanes.shape), np.zeros(self.links, int)
        fill_rates(self.model, np.ascontiguousarray(lanes), channels, scratch, mbps)
        return mbps

    def rates(self, patterns: Levels) -> Floats:
        """Mbit/s of whole patterns, as [pattern, channel, link]."""
        channels = np.tile(np.arange(self.channels), len(patterns))
        return self.lane_rates(patterns.reshape(-1, self.links), channels).reshape(patterns.shape)

    def utilities(self, levels: Levels, mbps: Floats, prices: Prices) -> Floats:
        """Equation (12) for each transmission, less its toll."""
        cost = prices.energy_weight * self.network.phy.draw_w[levels] + prices.toll * (levels > 0)
        utility: Floats = prices.link * mbps - cost
        return utility


def pose(scenario: Scenario, lost: Collection[str] = ()) -> Problem:
    """The problem of a scenario, provided that all its traffic has a way."""
    problem = Problem(build_network(scenario, lost))
    if stranded := _stranded(problem):
        if lost:
            raise ClusterError(
                f"without the lost radios ({', '.join(sorted(lost))}) there is no way for "
                + ", ".join(stranded)
            )
        raise InputError(
            f"{stranded[0]} cannot be carried: no link or path has a rate above 0 at full power; "
            "check range_m, gains and rates"
        )
    if len(scenario.flows) * problem.links > MAX_ROUTE_VARIABLES:
        raise InputError(
            f"{len(scenario.flows)} flows over {problem.links} links pass the limit of "
            f"{MAX_ROUTE_VARIABLES:,} flows × links; lower range_m or merge flows"
        )
    return problem


def check_traffic(scenario: Scenario) -> None:
    """Raise InputError unless all traffic has a way, within the limits on size."""
    pose(scenario)


def _stranded(problem: Problem) -> list[str]:
    scenario = problem.network.scenario
    graph = problem.graph(np.ones(problem.links))
    return [
        f"demands[{i}] ({demand.arrow})"
        for i, demand in enumerate(scenario.demands)
        if demand.megabits and demand.pair not in problem.network.link_index
    ] + [
        f"flows[{i}] ({scenario.flows[i].arrow})"
        for i, (source, target) in enumerate(problem.flow_ends)
        if target not in sparse.csgraph.breadth_first_order(graph, source)[0]
    ]

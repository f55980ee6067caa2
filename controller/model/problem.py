"""A network with its traffic: what every part of the controller starts from.

Flows can use many more links than they ever do. So the search knows only the links **in play**,
which others join when their price could pay. A link keeps its index once it has joined.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.physics import rate
from dafee.common.schedule import Objective
from dafee.common.tolerance import ROUNDING, SLACK, TOLERANCE
from dafee.controller.model.batteries import Batteries
from dafee.controller.model.channel import Model, model_of
from dafee.controller.model.flows import Flows, Paths
from dafee.controller.model.network import Network
from dafee.controller.model.patterns import Patterns
from dafee.controller.runtime import HaltPoint, never_halt

MET, WORN, LATE = range(3)
"""The stages of a search, the last first. It meets the deadline, then the batteries' aim, and then
minimises its objective."""
Measure = Literal["airtime", "wear", "energy"]


def units_in(amount: Any, unit: Any) -> Any:
    """How many whole units an amount takes."""
    return np.ceil(amount / unit * (1 - ROUNDING))


@dataclass(frozen=True)
class Prices:
    """Duals, in the unit of what is minimised. `energy_weight` is 0 unless that is energy."""

    link: Floats
    """w: what one more megabit on each link costs."""
    radio_cost: Floats
    """λ_from + λ_to: what a second of each link's two radios costs."""
    energy_weight: float
    node: Floats | None = None
    """μ: what a joule costs at each node besides that weight, for the sake of its battery."""

    @classmethod
    def of_links(cls, price: Floats, energy_weight: float = 1.0) -> "Prices":
        """With free radios."""
        return cls(price, 0 * price, energy_weight)

    def draw_costs(self, network: Network) -> tuple[Floats, Floats]:
        """For each link: the weight on its whole draw, and what it pays for a second besides."""
        weight, for_receiver = network.draw_costs(self.energy_weight, self.node)
        return weight, self.radio_cost + for_receiver


@dataclass(frozen=True, eq=False)
class Traffic:
    """The demands and the flows, on a network with every link that they could use."""

    network: Network

    @cached_property
    def flows(self) -> Flows:
        return Flows(self.network)

    @cached_property
    def demand_link(self) -> Ints:
        """For each of the scenario's demands, or -1."""
        index, demands = self.network.node_index, self.network.scenario.demands
        ends = np.array([(index[d.source], index[d.target]) for d in demands], int)
        return self.network.links_between(*ends.reshape(-1, 2).T)

    @cached_property
    def demand_mbit(self) -> Floats:
        """b: each link's own demand; in whole packets, unless flows could fill the last one."""
        scenario = self.network.scenario
        megabits = [demand.megabits for demand in scenario.demands]
        mbit = np.bincount(self.demand_link + 1, megabits, len(self.network.tx) + 1)[1:] * 1.0
        mbit *= self.flows.share_to_plan
        if scenario.timing and not len(self.flows):
            mbit = units_in(mbit, scenario.timing.packet_mbit) * scenario.timing.packet_mbit
        return mbit

    def cost(self, price: Floats, may_halt: HaltPoint = never_halt) -> float:
        """w·b, with each flow on its cheapest path."""
        paths = self.flows.distances(self.network, price, may_halt)
        return float(price @ self.demand_mbit + paths @ self.flows.mbit)

    @cached_property
    def solo_price(self) -> Floats:
        return self.network.solo_price()

    @cached_property
    def _solo_distances(self) -> Floats:
        return self.flows.distances(self.network, self.solo_price)

    @cached_property
    def thriftiest_paths(self) -> Paths:
        return self.flows.shortest(self.network, self.solo_price)

    @cached_property
    def closed_form_j(self) -> float:
        """The optimum without a deadline, and so a lower bound with one.

        No bit crosses a link for less than its solo price, whatever the rate table and the draw.
        """
        return float(self.solo_price @ self.demand_mbit + self._solo_distances @ self.flows.mbit)

    @cached_property
    def one_at_a_time_s(self) -> float:
        """The least airtime if no two links send at once."""
        return self.cost(1 / self.network.fastest_mbps)

    @property
    def busiest_node_s(self) -> float:
        """A lower bound on the airtime."""
        return float(self.busy_s.max())

    @cached_property
    def busy_s(self) -> Floats:
        """For each node, the time of its own traffic, at full speed on all its radios."""
        network, flows, nodes = self.network, self.flows, len(self.network.radios)
        busy_s, demand_s = np.zeros(nodes), self.demand_mbit / network.fastest_mbps
        if (timing := network.scenario.timing) and not len(flows):
            demand_s = units_in(demand_s, timing.slot_s) * timing.slot_s
        ends = (network.tx, network.rx), (flows.source, flows.target)
        for share, link_end, flow_end in zip(network.radio_shares, *ends, strict=True):
            fastest = np.zeros(nodes)
            np.maximum.at(fastest, link_end, network.fastest_mbps)
            np.add.at(busy_s, link_end, share * demand_s)
            own = ~flows.wired[flow_end]  # a wired end's traffic may be any gateway's
            np.add.at(busy_s, flow_end[own], share * flows.mbit[own] / fastest[flow_end[own]])
        return np.asarray(busy_s / network.radio_counts.clip(1, len(network.kind)))

    def stranded(self) -> list[int]:
        """Those of the demands, and then the flows, that have no way."""
        demands, flows = self.network.scenario.demands, self.flows
        cut_off = flows.stated[np.isinf(self._solo_distances)[flows.merged_into]] + len(demands)
        no_link = [i for i in np.flatnonzero(self.demand_link < 0).tolist() if demands[i].megabits]
        return [*no_link, *cut_off.tolist()]


@dataclass(frozen=True, eq=False)
class Problem:
    traffic: Traffic
    in_play: Ints
    """The index in `traffic.network` of each link."""
    slot_s: float = 0.0
    """If above 0, every pattern of a plan lasts a whole number of these."""
    objective: Objective = "energy"
    batteries: Batteries | None = None
    """Only if the objective or `lifetime_days` asks for them."""
    aim_j: float = np.inf
    """The wear under which it no longer counts."""

    @cached_property
    def network(self) -> Network:
        return self.traffic.network.with_links(self.in_play)

    @cached_property
    def model(self) -> Model:
        return model_of(self.network)

    @property
    def links(self) -> int:
        return len(self.in_play)

    @property
    def channels(self) -> int:
        return len(self.network.kind)

    @property
    def deadline_s(self) -> float:
        deadline_s = self.network.scenario.deadline_s or np.inf
        if not self.slot_s:
            return deadline_s
        slots = deadline_s / self.slot_s
        if slots < 1 / TOLERANCE:  # past that, `Plan.meets` can gain a slot from the slack itself
            slots *= 1 + SLACK
        return float(max(np.floor(slots), 0.5)) * self.slot_s

    @property
    def aim_s(self) -> float:
        """The airtime under which it no longer counts, and the wear or the energy does."""
        return self.deadline_s if self.objective != "airtime" or self.batteries else 0.0

    def measure(self, stage: int) -> Measure:
        """What is minimised at a stage."""
        if stage == WORN:
            return "wear"
        return "airtime" if stage == LATE or self.objective == "airtime" else "energy"

    @property
    def enough(self) -> float:
        """The share of a link's load that does. Whole packets meet it exactly, but for rounding."""
        return 1 - 5 * ROUNDING * bool(self.slot_s)

    def rounded_up(self, seconds: Any) -> Any:
        """To whole slots, if the problem has them."""
        return units_in(seconds, self.slot_s) * self.slot_s if self.slot_s else seconds

    @property
    def flows(self) -> Flows:
        return self.traffic.flows

    @property
    def fastest_mbps(self) -> Floats:
        return self.network.fastest_mbps

    @cached_property
    def demand_mbit(self) -> Floats:
        return self.traffic.demand_mbit[self.in_play]

    @cached_property
    def solo_price(self) -> Floats:
        return self.traffic.solo_price[self.in_play]

    def everywhere(self, price: Floats, otherwise: Floats) -> Floats:
        """Prices for all links of `traffic.network`, from those for the links in play."""
        prices = otherwise.copy()
        prices[self.in_play] = price
        return prices

    def links_that_pay(
        self, price: Floats, otherwise: Floats, most: int, may_halt: HaltPoint
    ) -> Ints:
        """The links out of play on the paths that would save most: about `most` of them."""
        if self.links == len(otherwise) or not len(self.flows) or most <= 0:
            return np.zeros(0, int)
        prices = self.everywhere(price, otherwise)
        paths = self.flows.shortest(self.traffic.network, prices, may_halt)
        now = self.flows.distances(self.network, price, may_halt)
        saved = (now * (1 - 1e-6) - paths.lengths(prices)) * self.flows.mbit
        saving = np.bincount(paths.link, saved.clip(0)[paths.path], len(prices))
        saving[self.in_play] = 0
        best = np.argsort(-saving, kind="stable")[:most]
        chosen = np.isin(paths.link, best[saving[best] > 0])
        whole_paths = np.isin(paths.path, paths.path[chosen])
        return np.setdiff1d(paths.link[whole_paths & (saving[paths.link] > 0)], self.in_play)

    @cached_property
    def solo_mbps(self) -> Floats:
        """[kind, link, level]: the rate without interference."""
        phy = self.network.phy
        mbps: Floats = rate(phy, self.network.signal[:, :, None] * phy.power)
        return mbps

    def alone(self, links: Ints, *, thrifty: bool) -> Patterns:
        """A pattern for each of some links: its transmission of least energy, or its fastest."""
        network, mbps = self.network, self.solo_mbps[:, links]
        worth = mbps[:, :, 1:] / (network.phy.draw_w[1:] if thrifty else 1)
        best = worth.swapaxes(0, 1).reshape(len(links), len(worth) * worth.shape[2]).argmax(axis=1)
        kind, level = np.divmod(best, worth.shape[2])
        return Patterns.singles(network.kind_channel[kind], links, level + 1)

    def alone_at_each_rate(self) -> Patterns:
        """A pattern for each link and each rate that it reaches on its best channel."""
        kind = self.network.signal.argmax(axis=0)
        link, level = np.nonzero(np.diff(self.solo_mbps[kind, np.arange(self.links)], prepend=0))
        return Patterns.singles(self.network.kind_channel[kind[link]], link, level)

    def mbps(self, patterns: Patterns, may_halt: HaltPoint = never_halt) -> Floats:
        """Equations (1) and (2), for each transmission."""
        signal, noise = patterns.heard(self.model, may_halt)
        mbps: Floats = rate(self.network.phy, signal / noise)
        return mbps

    def rates(self, levels: Levels, first_channel: Ints | None = None) -> Floats:
        """The same in the shape of `levels`, which is as for `Patterns.of`."""
        mbps = np.zeros(levels.shape)
        mbps[levels > 0] = self.mbps(Patterns.of(levels, first_channel))
        return mbps

    def lane_rates(self, lanes: Levels, channels: Ints) -> Floats:
        return self.rates(lanes[:, None], channels)[:, 0]

    def utilities(self, levels: Levels, mbps: Floats, prices: Prices) -> Floats:
        """Equation (12) for each transmission, less the cost of its radios."""
        weight, each_second = prices.draw_costs(self.network)
        drawn = weight * self.network.phy.draw_w[levels]
        return np.asarray(prices.link * mbps - (drawn + each_second * (levels > 0)))

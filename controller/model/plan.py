"""A schedule as arrays. It carries all the traffic, though perhaps not within the deadline."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dafee.common.arrays import Floats
from dafee.common.schedule import Hop
from dafee.controller.model.flows import Paths
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.problem import SLACK, Problem


@dataclass(frozen=True)
class Routes:
    paths: Paths
    mbit: Floats

    @classmethod
    def cheapest(cls, problem: Problem, price: Floats) -> "Routes":
        return cls(problem.flows.shortest(problem.network, price), problem.flows.mbit)

    @classmethod
    def in_shares(cls, problem: Problem, paths: Paths, share: Floats) -> "Routes":
        """Each flow exactly, split in proportion to `share`. Slivers are dropped."""
        paths, share = paths.only(share > 1e-9), share[share > 1e-9]
        whole = np.bincount(paths.flow, share, len(problem.flows))
        return cls(paths, problem.flows.mbit[paths.flow] * share / whole[paths.flow])

    def loads(self, problem: Problem) -> Floats:
        """What each link has to carry."""
        return problem.demand_mbit + self.paths.loads(self.mbit, problem.links)

    def hops(self, problem: Problem) -> tuple[Hop, ...]:
        """The scenario's flows, each with its share of the flow that it was merged into."""
        flows, paths, pairs = problem.flows, self.paths, problem.network.pairs
        entries = (
            (self.mbit / flows.mbit[paths.flow])[paths.path],
            (paths.flow[paths.path], paths.link),
        )
        share = (
            sparse.coo_array(entries, shape=(len(flows), problem.links))
            .tocsr()[flows.merged_into]
            .tocoo()
        )
        megabits = share.data * flows.stated_mbit[share.row]
        rows = zip(
            flows.stated[share.row].tolist(), share.col.tolist(), megabits.tolist(), strict=True
        )
        return tuple(
            Hop(flow=flow, source=pairs[link][0], target=pairs[link][1], megabits=size)
            for flow, link, size in rows
        )


@dataclass(frozen=True)
class Plan:
    patterns: Patterns
    seconds: Floats
    routes: Routes
    energy_j: float

    @classmethod
    def of(cls, problem: Problem, patterns: Patterns, seconds: Floats, routes: Routes) -> "Plan":
        """With a solo slot for any link that the patterns leave short."""
        return cls.completed(problem, patterns, seconds, routes, problem.mbps(patterns))

    @classmethod
    def completed(
        cls, problem: Problem, patterns: Patterns, seconds: Floats, routes: Routes, mbps: Floats
    ) -> "Plan":
        """The same, given a rate that each transmission reaches. Those with none are dropped."""
        patterns, mbps = patterns.only(mbps > 0), mbps[mbps > 0]
        needed = routes.loads(problem)
        carried = np.bincount(patterns.link, mbps * seconds[patterns.pattern], problem.links)
        short = np.flatnonzero(carried < needed * (1 - 1e-8))
        patterns = patterns.followed_by(problem.alone(short, thrifty=False))
        lacking = needed * (1 - 5e-9 * bool(problem.slot_s)) - carried
        seconds = np.append(seconds, problem.rounded_up((lacking / problem.fastest_mbps)[short]))
        energy_j = problem.network.phy.draw_w[patterns.level] @ seconds[patterns.pattern]
        return cls(patterns, seconds, routes, float(energy_j))

    @classmethod
    def one_at_a_time(cls, problem: Problem, *, thrifty: bool) -> "Plan":
        """Each link alone. If thrifty, that is the closed form."""
        routes = Routes.cheapest(problem, problem.network.solo_price(thrifty, not thrifty))
        needed = routes.loads(problem)
        patterns = problem.alone(np.flatnonzero(needed), thrifty=thrifty)
        mbps = problem.solo_mbps[
            problem.network.kind[patterns.channel], patterns.link, patterns.level
        ]
        seconds = problem.rounded_up(needed[patterns.link] / mbps)
        return cls.completed(problem, patterns, seconds, routes, mbps)

    @property
    def airtime_s(self) -> float:
        return float(self.seconds.sum())

    def meets(self, deadline_s: float) -> bool:
        return self.airtime_s <= deadline_s * (1 + 5 * SLACK)

    def value(self, aim_s: float) -> float:
        """Its joules or, negated, its seconds if it is late."""
        return self.energy_j if self.meets(aim_s) else -self.airtime_s

    def rank(self, aim_s: float) -> tuple[bool, float]:
        """Lower is better: energy within `aim_s`, and airtime past it."""
        timely = self.meets(aim_s)
        return (not timely, self.energy_j if timely else self.airtime_s)

"""A schedule as arrays. It carries all the traffic, though perhaps not within the deadline."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dafee.common.arrays import Floats, Ints
from dafee.common.schedule import Hop
from dafee.common.tolerance import SLACK
from dafee.controller.model.flows import Paths
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.problem import LATE, MET, WORN, Problem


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
        total = np.bincount(paths.flow, share, len(problem.flows))
        return cls(paths, problem.flows.mbit[paths.flow] * share / total[paths.flow])

    def loads(self, problem: Problem) -> Floats:
        """What each link has to carry."""
        return problem.demand_mbit + self.paths.loads(self.mbit, problem.links)

    def hops(self, problem: Problem) -> tuple[Hop, ...]:
        """The scenario's flows, each with its share of the flow that it was merged into."""
        flows, paths, pairs = problem.flows, self.paths, problem.network.pairs
        part = (self.mbit / np.bincount(paths.flow, self.mbit)[paths.flow])[paths.path]
        places, shape = (paths.flow[paths.path], paths.link), (len(flows), problem.links)
        share = sparse.coo_array((part, places), shape=shape).tocsr()[flows.merged_into].tocoo()
        columns = (flows.stated[share.row], share.col, share.data * flows.stated_mbit[share.row])
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return tuple(
            Hop(flow=flow, source=pairs[link][0], target=pairs[link][1], megabits=size)
            for flow, link, size in rows
        )


@dataclass(frozen=True)
class Motes:
    """What a TSCH plan adds, for each node."""

    level: Ints
    """Its one power level, or 0 if it takes no part."""
    time_source: Ints
    """A node, or -1."""
    beacon: Ints
    """[node, (slot, channel)], or -1."""
    delivery: Floats
    """For each flow: the share of its packets that is expected to arrive."""


class Rank(NamedTuple):
    """Lower is better. The value is of the measure that counts at that stage."""

    stage: int
    value: float


@dataclass(frozen=True)
class Plan:
    patterns: Patterns
    seconds: Floats
    routes: Routes
    energy_j: float
    motes: Motes | None = None

    @property
    def airtime_s(self) -> float:
        return float(self.seconds.sum())

    def meets(self, deadline_s: float) -> bool:
        return self.airtime_s <= deadline_s * (1 + SLACK)

    def node_energy_j(self, problem: Problem) -> Floats:
        sent = self.patterns
        return problem.network.at_nodes(sent.link, sent.level, self.seconds[sent.pattern])

    def wear_j(self, problem: Problem) -> float:
        batteries = problem.batteries
        return float(batteries.wears_j(self.node_energy_j(problem)).max()) if batteries else 0.0

    def rank(self, problem: Problem) -> Rank:
        if not self.meets(problem.aim_s):
            return Rank(LATE, self.airtime_s)
        if (wear_j := self.wear_j(problem)) > problem.aim_j * (1 + SLACK):
            return Rank(WORN, wear_j)
        return Rank(MET, self.airtime_s if problem.objective == "airtime" else self.energy_j)

    def value(self, problem: Problem) -> float:
        """Its rank as one number: negated if it is late, and above any energy if it is worn."""
        stage, value = self.rank(problem)
        return value * {MET: 1, WORN: 1e100, LATE: -1}[stage]

    def is_valid(self, problem: Problem) -> bool:
        """Whether it meets the deadline and `lifetime_days`."""
        days = problem.batteries.days(self.wear_j(problem)) if problem.batteries else np.inf
        lasts = days * (1 + SLACK) >= (problem.network.scenario.lifetime_days or 0)
        return lasts and self.meets(problem.deadline_s)

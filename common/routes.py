"""A schedule's routes as paths."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from dafee.common.scenario import Scenario, ends_of
from dafee.common.schedule import Schedule


@dataclass(frozen=True)
class Way:
    """A share of a flow, and the nodes that it passes."""

    flow: int
    nodes: tuple[str, ...]
    megabits: float
    direct: bool = False
    """If so, it is a demand, and `flow` indexes those."""

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return list(pairwise(self.nodes))


def ways_of(scenario: Scenario, schedule: Schedule) -> list[Way]:
    """The widest first. Loops and dead ends are left out."""
    onward: dict[tuple[int, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for hop in schedule.routes:
        onward[hop.flow, hop.source][hop.target] += hop.megabits
    ways = []
    for index, flow in enumerate(scenario.flows):
        sources, targets = ends_of(scenario, flow)
        while source := next((node for node in sources if onward.get((index, node))), None):
            nodes = [source]
            while onward[index, nodes[-1]]:
                choices = onward[index, nodes[-1]]
                nodes.append(max(choices, key=choices.__getitem__))
                if nodes[-1] in targets or nodes[-1] in nodes[:-1]:
                    break
            if len(nodes) > len(set(nodes)):
                nodes = nodes[nodes.index(nodes[-1]) :]
            megabits = min(onward[index, a][b] for a, b in pairwise(nodes))
            for a, b in pairwise(nodes):
                onward[index, a][b] -= megabits
                if onward[index, a][b] <= 1e-12 * flow.megabits:
                    del onward[index, a][b]
            if nodes[0] in sources and nodes[-1] in targets and megabits > 0:
                ways.append(Way(index, tuple(nodes), megabits))
    return ways

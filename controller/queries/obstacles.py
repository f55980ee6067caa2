"""What rules some traffic out before any search."""

from collections.abc import Collection

from dafee.common.scenario import Scenario
from dafee.controller.model.network import build_network
from dafee.controller.model.problem import Traffic, check_traffic


def stranded_rows(scenario: Scenario, lost: Collection[str]) -> list[int]:
    """Those of the demands, and then the flows, that have no way."""
    return Traffic(build_network(scenario, lost)).stranded()


def busiest_node(scenario: Scenario, lost: Collection[str]) -> tuple[str, float]:
    """Its id, and the seconds that its own traffic takes at the least."""
    busy_s = check_traffic(scenario, lost).busy_s
    return scenario.nodes[int(busy_s.argmax())].id, float(busy_s.max())

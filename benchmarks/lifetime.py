"""How long the first battery lasts under `--objective lifetime`, against the plan of least energy.

    python benchmarks/lifetime.py SCENARIO... [--time-limit 60]

Each node gets two AA cells. Sinks and gateways, where several flows end or begin, are on mains.
"""

import argparse
import time
from collections import Counter
from pathlib import Path

from msgspec.structs import replace
from tables import header, row

import dafee

BATTERY_J = 27_000


def with_batteries(scenario: dafee.Scenario) -> dafee.Scenario:
    flows = Counter(end for flow in scenario.flows for end in (flow.source, flow.target))
    nodes = tuple(replace(node, mains=flows[node.id] > 1) for node in scenario.nodes)
    return replace(scenario, nodes=nodes, battery_j=BATTERY_J)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+", type=Path)
    parser.add_argument("--time-limit", type=float, default=60)
    given = parser.parse_args()
    header("Scenario", "Least energy", "Longest life", "Bound", "Proven gap", "Energy", "Time")
    for path in given.scenarios:
        scenario = with_batteries(dafee.load_scenario(path))
        thrifty = dafee.solve(scenario, time_limit=given.time_limit)
        began = time.monotonic()
        longest = dafee.solve(scenario, objective="lifetime", time_limit=given.time_limit)
        seconds = time.monotonic() - began
        days = dafee.verify(scenario, longest).lifetime_days
        row(
            f"`{path.stem}`",
            f"{thrifty.lifetime_days:.4g} days",
            f"{days:.4g} days, {days / thrifty.lifetime_days:.2f}×",
            f"{longest.upper_bound_days:.4g} days",
            f"{1 - days / longest.upper_bound_days:.1%}",
            f"{longest.energy_j / thrifty.energy_j:.2f}×",
            f"{seconds:.0f} s",
        )


if __name__ == "__main__":
    main()

"""Compare dafee with its rivals, and a round with a bare echo, on some scenarios.

    python benchmarks/compare.py SCENARIO... [--limit SECONDS]

Prints Markdown tables. Every figure is a ratio against a baseline from the same run.
"""

import argparse
import math
import os
from collections.abc import Callable
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import rivals
from msgspec.structs import replace
from rivals import Trace
from rounds import round_cost
from tables import header, row

from dafee.common import Scenario, load_scenario
from dafee.deploy import solve
from dafee.workbench.generate import generate

NEAR = 1.01


def trace_of(scenario: Scenario, limit_s: float, **options: object) -> Trace:
    lines = []
    solve(scenario, time_limit=limit_s, on_progress=lines.append, **options)
    return [(line.elapsed_s, line.energy_j) for line in lines if line.energy_j]


def full_power_only(scenario: Scenario) -> Scenario:
    if scenario.power_table:
        return replace(scenario, power_table=(max(scenario.power_table, key=lambda row: row.dbm),))
    return replace(scenario, power_levels=2)


def methods(limit_s: float) -> dict[str, Callable[[Scenario], Trace]]:
    mood = {"tl2": 10**9}
    return {
        "pricing": lambda s: trace_of(s, limit_s, certify=False),
        "mood": lambda s: trace_of(s, limit_s, certify=False, learner="mood", mood=mood),
        # The first master holds each link alone, at its thriftiest and at its fastest.
        "one link at a time": lambda s: trace_of(s, limit_s, certify=False, max_rounds=0),
        "no power control": lambda s: trace_of(full_power_only(s), limit_s, certify=False),
        "FPLinQ": lambda s: rivals.column_generation(s, rivals.fplinq, limit_s),
        "SCIP": lambda s: rivals.column_generation(s, rivals.scip, limit_s),
    }


def energy_row(scenario: Scenario, chosen: dict[str, Callable[[Scenario], Trace]]) -> list[str]:
    """Each method's energy over the best of all, and when it came within 1 % of that best."""
    traces = [method(scenario) for method in chosen.values()]
    best = min((trace[-1][1] for trace in traces if trace), default=math.nan)
    reached = [next((s for s, joules in t if joules <= NEAR * best), None) for t in traces]
    cells = []
    for trace, seconds in zip(traces, reached, strict=True):
        cell = f"{trace[-1][1] / best:.3f}" if trace else "misses the deadline"
        if seconds is not None:
            cell += f" ({seconds:.1f} s, {seconds / reached[0]:.1f}×)" if reached[0] else ""
        cells.append(cell)
    return [f"{best:.5g} J", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+", type=Path)
    parser.add_argument("--limit", type=float, default=60, help="seconds for each method")
    parser.add_argument("--methods", nargs="*", help="only these; none for the rounds alone")
    parser.add_argument("--no-rounds", action="store_true")
    arguments = parser.parse_args()
    scenarios = {path.stem: load_scenario(path) for path in arguments.scenarios}
    solve(generate(8), max_rounds=8)  # compile first

    chosen = methods(arguments.limit)
    if arguments.methods is not None:
        chosen = {name: chosen[name] for name in arguments.methods}
    if chosen:
        header("scenario", "best", *chosen)
        for name, scenario in scenarios.items():
            row(name, *energy_row(scenario, chosen))
    if not arguments.no_rounds:
        header("scenario", "agents", "echo", "round", "with the LPs", "agent PSS", "controller PSS")
        for name, scenario in scenarios.items():
            cost = round_cost(scenario)
            times = (
                f"{ms:.1f} ms, {ms / cost.echo_ms:.1f}×" for ms in (cost.round_ms, cost.all_in_ms)
            )
            memory = (f"{mb:.1f} MB" for mb in (cost.agent_mb, cost.controller_mb))
            row(name, cost.agents, f"{cost.echo_ms:.1f} ms", *times, *memory)


if __name__ == "__main__":
    main()

"""The three policies of `dafee emulate` in one world: the mean over some seeds, and its range.

python benchmarks/emulating.py SCENARIO WORLD [--seeds 1 2 3]
"""

import argparse
import statistics
import time
from pathlib import Path

from tables import header, row

import dafee


def percent(shares: list[float], digits: int) -> str:
    low, mean, high = (f"{100 * f(shares):.{digits}f}" for f in (min, statistics.mean, max))
    return f"{mean} %" if low == high else f"{mean} % ({low} to {high})"


def worst_flow(run: dafee.Summary) -> float:
    rows = (row for row in run.demands + run.flows if row.offered_megabits)
    return min(row.delivered_megabits / row.offered_megabits for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=dafee.load_scenario)
    parser.add_argument("world", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    given = parser.parse_args()
    shares = ("Delivered", "Worst step", "Worst flow")
    header("Policy", *shares, "Median delay", "Changed", "Energy", "Time")
    for policy in ("steady", "fixed", "oracle"):
        began = time.monotonic()
        runs = [
            dafee.emulate(given.scenario, given.world, policy=policy, seed=seed, in_process=True)
            for seed in given.seeds
        ]
        row(
            f"`{policy}`",
            percent([run.delivered_share for run in runs], 2),
            f"{100 * min(run.worst_share for run in runs):.1f} %",
            f"{100 * min(map(worst_flow, runs)):.1f} %",
            f"{statistics.mean(run.median_delay_s or 0 for run in runs):.1f} s",
            f"{100 * statistics.mean(run.changed_share for run in runs):.1f} %",
            f"{statistics.mean(run.energy_j for run in runs):.3f} J",
            f"{(time.monotonic() - began) / len(runs):.0f} s",
        )


if __name__ == "__main__":
    main()

"""Time the whole `dafee solve` command against an earlier commit, and against fixed routes.

    python benchmarks/commands.py SCENARIO... [--against COMMIT] [--one-core] [--repeats N]

Other options, such as --time-limit, go to `dafee solve`. Both commits use this environment's
libraries. "Fixed routes" turns each flow into demands along its path of least energy. The memory is
that of the command and its workers together.
"""

import argparse
import json
import os
import select
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec
import psutil
from msgspec import Struct
from msgspec.structs import replace
from tables import header, row

from dafee.common import load_scenario
from dafee.common.formats.documents import to_json
from dafee.common.scenario import Demand
from dafee.controller.kinds import pose
from dafee.controller.model import Routes

ROOT = Path(__file__).parents[1]
DAFEE = [sys.executable, "-P", "-m", "dafee.workbench.cli"]


class Totals(Struct):
    energy_j: float
    lower_bound_j: float


class Slots(Struct):
    slots: msgspec.Raw


@dataclass(frozen=True)
class Outcome:
    totals: Totals | None
    seconds: float
    first_valid_s: float | None
    peak_mb: float
    slots: int = 0


def peak_mb(process: psutil.Popen) -> float:
    """Waits for its end."""
    peak, ended = 0, os.pidfd_open(process.pid)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            select.select([ended], [], [], 0.25)
    os.close(ended)
    return peak / 1e6


def solve(code: Path, scenario: Path, cores: set[int], options: list[str]) -> Outcome:
    """`code` holds a folder named dafee."""
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        process = psutil.Popen(
            [*DAFEE, "solve", scenario, "--out", out, *options],
            env=os.environ | {"PYTHONPATH": str(code)},
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
        memory_mb, seconds = peak_mb(process), time.perf_counter() - started
        if process.returncode:
            return Outcome(None, seconds, None, memory_mb)
        schedule = Path(out, "schedule.json")
        subprocess.run([*DAFEE, "verify", scenario, schedule], check=True, capture_output=True)
        totals = msgspec.json.decode(schedule.read_bytes(), type=Totals)
        lines = map(json.loads, Path(out, "progress.jsonl").read_text().splitlines())
        first_s = next((line["elapsed_s"] for line in lines if line["energy_j"]), None)
        slots = hash(bytes(msgspec.json.decode(schedule.read_bytes(), type=Slots).slots))
    return Outcome(totals, seconds, first_s, memory_mb, slots)


def with_fixed_routes(path: Path, folder: Path) -> Path | None:
    scenario = load_scenario(path)
    if not scenario.flows:
        return None
    problem = pose(scenario)
    loads = Routes.cheapest(problem, problem.solo_price).loads(problem).tolist()
    demands = tuple(
        Demand(source=a, target=b, megabits=megabits)
        for (a, b), megabits in zip(problem.network.pairs, loads, strict=True)
        if megabits
    )
    (folder / "fixed.json").write_bytes(to_json(replace(scenario, demands=demands, flows=())))
    return folder / "fixed.json"


def report(name: str, method: str, outcomes: list[Outcome], ours: list[Outcome]) -> None:
    """The time is the median over the seeds. The rest is of the first seed."""
    seconds, our_seconds = (statistics.median(o.seconds for o in each) for each in (outcomes, ours))
    first, result, mine = outcomes[0], outcomes[0].totals, ours[0].totals
    cells = ["no schedule", "", ""]
    if result:
        ratio = f", {result.energy_j / mine.energy_j:.3f}×" if mine else ""
        ratio += ", the same slots" * (outcomes is not ours and first.slots == ours[0].slots)
        valid = f"{first.first_valid_s:.1f} s" if first.first_valid_s else ""
        cells = [
            f"{result.energy_j:.5g} J{ratio}",
            f"{1 - result.lower_bound_j / result.energy_j:.2%}",
            valid,
        ]
    took = f"{seconds:.1f} s, {seconds / our_seconds:.2f}×"
    row(name, method, *cells, took, f"{first.peak_mb:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+", type=Path)
    parser.add_argument("--against", help="a commit of this repository")
    parser.add_argument("--one-core", action="store_true", help="also on a single core")
    parser.add_argument("--repeats", type=int, default=1, help="with the seeds 0, 1, ...")
    arguments, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as name:
        folder, cores = Path(name), os.sched_getaffinity(0)
        codes = {"this": folder / "this"}
        codes["this"].mkdir()
        (codes["this"] / "dafee").symlink_to(ROOT)
        if commit := arguments.against:
            codes[commit] = folder / "earlier"
            clone = codes[commit] / "dafee"
            subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
            subprocess.run(["git", "-C", clone, "checkout", "--quiet", commit], check=True)
        for code in codes.values():  # compile first
            solve(code, ROOT / "workbench/cli/built_in.json", cores, [])
        header("scenario", "method", "energy", "proven gap", "first valid", "time", "memory")
        for path in arguments.scenarios:
            methods = {method: (code, path, cores) for method, code in codes.items()}
            if arguments.one_core:
                methods["one core"] = (codes["this"], path, {min(cores)})
            if fixed := with_fixed_routes(path, folder):
                methods["fixed routes"] = (codes["this"], fixed, cores)
            turns = [
                [solve(*method, [*options, "--seed", str(seed)]) for method in methods.values()]
                for seed in range(arguments.repeats)
            ]
            columns = [list(column) for column in zip(*turns, strict=True)]
            for method, outcomes in zip(methods, columns, strict=True):
                report(path.stem, method, outcomes, columns[0])


if __name__ == "__main__":
    main()

"""Kill agents, supervisors and the controller at random moments; every result must be exact.

python benchmarks/soak.py [SCENARIO] [--kills 100] [--seed 0]
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

from dafee.common import load_scenario, load_schedule
from dafee.deploy import solve

ROUNDS = 120
HANG_S = 300


def strike(controller: psutil.Popen, rng: random.Random, seen: set[psutil.Process]) -> str | None:
    """Kill one process of this run, and return its role."""
    with suppress(psutil.NoSuchProcess, IndexError):
        seen.update(everyone := controller.children(recursive=True))
        supervisors = controller.children()
        agents = [process for process in everyone if process not in supervisors]
        roles = {"agent": agents, "supervisor": supervisors, "controller": [controller]}
        [role] = rng.choices(list(roles), weights=(85, 5, 10))
        rng.choice(roles[role]).kill()
        return role
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    built_in = Path(__file__).parents[1] / "workbench/cli/built_in.json"
    parser.add_argument("scenario", nargs="?", type=Path, default=built_in)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng, scenario = random.Random(arguments.seed), load_scenario(arguments.scenario)
    kills: Counter[str] = Counter()
    seen: set[psutil.Process] = set()
    runs = wrong = 0
    while kills.total() < arguments.kills:
        with tempfile.TemporaryDirectory() as folder:
            options = ["--seed", runs, "--max-rounds", ROUNDS, "--gap", 0, "--out", folder]
            command = [sys.executable, "-m", "dafee.workbench.cli", "run", arguments.scenario]
            status = -1
            while status < 0:
                line = [*map(str, command + options), "--resume"]
                controller = psutil.Popen(line, stdout=subprocess.DEVNULL)
                while controller.poll() is None and kills.total() < arguments.kills:
                    time.sleep(rng.expovariate(1.5))
                    kills.update(filter(None, [strike(controller, rng, seen)]))
                status = controller.wait(HANG_S)
            exact = solve(scenario, seed=runs, max_rounds=ROUNDS, gap=0)
            wrong += status != 0 or load_schedule(Path(folder, "schedule.json")) != exact
            runs += 1
    left = psutil.wait_procs(seen, timeout=5)[1]
    orphans = sum(process.status() != psutil.STATUS_ZOMBIE for process in left)
    print(f"kills: {dict(kills)}; runs: {runs}; wrong: {wrong}; orphans: {orphans} of {len(seen)}")
    sys.exit(bool(wrong or orphans))


if __name__ == "__main__":
    main()

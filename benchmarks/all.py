"""Measure the tables of the manual again. `make bench` runs this.

    python benchmarks/all.py [TABLE...]

Without a name it measures all, which takes about an hour. Scenarios from public data are left out
unless derived.py could make them. Run folders and plots go to runs/bench, and replace those there.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import derived

HERE = Path(__file__).parent
OUT = Path("runs/bench")
# Each line is dafee or a script of this folder, with its arguments. A scenario or a world is given
# by its name, and @ is the table's own folder.
TABLES = {
    "small": [
        "commands.py --repeats 3 paper-30 paper-30-pss2 paper-30-pss5 paper-30-8ch paper-30-dense "
        "paper-30-wifi field-100-gateways intel-lab grenoble grenoble-collect grenoble-slots"
    ],
    "large": [
        "commands.py --time-limit=40 villages-990",
        "commands.py --time-limit=60 field-100 field-300 field-300-wifi villages-3km bremen",
        "commands.py --time-limit=120 field-300-gateways field-1000",
    ],
    "huge": ["commands.py --max-rounds=46 field-5000", "commands.py --gap=0.01 villages-9900"],
    "cores": ["commands.py --one-core --max-rounds=120 field-1000"],
    "goals": [
        "dafee solve paper-30 --gap 0.001 --out @/closer",
        "dafee solve paper-30 --objective airtime --out @/paper",
        "dafee solve grenoble-collect --objective airtime --out @/grenoble",
        "dafee solve bremen --objective airtime --time-limit 25 --out @/bremen",
        "dafee solve field-100-flows --time-limit 30 --out @/flows",
        "dafee solve field-300-rushed --out @/rushed",
        "dafee run field-1000 --time-limit 100 --out @/processes",
    ],
    "lifetime": [
        "lifetime.py orchard grenoble-collect field-100-gateways field-300-gateways",
        "commands.py --time-limit=60 bremen-gateways bremen-wired",
    ],
    "rivals": ["compare.py --limit 8 --no-rounds paper-30 intel-lab grenoble"],
    "rounds": ["compare.py paper-30 field-100 field-300 --methods"],
    "replanning": [
        "replanning.py --time-limit 10 --seeds 9 paper-30 grenoble",
        "replanning.py --time-limit 10 --seeds 3 field-300-gateways",
    ],
    "watching": [
        "watching.py orchard --random 200",
        "watching.py grenoble-slots",
        "watching.py paper-30-wifi",
    ],
    "emulating": [
        "emulating.py orchard orchard-day",
        "emulating.py orchard orchard-walk",
        "emulating.py grenoble-slots grenoble-two-days",
        "emulating.py grenoble-tsch grenoble-two-days",
    ],
    "packets": [
        "packets.py days grenoble-tsch",
        "packets.py days motes-1000 --days 1",
        "packets.py ns3 orchard",
        "packets.py ns3 grenoble-slots",
        "packets.py ns3 paper-30-wifi --frames 40",
    ],
    "playback": [
        "playback.py paper-30-wifi",
        "playback.py grenoble-slots --backoffs-ms 0 60 400",
        "dafee solve field-300-wifi --max-rounds 50 --no-certify --out @/field",
        "dafee play @/field --frames 1",
    ],
    "tsch": ["dafee run grenoble-tsch --out @/grenoble", "dafee solve motes-1000 --out @/motes"],
    "faults": ["soak.py field-100-gateways"],
    "reading": ["reading.py"],
    "learners": [
        "dafee solve paper-30 --out @/pricing",
        "dafee solve paper-30 --learner examples/my_learner.py --out @/mine",
        "../examples/train.py paper-30",
        "dafee sweep examples/loss.toml --out @/loss",
    ],
    "ablation": [
        "dafee compare paper-30 field-100 field-300 --ablate --seeds 3 --rounds 150 --out @"
    ],
    "paper": ["dafee reproduce --out @"],
}
NO_SCHEDULE = 3
"""The exit status of dafee when a deadline is missed, which is a result too."""


def measure(line: str, files: dict[str, Path], folder: Path) -> None:
    program, *words = line.split()
    absent = [word for word in words if word in derived.PUBLIC and word not in files]
    if absent and not files.keys() & words:
        return
    print(f"\n$ {line}", flush=True)
    start = ["-m", "dafee.workbench.cli"] if program == "dafee" else [HERE / program]
    arguments = [files.get(w, w.replace("@", str(folder))) for w in words if w not in absent]
    began = time.monotonic()
    status = subprocess.run([sys.executable, *start, *arguments]).returncode
    if status not in (0, NO_SCHEDULE):
        sys.exit(f"That failed, with the exit status {status}.")
    print(f"That took {time.monotonic() - began:.1f} s.", flush=True)


def main(*tables: str) -> None:
    if unknown := set(tables) - TABLES.keys():
        sys.exit(f"There is no table {min(unknown)}; choose from {', '.join(TABLES)}.")
    files = derived.make_all()
    for table in tables or TABLES:
        print(f"\n## {table}", flush=True)
        shutil.rmtree(OUT / table, ignore_errors=True)  # or a sweep would reuse its old results
        for line in TABLES[table]:
            measure(line, files, OUT / table)


if __name__ == "__main__":
    main(*sys.argv[1:])

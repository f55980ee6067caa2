"""Measure the tables of the manual again. `make bench` runs this.

    python benchmarks/all.py [TABLE...]

Without a name it measures all, which takes over an hour. Scenarios from public data are left out
unless derived.py could make them.
"""

import subprocess
import sys
from pathlib import Path

import derived

HERE = Path(__file__).parent
ON_A_TESTBED = ("orchard", "grenoble-slots", "paper-30-wifi")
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
    "cores": ["commands.py --one-core --max-rounds=120 --repeats 3 field-1000"],
    "rivals": ["compare.py --limit 8 --no-rounds paper-30 intel-lab grenoble"],
    "rounds": ["compare.py paper-30 field-100 field-300 --methods"],
    "replanning": [
        "replanning.py --time-limit 10 --seeds 9 paper-30 grenoble",
        "replanning.py --time-limit 10 --seeds 3 field-300-gateways",
    ],
    "watching": [f"watching.py {name}" for name in ON_A_TESTBED],
    "emulating": ["emulating.py orchard orchard-day"],
    "playback": ["playback.py paper-30-wifi grenoble-slots"],
    "faults": ["soak.py field-100-gateways"],
    "reading": ["reading.py"],
}


def main(*tables: str) -> None:
    if unknown := set(tables) - TABLES.keys():
        sys.exit(f"There is no table {min(unknown)}; choose from {', '.join(TABLES)}.")
    derived.main()
    folders = (derived.SHIPPED, derived.MADE, HERE / "worlds")
    files = {path.stem: path for folder in folders for path in folder.iterdir()}
    for table in tables or TABLES:
        print(f"\n## {table}", flush=True)
        for script, *words in (line.split(" ") for line in TABLES[table]):
            at_hand = [word for word in words if word in files or word not in derived.PUBLIC]
            if at_hand or not words:
                arguments = [files.get(word, word) for word in at_hand]
                subprocess.run([sys.executable, HERE / script, *arguments], check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Make the scenarios that are not shipped: variants of shipped ones, and those from public data.

    python benchmarks/derived.py [DOWNLOADS]

They go to runs/scenarios. A public one is made only if you have put its file in DOWNLOADS, by
default runs/downloads. Each file's own terms apply. Its traffic and its deadline are made up.
"""

import random
import sys
from pathlib import Path

from msgspec.structs import replace

import dafee
from dafee.common.documents import to_json

SHIPPED, MADE = Path(__file__).with_name("scenarios"), Path("runs/scenarios")
SOURCES = {
    "mote_locs.txt": "54 positions in the Intel Berkeley Research Lab, 2004; on GitHub in "
    "Esmidth/Intel-Indoor-Dataset",
    "grenoble.k7.gz": "gains that Keoma Brun-Laguna (Inria) measured on FIT IoT-LAB in 2018; on "
    "GitHub in atiselsts/6tisch-simulator, under traces/",
    "meshviewer.json": "Freifunk Bremen's map of 2020, which Moritz Warning saved; on GitHub in "
    "mwarning/meshnet-lab",
}
_PAPERS_MODEL = {"shannon": True, "radios": 2, "random_demands": 40, "megabits": 2}
_FOUR = {"preset": "802.15.4", "channels": [11, 15, 20, 25]}
_TO_A_SINK = {"sinks": [5], "min_pdr": 0, "deadline_factor": 1.3}
PUBLIC = {
    "intel-lab": ("mote_locs.txt", _PAPERS_MODEL | _FOUR | {"exponent": 4, "deadline_factor": 1.3}),
    "grenoble": ("grenoble.k7.gz", _PAPERS_MODEL | _FOUR | {"min_pdr": 0, "deadline_factor": 1.3}),
    "grenoble-collect": ("grenoble.k7.gz", _TO_A_SINK | {"megabits": 0.01}),
    "grenoble-slots": (
        "grenoble.k7.gz", _TO_A_SINK | _FOUR | {"megabits": 0.00464, "slot_ms": 10, "margin_db": 8},
    ),
    "bremen": ("meshviewer.json", {"island": 0, "random_demands": 700, "deadline_s": 40.7}),
}  # fmt: skip


def closer(villages: dafee.Scenario, apart_m: float) -> dafee.Scenario:
    """The shipped villages are 1 km wide, on a grid of 20 km."""

    def moved(metres: float) -> float:
        return metres - round((metres - 500) / 20_000) * (20_000 - apart_m)

    nodes = (replace(node, x_m=moved(node.x_m), y_m=moved(node.y_m)) for node in villages.nodes)
    return replace(villages, nodes=tuple(nodes))


def tenfold(villages: dafee.Scenario) -> dafee.Scenario:
    """Each copy has 85 to 100 % of each demand, so that no two parts are the same."""
    rng, nodes, demands = random.Random(0), [], []
    for i in range(10):
        nodes += [replace(n, id=f"{i}{n.id}", y_m=n.y_m + 200_000 * i) for n in villages.nodes]
        for one in villages.demands:
            ends = {"source": f"{i}{one.source}", "target": f"{i}{one.target}"}
            demands.append(replace(one, **ends, megabits=one.megabits * rng.uniform(0.85, 1)))
    return replace(villages, nodes=tuple(nodes), demands=tuple(demands))


def main(downloads: str = "runs/downloads") -> None:
    villages = dafee.load_scenario(SHIPPED / "villages-990.json")
    made = {"villages-3km": closer(villages, 3000), "villages-9900": tenfold(villages)}
    for name, (file, options) in PUBLIC.items():
        if not (path := Path(downloads, file)).exists():
            print(f"{name} needs {path}: {SOURCES[file]}.")
        elif not (MADE / f"{name}.json").exists():
            made[name] = dafee.import_scenario(path, tell=lambda _: None, **options)
    MADE.mkdir(parents=True, exist_ok=True)
    for name, scenario in made.items():
        (MADE / f"{name}.json").write_bytes(to_json(replace(scenario, name=name)))


if __name__ == "__main__":
    main(*sys.argv[1:])

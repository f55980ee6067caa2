"""Make the scenarios that are not shipped: variants of shipped ones, and those from public data.

    python benchmarks/derived.py

They go to runs/scenarios. A public one is made only if you have put its file in runs/downloads.
Each file's own terms apply. Its traffic and its deadline are made up.
"""

import json
import math
import random
import statistics
import tempfile
from pathlib import Path
from typing import Unpack

import networkx
from msgspec.structs import replace

import dafee
from dafee.common.formats.documents import to_json
from dafee.common.scenario import Flow

SHIPPED, WORLDS = Path(__file__).with_name("scenarios"), Path(__file__).with_name("worlds")
DOWNLOADS, MADE = Path("runs/downloads"), Path("runs/scenarios")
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
    "grenoble-tsch": (
        "grenoble.k7.gz", {"preset": "tsch", "sinks": [20], "channels": [15, 25, 26, 20]},
    ),
    "bremen": ("meshviewer.json", {"island": 0, "random_demands": 700, "deadline_s": 40.7}),
}  # fmt: skip
BREMEN_DEADLINE_S = 2.74
"""1.3 times the shortest airtime found without the backbone."""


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


def with_flows(field: dafee.Scenario, count: int) -> dafee.Scenario:
    """Between random nodes of the largest connected part, in place of the other traffic."""
    places = {node.id: (node.x_m, node.y_m) for node in field.nodes}
    graph = networkx.random_geometric_graph(places, field.range_m, pos=places)
    rng, ids = random.Random(0), sorted(max(networkx.connected_components(graph), key=len))
    pairs = (rng.sample(ids, 2) for _ in range(count))
    flows = tuple(Flow(source=a, target=b, megabits=3) for a, b in pairs)
    return replace(field, demands=(), flows=flows)


def as_motes(field: dafee.Scenario) -> dafee.Scenario:
    """TSCH motes on a field that is shrunk to a tenth. All send to the one in the middle."""
    places = {node.id: (node.x_m / 10, node.y_m / 10) for node in field.nodes}
    middle = [statistics.mean(axis) for axis in zip(*places.values(), strict=True)]
    sink = min(places, key=lambda name: math.dist(places[name], middle))
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "motes.csv")
        table.write_text("id,x,y\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in places.items()))
        return imported(table, preset="tsch", sinks=[sink], period_s=120)


def from_gateways(path: Path) -> dict[str, dafee.Scenario]:
    """A Freifunk node is a gateway if it has a VPN link, which runs over its owner's Internet."""
    links = json.loads(path.read_text())["links"]
    uplinks = {link[end] for link in links if link["type"] == "vpn" for end in ("source", "target")}
    gateways = [node.id for node in imported(path, island=0).nodes if node.id in uplinks]
    options = {"island": 0, "gateways": gateways, "deadline_s": BREMEN_DEADLINE_S}
    return {
        "bremen-gateways": imported(path, **options),
        "bremen-wired": imported(path, **options, wired=True),
    }


def imported(path: Path, **options: Unpack[dafee.ImportOptions]) -> dafee.Scenario:
    return dafee.import_scenario(path, tell=lambda _: None, **options)


def variants() -> dict[str, dafee.Scenario]:
    def shipped(name: str) -> dafee.Scenario:
        return dafee.load_scenario(SHIPPED / f"{name}.json")

    return {
        "villages-3km": closer(shipped("villages-990"), 3000),
        "villages-9900": tenfold(shipped("villages-990")),
        "field-100-flows": with_flows(shipped("field-100"), 60),
        "field-300-rushed": replace(shipped("field-300-wifi"), deadline_s=1.6),
        "motes-1000": as_motes(shipped("field-1000")),
    }


def make_all() -> dict[str, Path]:
    """Returns the file of each scenario and world that is at hand, by its name."""
    made = variants()
    for name, (file, options) in PUBLIC.items():
        if (DOWNLOADS / file).exists():
            made[name] = imported(DOWNLOADS / file, **options)
        else:
            print(f"{name} needs {DOWNLOADS / file}: {SOURCES[file]}.")
    if "bremen" in made:
        made |= from_gateways(DOWNLOADS / "meshviewer.json")
    documents = {name: replace(scenario, name=name) for name, scenario in made.items()}
    if "grenoble" in made:
        trace = str((DOWNLOADS / "grenoble.k7.gz").resolve())
        documents["grenoble-two-days"] = {"duration_s": 172_800, "step_s": 3600, "trace": trace}
    MADE.mkdir(parents=True, exist_ok=True)
    files = {path.stem: path for path in (*SHIPPED.iterdir(), *WORLDS.iterdir())}
    for name, document in documents.items():
        files[name] = MADE / f"{name}.json"
        files[name].write_bytes(to_json(document))
    return files


if __name__ == "__main__":
    make_all()

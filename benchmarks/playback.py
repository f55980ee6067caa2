"""Delivery, energy and delay in ns-3: the timetable against CSMA, and margins against gain errors.

Usage: playback.py SCENARIO...   Each needs `timing`.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from msgspec.structs import replace
from tables import header, row

from dafee.common import load_scenario
from dafee.deploy import solve

MARGINS_DB = (0, 3, 6)
ERRORS_DB = (0, 2, 4, 6, 8)
COSTS = {
    "Energy (J)": "energy_j",
    "With listening": "energy_with_listening_j",
    "Mean delay (s)": "mean_delay_s",
    "Longest": "longest_delay_s",
}
"""Without gain errors."""


def play(folder: str, *options: object) -> dict:
    out = Path(folder, "played.json")
    command = ["play", folder, "--frames", 20, "--out", out, "--overwrite", *options]
    subprocess.run(
        [sys.executable, "-m", "dafee.workbench.cli", *map(str, command)],
        check=True,
        capture_output=True,
    )
    return json.loads(out.read_text())


def cells(name: str, label: str, folder: str, *options: object) -> list[str]:
    played = [play(folder, "--gain-error-db", db, *options) for db in ERRORS_DB]
    costs = [f"{played[0][key]:.3g}" for key in COSTS.values()]
    return [name, label, *costs, *(f"{100 * one['delivered_share']:.1f}" for one in played)]


def measure(path: str) -> None:
    scenario = load_scenario(path)
    for margin_db in dict.fromkeys((scenario.margin_db, *MARGINS_DB)):
        with tempfile.TemporaryDirectory() as folder:
            result = solve(
                replace(scenario, margin_db=margin_db), out=folder, seed=1, time_limit=60
            )
            label = f"dafee, margin {margin_db:g} dB"
            if not result.valid:
                label += f", {result.status}: frames of {result.airtime_s:.3g} s"
            row(*cells(scenario.name, label, folder))
            if margin_db == scenario.margin_db:
                row(*cells(scenario.name, "CSMA", folder, "--csma"))


if __name__ == "__main__":
    header("Network", "Played", *COSTS, *(f"{db} dB" for db in ERRORS_DB))
    for path in sys.argv[1:]:
        measure(path)

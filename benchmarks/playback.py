"""Delivery, energy and delay in ns-3: the timetable against CSMA, and margins against gain errors.

    python benchmarks/playback.py SCENARIO [--backoffs-ms MS...]

The scenario needs `timing`. The time is that of the playback without gain errors.
"""

import argparse
import tempfile
import time

from msgspec.structs import replace
from tables import header, row

import dafee

FRAMES = 10
MARGINS_DB = (0, 3, 6)
ERRORS_DB = (0, 2, 4, 6, 8)
COSTS = {
    "Energy (J)": "energy_j",
    "With listening": "energy_with_listening_j",
    "Mean delay (s)": "mean_delay_s",
    "Longest": "longest_delay_s",
}
"""Without gain errors."""


def show(label: str, folder: str, **options: object) -> None:
    def play(error_db: float) -> dafee.Playback:
        quiet = {"tell": lambda _: None, "warn": lambda _: None}
        return dafee.play(folder, frames=FRAMES, gain_error_db=error_db, **quiet, **options)

    began, exact = time.monotonic(), play(ERRORS_DB[0])
    seconds = f"{time.monotonic() - began:.0f} s"
    costs = (f"{getattr(exact, key):.3g}" for key in COSTS.values())
    played = (exact, *map(play, ERRORS_DB[1:]))
    row(label, *costs, *(f"{100 * one.delivered_share:.1f}" for one in played), seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=dafee.load_scenario)
    parser.add_argument("--backoffs-ms", type=float, nargs="+", default=[], help="for CSMA")
    given = parser.parse_args()
    header("Played", *COSTS, *(f"{db} dB" for db in ERRORS_DB), "Time")
    for margin_db in dict.fromkeys((given.scenario.margin_db, *MARGINS_DB)):
        with tempfile.TemporaryDirectory() as folder:
            scenario = replace(given.scenario, margin_db=margin_db)
            result = dafee.solve(scenario, out=folder, seed=1, time_limit=60)
            label = f"dafee, margin {margin_db:g} dB"
            if not result.valid:
                label += f", {result.status}: frames of {result.airtime_s:.3g} s"
            show(label, folder)
            if margin_db == given.scenario.margin_db:
                show("CSMA", folder, csma=True)
                for ms in given.backoffs_ms:
                    show(f"CSMA, back-off {ms:g} ms", folder, csma=True, backoff_ms=ms)


if __name__ == "__main__":
    main()

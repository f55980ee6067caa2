"""The command that plays a schedule in ns-3."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dafee.common.errors import quoted
from dafee.common.formats.documents import to_json
from dafee.common.formats.files import refuse_existing, write_new
from dafee.common.schedule import Schedule
from dafee.common.storage.stored_run import StoredRun
from dafee.workbench.cli.conducting import say, warn
from dafee.workbench.cli.options import Overwrite
from dafee.workbench.playback.results import Playback

WORST_LINKS = 3


def play(
    folder: Annotated[Path, Argument(help="A run folder.")],
    out: Annotated[Path | None, Option(help="A JSON file for all the figures.")] = None,
    gain_error_db: Annotated[
        float,
        Option(
            min=0,
            max=100,
            help="The standard deviation of random errors in the gains, drawn for each frame.",
        ),
    ] = 0.0,
    csma: Annotated[
        bool, Option("--csma", help="Carry the same traffic with CSMA, and no timetable.")
    ] = False,
    frames: Annotated[
        int, Option(min=1, max=10_000, help="Frames to measure, after the queues have filled.")
    ] = 5,
    seed: Annotated[
        int, Option(min=0, max=2**32 - 1, help="The seed for the errors and the backoffs.")
    ] = 0,
    backoff_ms: Annotated[
        float | None,
        Option(
            min=0,
            max=10**6,
            help="CSMA waits a random time up to this long after a failure. [default: on 802.15.4 "
            "a tenth of a frame, at most 200; on Wi-Fi 0]",
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Play a schedule packet by packet in ns-3."""
    if out:
        refuse_existing(out, overwrite)

    from dafee.workbench.cli.display import Display
    from dafee.workbench.playback.playing import conditions_of, play_loaded

    conditions = conditions_of(gain_error_db, csma, frames, seed, backoff_ms)
    run = StoredRun(folder)
    scenario, schedule = run.scenario(), run.required_schedule()
    display = Display(steps=(0, 100))

    def show(played: float) -> None:
        line = f"frame {math.ceil(played)} of {frames}" if played else "warming up"
        display.show_share(played / frames, line)

    with display:
        played = play_loaded(folder, scenario, schedule, conditions, say, warn, show)
    print(_summary(played, schedule))
    if out:
        write_new(out, to_json(played), overwrite)


def _summary(played: Playback, schedule: Schedule) -> str:
    rows = [
        ("Frames", f"{played.frames} measured, after {played.warm_up_frames} to warm up; "
         f"each lasts {played.frame_s:g} s"),
        ("Delivered", f"{played.delivered_share:.2%} of the traffic"),
        ("Delay", f"{_seconds(played.mean_delay_s)} on average, "
         f"{_seconds(played.longest_delay_s)} at most"),
        ("Energy", f"{played.energy_j:.4g} J in each frame, {played.energy_with_listening_j:.4g} J "
         f"with idle listening; the schedule predicts {schedule.energy_j or 0:.4g} J"),
    ]  # fmt: skip
    for i, link in enumerate(played.links[:WORST_LINKS]):
        text = (
            f"{quoted(link.source)} -> {quoted(link.target)}: {link.delivered_share:.1%} "
            f"delivered, {link.packets_received:,} of {link.packets_sent:,} packets received, "
            f"delay up to {_seconds(link.longest_delay_s)}, {link.energy_j:.3g} J"
        )
        rows.append(("" if i else "Worst links", text))
    return "\n".join(["", *(f"{label:<11} {text}" for label, text in rows)])


def _seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g} s"

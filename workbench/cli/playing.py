"""The command that plays a schedule in ns-3."""

import math
from pathlib import Path
from typing import Annotated

import msgspec
from typer import Argument, Option

from dafee.common.channels import leakage_warnings
from dafee.common.documents import located, to_json
from dafee.common.errors import InputError, InvalidSchedule, quoted
from dafee.common.ether import Ether
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.stored_run import StoredRun
from dafee.common.verifier import naming_fault, verify
from dafee.workbench.cli.conducting import say, warn
from dafee.workbench.cli.options import Overwrite, refuse_existing, write_new
from dafee.workbench.playback.results import LOG, Conditions, Playback, fingerprint

WORST_LINKS = 3


def play(
    folder: Annotated[Path, Argument(help="A run folder.")],
    out: Annotated[Path | None, Option(help="A JSON file for all the figures.")] = None,
    gain_error_db: Annotated[
        float,
        Option(min=0, max=100, help="The deviation of errors in the gains, drawn for each frame."),
    ] = 0.0,
    csma: Annotated[
        bool, Option("--csma", help="Carry the same traffic with CSMA, and no timetable.")
    ] = False,
    frames: Annotated[
        int, Option(min=1, max=10_000, help="Frames to measure, after the queues have filled.")
    ] = 5,
    seed: Annotated[int, Option(min=0, max=2**32 - 1, help="For errors and backoffs.")] = 0,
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
    if gain_error_db != gain_error_db:
        raise InputError("--gain-error-db takes a number of decibels, not nan")
    if backoff_ms != backoff_ms:
        raise InputError("--backoff-ms takes a number of milliseconds, not nan")
    if backoff_ms is not None and not csma:
        raise InputError("--backoff-ms needs --csma")
    if out:
        refuse_existing(out, overwrite)
    run = StoredRun(folder)
    scenario, schedule = run.scenario(), run.required_schedule()
    _check(folder, scenario, schedule)

    from dafee.workbench.playback.installation import installed_ns3
    from dafee.workbench.playback.ns3 import built_program
    from dafee.workbench.playback.script import Script
    from dafee.workbench.playback.standards import spacing_warnings
    from dafee.workbench.playback.tally import tally

    conditions = Conditions(
        access="csma" if csma else "timetable",
        gain_error_db=gain_error_db,
        seed=seed,
        frames=frames,
        backoff_ms=backoff_ms,
    )
    with located(folder):
        script = Script(scenario, schedule, conditions)
    for warning in leakage_warnings(scenario) + ([] if csma else spacing_warnings(scenario)):
        warn(warning)
    program = built_program(say)
    say(
        f"Playing frames of about {script.packets:,} packets on {script.standard.name}, in "
        f"{installed_ns3().name}."
    )
    counts = _run_with_progress(program, script.encoded(), frames)
    played = tally(script, counts, fingerprint(scenario, schedule))
    print(_summary(played, schedule))
    if not (scenario.timing or csma):
        print("The scenario has no `timing`, so the schedule left no time for headers and gaps.")
    if out:
        write_new(out, to_json(played), overwrite)
    brief = msgspec.structs.replace(played, links=played.links[:10], demands=[], flows=[])
    try:
        with (folder / LOG).open("ab") as log:
            log.write(msgspec.json.encode(brief) + b"\n")
    except OSError as error:
        warn(f"the report will lack this: {LOG}: {error.strerror}")


def _run_with_progress(program: Path, script: bytes, frames: int) -> list[list[float]]:
    from dafee.workbench.cli.display import Display
    from dafee.workbench.playback.ns3 import run_program

    display = Display(steps=(0, 100))

    def show(played: float) -> None:
        line = f"frame {math.ceil(played)} of {frames}" if played else "warming up"
        display.show_share(played / frames, line)

    with display:
        return run_program(program, script, show)


def _check(folder: Path, scenario: Scenario, schedule: Schedule) -> None:
    """What a wrong timetable delivers is worth seeing too."""
    if scenario.tsch:
        raise InputError(
            "ns-3 has no TSCH; play this plan in Cooja, with dafee export --format contiki-ng"
        )
    if fault := naming_fault(Ether(scenario), schedule):
        raise InvalidSchedule(f"{folder} holds no schedule that can be played: {fault}")
    try:
        verify(scenario, schedule)
    except InvalidSchedule as error:
        warn(f"the schedule is invalid: {error}")


def _summary(played: Playback, schedule: Schedule) -> str:
    rows = [
        ("Frames", f"{played.frames} measured, after {played.warm_up_frames} to warm up; "
         f"each lasts {played.frame_s:g} s"),
        ("Delivered", f"{played.delivered_share:.2%} of the traffic"),
        ("Delay", f"{_seconds(played.mean_delay_s)} on average, "
         f"{_seconds(played.longest_delay_s)} at most"),
        ("Energy", f"{played.energy_j:.4g} J in each frame, {played.energy_with_listening_j:.4g} J "
         f"with idle listening; the schedule counts {schedule.energy_j or 0:.4g} J"),
    ]  # fmt: skip
    for i, link in enumerate(played.links[:WORST_LINKS]):
        text = (
            f"{quoted(link.source)} -> {quoted(link.target)}: {link.delivered_share:.1%}, in "
            f"{link.packets_received:,} of {link.packets_sent:,} packets, "
            f"{_seconds(link.longest_delay_s)} at most, {link.energy_j:.3g} J"
        )
        rows.append(("" if i else "Worst links", text))
    return "\n".join(["", *(f"{label:<11} {text}" for label, text in rows)])


def _seconds(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g} s"

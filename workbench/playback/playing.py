"""From a run folder to what arrives in ns-3."""

from collections.abc import Callable
from pathlib import Path

import msgspec

from dafee.common.channels import leakage_warnings
from dafee.common.errors import InputError, InvalidSchedule
from dafee.common.formats.documents import convert, located
from dafee.common.kinds import kind_of
from dafee.common.kinds.rules import naming_fault
from dafee.common.options import PathLike
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.storage.stored_run import StoredRun, run_folder
from dafee.common.verifier import verify
from dafee.workbench.playback.installation import installed_ns3
from dafee.workbench.playback.ns3 import built_program, run_program
from dafee.workbench.playback.results import LOG, Conditions, Playback, fingerprint
from dafee.workbench.playback.script import Script
from dafee.workbench.playback.standards import spacing_warnings
from dafee.workbench.playback.tally import tally

Tell = Callable[[str], None]


def play(
    folder: PathLike,
    *,
    gain_error_db: float = 0.0,
    csma: bool = False,
    frames: int = 5,
    seed: int = 0,
    backoff_ms: float | None = None,
    tell: Tell = print,
    warn: Tell = print,
    on_frame: Callable[[float], None] = lambda frames: None,
) -> Playback:
    """Play a run folder's schedule packet by packet in ns-3, as ``dafee play`` does.

    The folder's report then shows the result too. ``on_frame`` is called with the number of frames
    that have been measured so far.
    """
    conditions = conditions_of(gain_error_db, csma, frames, seed, backoff_ms)
    run = StoredRun(run_folder(folder))
    scenario, schedule = run.scenario(), run.required_schedule()
    return play_loaded(run.folder, scenario, schedule, conditions, tell, warn, on_frame)


def conditions_of(
    gain_error_db: float, csma: bool, frames: int, seed: int, backoff_ms: float | None
) -> Conditions:
    if backoff_ms is not None and not csma:
        raise InputError("--backoff-ms needs --csma")
    given: dict[str, object] = {"gain_error_db": gain_error_db, "seed": seed, "frames": frames}
    given |= {"access": "csma" if csma else "timetable", "backoff_ms": backoff_ms}
    return convert(given, Conditions)


def play_loaded(
    folder: Path,
    scenario: Scenario,
    schedule: Schedule,
    conditions: Conditions,
    tell: Tell,
    warn: Tell,
    on_frame: Callable[[float], None],
) -> Playback:
    """As `play`, for a caller that has read the folder's scenario and schedule."""
    csma = conditions.access == "csma"
    _check(folder, scenario, schedule, warn)
    with located(folder):
        script = Script(scenario, schedule, conditions)
    for warning in leakage_warnings(scenario) + ([] if csma else spacing_warnings(scenario)):
        warn(warning)
    program = built_program(tell)
    tell(
        f"Playing frames of about {script.packets:,} packets on {script.standard.name}, in "
        f"{installed_ns3().name}."
    )
    if not (scenario.timing or csma):
        tell(
            "The scenario has no `timing`, so the schedule left no time for packet headers or the "
            "pauses between packets."
        )
    counts = run_program(program, script.encoded(), on_frame)
    played = tally(script, counts, fingerprint(scenario, schedule))
    brief = msgspec.structs.replace(played, links=played.links[:10], demands=[], flows=[])
    try:
        with (folder / LOG).open("ab") as log:
            log.write(msgspec.json.encode(brief) + b"\n")
    except OSError as error:
        warn(
            f"the report will lack this playback, since {folder / LOG} cannot be written: "
            f"{error.strerror}"
        )
    return played


def _check(folder: Path, scenario: Scenario, schedule: Schedule, warn: Tell) -> None:
    """What a wrong timetable delivers is worth seeing too."""
    kind = kind_of(scenario)
    kind.require("ns-3")
    if fault := naming_fault(kind.ether, schedule):
        raise InvalidSchedule(f"{folder} holds no schedule that can be played: {fault}")
    try:
        verify(scenario, schedule)
    except InvalidSchedule as error:
        warn(f"the schedule is invalid: {error}")

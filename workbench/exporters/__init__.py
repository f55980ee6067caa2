"""Schedules for other tools: as CSV, for EMANE, and for TSCH motes."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal, get_args

import msgspec
from msgspec.structs import asdict

from dafee.common.channels import leakage_warnings
from dafee.common.errors import InputError, InvalidSchedule, quoted
from dafee.common.formats.documents import to_json
from dafee.common.formats.files import refuse_existing, write_new
from dafee.common.formats.spreadsheets import to_csv
from dafee.common.kinds import Kind, kind_of
from dafee.common.kinds.tsch.forecast import forecast_of
from dafee.common.options import PathLike
from dafee.common.scenario import Scenario, ScenarioLike, load_scenario
from dafee.common.schedule import Schedule, ScheduleLike, load_schedule, shortfalls
from dafee.common.storage.records import Rap
from dafee.common.storage.stored_run import StoredRun, run_folder
from dafee.common.verifier import verify

SPARE_PATTERNS = 2000
Format = Literal["csv", "timetable", "emane", "tsch", "contiki-ng"]


def timetable(scenario: ScenarioLike, schedule: ScheduleLike) -> list[dict[str, Any]]:
    """What each radio does, in order of time: the rows that ``--format timetable`` writes.

    ``pandas.DataFrame`` takes them as they are.
    """
    scenario, schedule = load_scenario(scenario), load_schedule(schedule)
    verify(scenario, schedule)
    return _timetable_rows(kind_of(scenario), schedule)


def _timetable_rows(kind: Kind, schedule: Schedule) -> list[dict[str, Any]]:
    plans = kind.node_plans(schedule).values()
    return [msgspec.to_builtins(row) for plan in plans for row in plan.rows]


def export(
    folder: PathLike,
    out: PathLike,
    *,
    format: Format = "csv",
    slot_ms: float | None = None,
    overwrite: bool = False,
    tell: Callable[[str], object] = print,
    warn: Callable[[str], object] = print,
) -> None:
    """Write a run folder's schedule for other tools, as ``dafee export`` does.

    What was written goes to ``tell``, and what may cause trouble to ``warn``.
    """
    if format not in get_args(Format):
        raise InputError(
            f"format: {quoted(format)} is unknown; choose from {', '.join(get_args(Format))}"
        )
    folder, out = run_folder(folder), Path(out)
    run = StoredRun(folder)
    scenario, schedule = run.scenario(), run.required_schedule()
    try:
        verify(scenario, schedule)
    except InvalidSchedule as error:
        raise InvalidSchedule(f"{folder} holds no valid schedule: {error}") from None
    kind = kind_of(scenario)
    kind.require(format)
    kind.slot_s = slot_s = _slot_s(scenario, schedule, slot_ms)
    if format in ("tsch", "contiki-ng"):
        _export_tsch(scenario, schedule, format, out, overwrite, tell, warn)
        return
    refuse_existing(out, overwrite)
    files, notes = dict[Path, bytes](), []
    if slot_s and slot_ms:
        refuse_existing(beside := out.with_suffix(".schedule.json"), overwrite)
        if not scenario.timing:
            exact, schedule = schedule, _rounded(run, scenario, schedule, slot_s)
            notes = [
                f"The schedule was rounded to whole slots, verified again, and saved as {beside}.",
                _cost(exact, schedule),
            ]
        files[beside] = to_json(schedule)
    if format == "emane":
        from dafee.workbench.exporters.emane import nem_ids, path_loss_events, tdma_schedule

        if not slot_s:
            raise InputError(
                "EMANE needs whole slots; give --slot-ms, or add `timing` to the scenario and "
                "solve it again"
            )
        refuse_existing(ids := out.with_suffix(".nems.csv"), overwrite)
        refuse_existing(losses := out.with_suffix(".pathloss.eel"), overwrite)
        files[out] = tdma_schedule(kind, schedule, slot_s)
        files[losses] = path_loss_events(scenario)
        files[ids] = to_csv(
            {"nem": i, "node": n, "radio": r} for (n, r), i in nem_ids(scenario).items()
        )
        notes.append(f"Each radio's NEM id is in {ids}, and the path losses are in {losses}.")
        notes.append("These files have not been run on EMANE.")
    elif format == "timetable" or slot_ms:
        files[out] = to_csv(_timetable_rows(kind, schedule))
    else:
        files[out] = to_csv(kind.transmission_rows(schedule))
    for path, data in files.items():
        write_new(path, data, overwrite)
    tell("\n".join([f"Wrote {out}: {_size(schedule, slot_s)}.", *notes]))
    for warning in leakage_warnings(scenario):
        warn(warning)


def _export_tsch(
    scenario: Scenario,
    schedule: Schedule,
    format: Format,
    out: Path,
    overwrite: bool,
    tell: Callable[[str], object],
    warn: Callable[[str], object],
) -> None:
    from dafee.workbench.exporters.contiki import MAX_QUEUE, contiki_files, longest_queue

    forecast = forecast_of(scenario, schedule)
    if format == "tsch":
        expected = forecast.totals() | {"short": schedule.short}
        files = {out: to_json(asdict(forecast.frame.plan()) | {"forecast": expected})}
    elif out.exists() and not out.is_dir():
        raise InputError(f"{out}: is a file, and --format contiki-ng writes a folder")
    else:
        files = {out / name: data for name, data in contiki_files(forecast).items()}
    for path in files:
        refuse_existing(path, overwrite)
    for path, data in files.items():
        write_new(path, data, overwrite)
    frame = forecast.frame
    tell(f"Wrote {out}: {len(frame.cells):,} cells in a slotframe of {frame.length:,} slots.")
    if format == "contiki-ng" and (packets := longest_queue(forecast)) > MAX_QUEUE:
        warn(
            f"a node sends {packets} packets in a slotframe, but its queue holds only "
            f"{MAX_QUEUE}, so packets may be dropped"
        )
    if schedule.short:
        warn(f"these flows fall short of the target for delivery: {shortfalls(schedule)}")


def _slot_s(scenario: Scenario, schedule: Schedule, slot_ms: float | None) -> float | None:
    if timing := scenario.timing:
        if slot_ms is not None and not math.isclose(slot_ms, timing.slot_ms):
            raise InputError(
                f"the scenario has slots of {timing.slot_ms:g} ms; for others, change its "
                "timing.slot_ms and solve it again"
            )
        return timing.slot_s
    if slot_ms is not None and not 1e-12 * (schedule.airtime_s or 0) <= slot_ms / 1000 <= 1e12:
        raise InputError(
            f"--slot-ms {slot_ms:g} is no usable length for a slot; give milliseconds, such as 10"
        )
    return slot_ms and slot_ms / 1000


def _rounded(run: StoredRun, scenario: Scenario, schedule: Schedule, slot_s: float) -> Schedule:
    from dafee.controller.queries import in_whole_slots

    spare = (rap.transmissions for rap in run.lines("raps.jsonl", Rap, SPARE_PATTERNS))
    return in_whole_slots(scenario, schedule, slot_s, spare)


def _cost(exact: Schedule, whole: Schedule) -> str:
    assert exact.energy_j and exact.airtime_s and whole.energy_j and whole.airtime_s
    return (
        f"Rounding costs {whole.energy_j / exact.energy_j - 1:+.2%} energy "
        f"({exact.energy_j:.6g} J to {whole.energy_j:.6g} J) and "
        f"{whole.airtime_s / exact.airtime_s - 1:+.2%} airtime "
        f"({exact.airtime_s:.6g} s to {whole.airtime_s:.6g} s)."
    )


def _size(schedule: Schedule, slot_s: float | None) -> str:
    if slot_s:
        return f"{round((schedule.airtime_s or 0) / slot_s):,} slots of {1000 * slot_s:g} ms"
    count = sum(len(slot.transmissions) for slot in schedule.slots)
    return f"{count:,} transmissions in {len(schedule.slots)} patterns"

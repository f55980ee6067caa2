"""The command that takes schedules out."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dafee.common.documents import to_json
from dafee.common.errors import InputError, InvalidSchedule
from dafee.common.records import Rap
from dafee.common.verifier import verify
from dafee.workbench.cli.options import Overwrite, refuse_existing, write_new
from dafee.workbench.export import timetable_rows, transmission_rows
from dafee.workbench.runs import StoredRun
from dafee.workbench.spreadsheets import to_csv

SPARE_PATTERNS = 2000


def export(
    folder: Annotated[Path, Argument(help="A run folder.")],
    out: Annotated[Path, Option(help="The CSV file to write.")],
    slot_ms: Annotated[
        float | None, Option(help="Write a timetable for each radio, in whole slots this long.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a schedule as CSV. A row is a transmission, or a line of a timetable."""
    run = StoredRun(folder)
    scenario, schedule = run.scenario(), run.schedule()
    if schedule is None:
        raise InputError(f"{folder}: there is no schedule yet")
    try:
        exact = verify(scenario, schedule)
    except InvalidSchedule as error:
        raise InvalidSchedule(f"{folder} holds no valid schedule: {error}") from None
    if slot_ms is None:
        rows = list(transmission_rows(scenario, schedule))
        write_new(out, to_csv(rows), overwrite)
        print(f"Wrote {out}: {len(rows):,} transmissions in {len(schedule.slots)} slots.")
        return
    if not 1e-12 * exact.airtime_s <= slot_ms / 1000 <= 1e12:
        raise InputError(f"--slot-ms {slot_ms:g} is no usable length for a slot")

    from dafee.controller.queries import in_whole_slots

    beside = out.with_suffix(".schedule.json")
    for path in (out, beside):
        refuse_existing(path, overwrite)
    spare = (rap.transmissions for rap in run.lines("raps.jsonl", Rap, SPARE_PATTERNS))
    whole = in_whole_slots(scenario, schedule, slot_ms / 1000, spare)
    write_new(out, to_csv(timetable_rows(scenario, whole, slot_ms / 1000)), overwrite)
    write_new(beside, to_json(whole), overwrite)
    rounded = verify(scenario, whole)
    print(
        f"Wrote {out}: {round(rounded.airtime_s / slot_ms * 1000):,} slots of {slot_ms:g} ms, "
        f"verified again (as a schedule: {beside}).\n"
        f"Rounding costs {rounded.energy_j / exact.energy_j - 1:+.2%} energy "
        f"({exact.energy_j:.6g} J to {rounded.energy_j:.6g} J) and "
        f"{rounded.airtime_s / exact.airtime_s - 1:+.2%} airtime "
        f"({exact.airtime_s:.6g} s to {rounded.airtime_s:.6g} s)."
    )

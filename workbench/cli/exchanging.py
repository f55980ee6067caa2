"""The commands that bring networks in and take schedules out."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dafee.common.documents import convert, serialise, to_json
from dafee.common.errors import InputError, InvalidSchedule, quoted
from dafee.common.records import Rap
from dafee.common.verifier import verify
from dafee.workbench.cli.options import Encoding, Overwrite, refuse_existing, write_new
from dafee.workbench.export import timetable_rows, transmission_rows
from dafee.workbench.runs import StoredRun
from dafee.workbench.spreadsheets import to_csv

SPARE_PATTERNS = 2000


def import_(
    file: Annotated[Path, Argument(help="A table of positions, K7, meshviewer.json or GraphML.")],
    out: Annotated[Path, Option(help="The scenario to write, .json or .toml.")],
    demands: Annotated[Path | None, Option(help="A table of from, to, megabits.")] = None,
    random_demands: Annotated[int | None, Option(help="Invent this many. [default: 20]")] = None,
    seed: Annotated[int, Option(help="For the random demands.")] = 0,
    flows: Annotated[bool, Option("--flows", help="Let dafee route all traffic.")] = False,
    deadline_s: Annotated[float | None, Option(help="Carry all traffic within this time.")] = None,
    preset: Annotated[str | None, Option(help="802.11a, 802.11g or 802.15.4.")] = None,
    shannon: Annotated[
        bool, Option("--shannon", help="The paper's model: Shannon rates, no fixed power draw.")
    ] = False,
    channels: Annotated[str | None, Option(help="Channel ids, such as 11,15,20.")] = None,
    radios: Annotated[int | None, Option(help="For each node that gives none.")] = None,
    max_power_dbm: Annotated[float | None, Option(help="[default: the preset's]")] = None,
    exponent: Annotated[float | None, Option(help="Of the path loss. [default: 3]")] = None,
    units: Annotated[str | None, Option(help="Of positions: metres, latlon or lonlat.")] = None,
    decimal: Annotated[str | None, Option(help="point or comma, if a table leaves doubt.")] = None,
    island: Annotated[int, Option(help="meshviewer: 1 is the largest, and 0 takes all.")] = 1,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Make a scenario from other people's files. The format is recognised from the content."""
    if demands and random_demands:
        raise InputError("give --demands or --random-demands, not both")
    refuse_existing(out, overwrite)
    ids = channels.replace(",", " ").split() if channels else None
    if ids and not all(name.isdecimal() for name in ids):
        raise InputError(f"--channels takes ids such as 11,15,20, not {quoted(channels)}")

    from dafee.workbench.importers import import_file
    from dafee.workbench.importers.survey import Choices

    given = {
        "preset": preset, "shannon": shannon, "channels": ids, "radios": radios, "seed": seed,
        "max_power_dbm": max_power_dbm, "exponent": exponent, "deadline_s": deadline_s,
        "random_demands": random_demands, "flows": flows, "units": units, "decimal": decimal,
        "island": island,
    }  # fmt: skip
    scenario, survey = import_file(file, demands, convert(given, Choices), encoding)
    write_new(out, serialise(scenario, out), overwrite)
    print(survey.notes())
    sizes = (len(scenario.nodes), len(scenario.demands), len(scenario.flows))
    print("Wrote {} (nodes: {}, demands: {}, flows: {}).".format(out, *sizes))
    if scenario.deadline_s is None:
        print(
            "It has no deadline, so each link will send alone. For the shortest one, run"
            f"\n  dafee solve {shlex.quote(str(out))} --objective airtime\n"
            "and give 1.1 to 2 times that as deadline_s in the file, or as --deadline-s here."
        )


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

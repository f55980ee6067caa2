"""The commands that make and check files: verify, generate and export."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dafee.common.errors import InputError, InvalidSchedule
from dafee.common.scenario import MAX_NODES, load_scenario
from dafee.common.schedule import load_schedule
from dafee.workbench.cli.conducting import warn
from dafee.workbench.cli.options import Encoding, Overwrite


def verify(
    scenario: Annotated[
        Path, Argument(help="The scenario that the schedule is for, or a run folder with both.")
    ],
    schedule: Annotated[
        Path | None, Argument(help="A schedule.json, or the run folder that holds it.")
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Check a schedule, by working it out again from the physics alone."""
    from dafee.common import verifier

    if schedule is None:
        if not scenario.is_dir():
            raise InputError(f"{scenario} is not a run folder, so give the schedule after it")
        scenario, schedule = scenario / "scenario.json", scenario
    loaded = load_scenario(scenario, encoding=encoding), load_schedule(schedule, encoding=encoding)
    try:
        totals = verifier.verify(*loaded)
    except InvalidSchedule as error:
        raise InvalidSchedule(f"{schedule} is invalid: {error}") from None
    print(f"valid: {totals.energy_j:.9g} J in {totals.airtime_s:.9g} s")


def generate(
    out: Annotated[Path, Option(help="The scenario to write, .json or .toml.")],
    nodes: Annotated[int, Option(min=2, max=MAX_NODES, help="The number of nodes.")] = 30,
    seed: Annotated[int, Option(min=0, help="Equal seeds give equal networks.")] = 0,
    demands: Annotated[
        int | None,
        Option(
            min=1,
            help="The number of links with traffic. [default: 4 for every 3 nodes, or none with "
            "gateways]",
        ),
    ] = None,
    gateways: Annotated[
        int, Option(min=0, help="Feed every other node from the nearest of this many gateways.")
    ] = 0,
    channels: Annotated[int, Option(help="The number of channels.")] = 5,
    radios: Annotated[int, Option(help="The number of radios at each node.")] = 2,
    power_levels: Annotated[int, Option(help="The number of power levels, counting off.")] = 8,
    megabits: Annotated[float, Option(help="The mean size of a demand or a flow.")] = 20.0,
    deadline: Annotated[bool, Option(help="Set a deadline that can be met.")] = True,
    overwrite: Overwrite = False,
) -> None:
    """Write a random scenario at the paper's density."""
    from dafee.workbench.generate import generate

    scenario = generate(
        nodes, seed, demands=demands, gateways=gateways, channels=channels, radios=radios,
        power_levels=power_levels, megabits=megabits, deadline=deadline,
    )  # fmt: skip
    scenario.save(out, overwrite=overwrite)
    limit = f"a deadline of {scenario.deadline_s:g} s" if scenario.deadline_s else "no deadline"
    traffic = {"demands": scenario.demands, "flows": scenario.flows}
    sizes = ", ".join(f"{len(rows)} {noun}" for noun, rows in traffic.items() if rows)
    print(f"Wrote {out}: {nodes} nodes, {sizes}, {limit}.")


class Format(StrEnum):
    CSV = "csv"
    TIMETABLE = "timetable"
    EMANE = "emane"
    TSCH = "tsch"
    CONTIKI_NG = "contiki-ng"


def export(
    folder: Annotated[Path, Argument(help="A run folder.")],
    out: Annotated[Path, Option(help="The file to write; for contiki-ng, a folder.")],
    format: Annotated[
        Format,
        Option(
            help="A row for each transmission, a timetable for each radio, EMANE's files, a TSCH "
            "plan as JSON, or that plan as a C module for your Contiki-NG project."
        ),
    ] = Format.CSV,
    slot_ms: Annotated[
        float | None, Option(help="Write a timetable for each radio, in whole slots this long.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a schedule for other tools: as CSV, for EMANE, or for TSCH motes."""
    from dafee.workbench.exporters import export

    export(folder, out, format=format.value, slot_ms=slot_ms, overwrite=overwrite, warn=warn)

"""The command that takes schedules out."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dafee.workbench.cli.conducting import warn
from dafee.workbench.cli.options import Overwrite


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

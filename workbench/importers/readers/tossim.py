"""TOSSIM's topology: lines of `gain FROM TO DB`, and of `noise NODE DBM SPREAD`."""

import statistics
from dataclasses import replace

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.cells import Row, is_remark, place
from dafee.workbench.importers.columns import Columns
from dafee.workbench.importers.containers.text import grids_of
from dafee.workbench.importers.links import add_links
from dafee.workbench.importers.survey import Survey
from dafee.workbench.importers.tables import Table, bare_table, most_numeric


def read(text: str, survey: Survey) -> None:
    survey.kind, survey.preset = "a TOSSIM topology", "802.15.4"
    grid = most_numeric(grids_of(text))
    rows: dict[str, list[Row]] = {"gain": [], "noise": []}
    others = 0
    for where, cells in grid.rows():
        if (kind := cells[0].lower()) not in rows:
            others += not is_remark(cells)
        elif len(cells) == 4 or (kind, len(cells)) == ("noise", 3):
            rows[kind].append((where, cells))
        else:
            raise InputError(
                f"{place(where)}: {quoted(cells)} should have three values after {kind}"
            )
    if not rows["gain"]:  # the older form, with three columns
        add_links(
            survey, replace(bare_table([grid], survey), fixed={"from": 0, "to": 1, "gain": 2})
        )
        return
    if others:
        survey.notes.warnings.append(f"lines with neither gain nor noise are left out: {others:,}")
    gains, noises = (Table([], some.__iter__, grid.separator) for some in rows.values())
    add_links(survey, replace(gains, fixed={"from": 1, "to": 2, "gain": 3}))
    records = Columns(replace(noises, fixed={"rssi": 2}), (), survey).records()
    if floors := [record["rssi"] for _, record in records if "rssi" in record]:
        survey.noise_dbm = round(statistics.median(floors), 2)
        survey.notes.assumed.append(
            "every node gets the same noise floor, the median of those in the file"
        )

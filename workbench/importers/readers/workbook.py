"""The sheets of a workbook, or the arrays of a file: which to read, and how they go together."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import located
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.cells import Grid, Row, is_number, place
from dafee.workbench.importers.positions import place_linked_nodes
from dafee.workbench.importers.readers import table
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import Table, most_numeric
from dafee.workbench.importers.traffic import read_traffic

_CAPTION = re.compile(r"(?<![a-z])(?:ch|chan|channel|kanal)[\s_.:=-]*(\d{1,4})\b")
_CHANNEL = re.compile(_CAPTION.pattern + "|^(1[1-9]|2[0-6])$")


def read(sheets: list[Grid], survey: Survey) -> None:
    """One sheet each of links, positions and demands. The links may have one for each channel."""
    sheets = chosen_sheets(sheets, survey)
    if len(sheets) == 1:
        table.read(sheets, survey)
        return
    kinds = [table.kind_of(sheet, survey) for sheet in sheets]
    links, positions, demands = (
        [sheet for sheet, kind in zip(sheets, kinds, strict=True) if kind == wanted]
        for wanted in ("links", "positions", "demands")
    )
    if not (links or positions):
        positions, demands = demands or [sheet for sheet in sheets if _has_numbers(sheet)], []
    read = [*links, *positions, *demands] or sheets[:1]
    if others := [sheet.sheet for sheet in sheets if sheet not in read]:
        survey.notes.warnings.append(
            f"dafee read the sheets {listed(sheet.sheet for sheet in read)}, and not "
            f"{listed(others)}; choose another with --sheet"
        )
    if len(links) > 1 and (channels := _channels_of(links)):
        _read_by_channel(links, channels, survey)
    else:
        _read_one(links or positions or read, survey)
    if links and positions:
        _read_one(positions, other := Survey(survey.chosen, survey.notes))
        place_linked_nodes(survey, other)
    if demands and not survey.has_other_traffic:
        with located(f"sheet {quoted(_only(demands).sheet)}"):
            read_traffic(demands, survey)


def read_text(grids: list[Grid], survey: Survey) -> None:
    """Tables that stand one under another, each below its channel, are like sheets."""
    grid = most_numeric(grids)

    def caption(cells: list[str]) -> str:
        is_short = len(cells) == 1 or (len(cells) == 2 and not grid.separator.strip(" "))
        return text if is_short and _CAPTION.search(text := " ".join(cells).lower()) else ""

    if not any(caption(cells) for _, cells in islice(grid.rows(), 10)):
        table.read(grids, survey)
        return
    sections: list[tuple[str, list[Row]]] = [("", [])]
    for row in grid.rows():
        if name := caption(row[1]):
            sections.append((name, []))
        else:
            sections[-1][1].append(row)
    if (
        len(sheets := [Grid(rows.__iter__, grid.separator, name) for name, rows in sections[1:]])
        > 1
    ):
        read(sheets, survey)
    else:
        table.read(grids, survey)


def demands_among(sheets: list[Grid], survey: Survey) -> list[Grid]:
    """For `--demands`."""
    shown = [sheet for sheet in sheets if not sheet.hidden] or sheets
    demands = [sheet for sheet in shown if table.kind_of(sheet, Survey(survey.chosen)) == "demands"]
    return [_only(demands)] if demands else shown


def chosen_sheets(sheets: list[Grid], survey: Survey) -> list[Grid]:
    if wanted := survey.chosen.sheet:
        if not (named := [sheet for sheet in sheets if sheet.sheet == wanted]):
            raise InputError(
                f"--sheet: there is no sheet {quoted(wanted)}; the sheets are "
                f"{listed(sheet.sheet for sheet in sheets)}"
            )
        return named
    if not (shown := [sheet for sheet in sheets if not sheet.hidden]):
        return sheets
    if hidden := [sheet.sheet for sheet in sheets if sheet.hidden]:
        survey.notes.left_out.append(f"the hidden sheets {listed(hidden)} (--sheet)")
    return shown


def _has_numbers(sheet: Grid) -> bool:
    return sum(sum(map(is_number, cells)) > 1 for _, cells in sheet.rows()) > 1


def _only(sheets: list[Grid]) -> Grid:
    if len(sheets) > 1:
        raise Refusal(
            f"each of the sheets {listed(sheet.sheet for sheet in sheets)} could be meant",
            *(Advice(sheet=sheet.sheet) for sheet in sheets[:8]),
        )
    return sheets[0]


def _read_one(sheets: list[Grid], survey: Survey) -> None:
    with located(f"sheet {quoted(_only(sheets).sheet)}"):
        table.read(sheets, survey)


def _channels_of(sheets: list[Grid]) -> list[str]:
    """From their names, if each has one of its own."""
    named = filter(None, (_CHANNEL.search(sheet.sheet.lower()) for sheet in sheets))
    channels = [str(int(found[1] or found[2])) for found in named]
    return channels if len(set(channels)) == len(sheets) else []


def _read_by_channel(sheets: list[Grid], channels: list[str], survey: Survey) -> None:
    tables: list[Table] = []
    for sheet in sheets:
        with located(f"sheet {quoted(sheet.sheet)}"):
            tables.append(table.find([sheet], survey)[1])
    first, width = tables[0], len(tables[0].names)
    if any((one.names, one.fixed) != (first.names, first.fixed) for one in tables):
        raise Refusal(
            "the sheets are named after channels, but their columns differ. Give them the same "
            "header, or choose one",
            *(Advice(sheet=sheet.sheet) for sheet in sheets[:8]),
        )

    def rows() -> Iterator[Row]:
        for sheet, one, channel in zip(sheets, tables, channels, strict=True):
            for where, cells in one.rows():
                padded = [*cells, *[""] * (width - len(cells)), channel]
                yield f"sheet {quoted(sheet.sheet)}, {place(where)}", padded

    survey.notes.assumed.append(
        f"each sheet is for the channel that its name gives: {', '.join(channels)}"
    )
    names, fixed = [*first.names, "sheet"], {**first.fixed, "channel": width}
    table.add("links", replace(first, names=names, rows=rows, fixed=fixed), survey)

"""A square matrix of gains or losses, from the node of each row to that of each column."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from dafee.common.errors import InputError
from dafee.workbench.importers.cells import Grid, Row, as_id, is_number, place
from dafee.workbench.importers.columns import stated_meaning
from dafee.workbench.importers.links import LEVELS, add_links
from dafee.workbench.importers.survey import Survey
from dafee.workbench.importers.tables import Table, is_remark, is_sum
from dafee.workbench.importers.vocabulary import MISSING, meaning_of

MAX_NODES = 1400
CELLS = "cells"
"""What `--column` calls the matrix's values."""


@dataclass(frozen=True)
class Square:
    ids: list[str]
    rows: list[Row]
    """Without their labels."""
    captions: list[str]
    """The corner, and any titles."""
    has_header: bool
    separator: str

    @property
    def is_hollow(self) -> bool:
        """Whether it is empty on its diagonal, and only there has values near 0."""
        cells = [
            (i == j, c) for i, (_, row) in enumerate(self.rows[:50]) for j, c in enumerate(row)
        ]
        small = [own for own, cell in cells if _is_small(cell)]
        negative = all(cell[0] in "-−" for own, cell in cells if not own and not _is_small(cell))
        hollow = sum(small) == sum(own for own, _ in cells) and len(small) < len(cells)
        return hollow and len(self.rows) > 2 and (negative or all(small))


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in MISSING or cell.lower().lstrip("+-") == "inf"


def _is_small(cell: str) -> bool:
    return not is_number(cell) or not cell.strip("+-−0.,eE") or cell in ("1", "1.0")


def find(grid: Grid) -> Square | None:
    head = [cells for _, cells in islice(grid.rows(), 20)]
    most = max(map(len, head), default=0) + 12  # titles and notes included
    rows = list(islice(grid.rows(), min(most, MAX_NODES + 12) + 1))
    if most > MAX_NODES + 13 and len(rows) > MAX_NODES:
        raise InputError(f"a matrix has at most {MAX_NODES:,} nodes; give a table of links")
    if len(rows) > most:
        return None
    rows = [row for row in rows if not is_remark(row[1])]
    while rows and (is_sum(last := rows[-1][1]) or (len(last) == 1 and " " in last[0])):
        rows.pop()
    found: list[Square] = []
    for start in range(min(10, len(rows) - 1)):
        titles = [cell for _, cells in rows[:start] for cell in cells]
        for read_as in (_with_header, _without_header):
            found += filter(None, [read_as(rows[start:], titles, grid.separator)])
    return max(found, key=lambda square: (square.has_header, square.is_hollow), default=None)


def _with_header(rows: list[Row], titles: list[str], separator: str) -> Square | None:
    """The header names the rows again, in any order. R leaves out its corner."""
    (_, top), body = rows[0], rows[1:]
    labels, names = [as_id(cells[0]) for _, cells in body], [*map(as_id, top)]
    names = [""] * (len(names) == len(labels)) + names
    if not (len(set(labels)) == len(labels) > 1 and set(labels) <= set(names[1:])):
        return None
    at = {name: i for i, name in enumerate(names)}
    picked: list[Row] = [
        (where, [cells[at[name]] if at[name] < len(cells) else "" for name in labels])
        for where, cells in body
    ]
    square = Square(labels, picked, [*titles, names[0]], True, separator)
    return square if square.is_hollow or not is_number(names[0]) else None


def _without_header(rows: list[Row], titles: list[str], separator: str) -> Square | None:
    """The ids are above the columns, before the rows, or nowhere."""
    top, width = rows[0][1], max(len(cells) for _, cells in rows)
    if len(top) == len(rows) - 1 > 2 and not any(map(_is_value, top)):
        ids, rows = [*map(as_id, top)], rows[1:]
    elif width == len(rows) + 1 or (width == len(rows) and not _is_value(top[0])):
        ids = [as_id(cells[0]) for _, cells in rows]
        rows = [(where, cells[1:]) for where, cells in rows]
    elif width == len(rows):
        ids = [str(i + 1) for i in range(width)]
    else:
        return None
    fits = all(len(cells) <= len(ids) and all(map(_is_value, cells)) for _, cells in rows)
    return Square(ids, rows, titles, False, separator) if fits else None


def read(square: Square | None, survey: Survey) -> None:
    if square is None:
        raise InputError("a matrix needs as many rows as columns, with a number in each cell")
    survey.kind = "a matrix of links"
    survey.nodes = {name: {} for name in square.ids}
    if len(survey.nodes) < len(square.ids):
        raise InputError("two rows of the matrix have the same id")
    if not square.has_header and square.ids[0] == "1":
        survey.notes.warnings.append("the nodes are numbered from 1, in the order of the rows")
    survey.notes.assumed.append("a row is a sender, and a column a receiver; 0 is no link")

    def rows() -> Iterator[Row]:
        for sender, (where, cells) in zip(square.ids, square.rows, strict=True):
            for receiver, cell in zip(square.ids, cells, strict=False):
                if sender != receiver and cell:
                    yield place(where), [sender, receiver, cell]

    table = Table(["from", "to", CELLS], rows, square.separator)
    add_links(survey, table, {"from": 0, "to": 1} | _meaning_of_cells(square, survey))


def _meaning_of_cells(square: Square, survey: Survey) -> dict[str, int]:
    if (stated := survey.chosen.columns.get(CELLS)) and stated_meaning(stated):
        return {}
    words = [word for caption in square.captions for word in (caption, *caption.split())]
    for meaning in map(meaning_of, words):
        if meaning and meaning.role in LEVELS:
            return {meaning.role: 2}
    if not any(
        cell[:1] in ("-", "−") and is_number(cell) for _, row in square.rows for cell in row
    ):
        raise InputError(
            f"the matrix could hold losses, distances or traffic; for path losses in dB, add "
            f"--column {CELLS}=loss, or --format positions if this is no matrix"
        )
    survey.notes.warnings.append(f"the cells are taken to be gains in dB (--column {CELLS}=rssi)")
    return {"gain": 2}

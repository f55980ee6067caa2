"""A matrix among titles and captions: where it lies, and which nodes name its rows and columns."""

import re
from dataclasses import dataclass, field
from itertools import islice

from dafee.common.errors import InputError
from dafee.common.scenario import MAX_NODES
from dafee.workbench.importers.cells import Grid, Row, as_id, is_number, is_remark
from dafee.workbench.importers.vocabulary import MISSING, is_summary, meaning_of

MAX_SIDE = 1400
_TITLES = 10
_UNIT = re.compile(r"(?i)[(\[]?(dbm?|-)?[)\]]?")
_NO_NODES = ("min", "max", "count", "best", "worst", "std", "sd")


@dataclass(frozen=True)
class Matrix:
    row_ids: list[str]
    column_ids: list[str]
    rows: list[Row]
    """Without their labels. A row may end early."""
    separator: str
    titles: list[str]
    has_header: bool = False
    corner: str = ""
    above: list[str] = field(default_factory=list)
    beside: list[str] = field(default_factory=list)
    """Captions over the columns, and to the left of the rows."""
    unread: list[str] = field(default_factory=list)
    sums: list[str] = field(default_factory=list)
    """Columns and rows that are no nodes."""
    numbered: bool = False
    """Whether the file names no node."""

    @property
    def is_square(self) -> bool:
        return set(self.row_ids) <= set(self.column_ids)

    @property
    def is_hollow(self) -> bool:
        """Whether it is empty on its diagonal, and only there has values near 0."""
        cells = [
            (sender == receiver, cell)
            for sender, (_, row) in zip(self.row_ids[:50], self.rows, strict=False)
            for receiver, cell in zip(self.column_ids, row, strict=False)
        ]
        diagonal = {cell for own, cell in cells if own}
        marks = diagonal if len(diagonal) == 1 and diagonal <= {"100", "127", "255"} else set()
        small = [own for own, cell in cells if _is_small(cell) or (own and cell in marks)]
        others = [c for own, c in cells if not (own or _is_small(c) or c in marks)]
        hollow = sum(small) == sum(own for own, _ in cells) and len(small) < len(cells)
        alike = all(cell[0] in "-−" for cell in others) or all(small) or all(map(is_faint, others))
        return hollow and len(self.rows) > 2 and alike


def is_value(cell: str) -> bool:
    bare = re.sub(r"^<\s*|\s*(±.*|dbm?|%)$", "", cell[:100].lower())
    return is_number(bare) or cell.lower() in MISSING or bare.lstrip("+-") == "inf"


def is_faint(cell: str) -> bool:
    """Whether it is a power ratio, as no distance, delivery ratio or demand would be."""
    try:
        return 0 < float(cell.replace(",", ".")) < 0.01
    except ValueError:
        return False


def _is_small(cell: str) -> bool:
    return not is_number(cell) or not cell.strip("+-−0.,eE") or as_id(cell) == "1"


def square_in(grid: Grid) -> Matrix | None:
    """One whose rows and columns are the same nodes."""
    most = max((len(cells) for _, cells in islice(grid.rows(), 20)), default=0) + _TITLES + 8
    rows = list(islice(grid.rows(), min(most, MAX_SIDE + _TITLES + 8) + 1))
    if most > len(rows) > MAX_SIDE + _TITLES + 8:
        raise InputError(f"a matrix has at most {MAX_SIDE:,} nodes; give a table of links")
    if len(rows) > most:
        return None
    rows, found = _without_notes(rows), list[Matrix]()
    for start in range(min(_TITLES, len(rows) - 1)):
        named = _with_header(rows, start, grid.separator)
        if named and named.is_square and (named.is_hollow or not is_number(named.corner)):
            found.append(named)
        found += filter(None, [_without_header(rows, start, grid.separator)])
    return max(found, key=lambda one: (one.has_header, one.is_hollow), default=None)


def rectangle_in(grid: Grid) -> Matrix | None:
    """One whose columns name other nodes than its rows do."""
    rows = list(islice(grid.rows(), MAX_NODES + 1))
    if len(rows) > MAX_NODES or sum(len(cells) for _, cells in rows) > 2 * MAX_SIDE**2:
        return None
    rows = _without_notes(rows)
    found = (_with_header(rows, i, grid.separator) for i in range(min(_TITLES, len(rows) - 2)))
    fitting = (one for one in found if one and not (one.is_square or one.unread))
    return next((one for one in fitting if not is_number(one.corner)), None)


def unnamed_in(grid: Grid) -> Matrix | None:
    """One of numbers alone, whose rows and columns are taken to be different nodes."""
    rows = _without_notes(list(islice(grid.rows(), MAX_NODES)))
    if not (rows and all(is_value(cell) for _, cells in rows[:20] for cell in cells)):
        return None
    width = max(len(cells) for _, cells in rows)
    ids = ([f"{axis}{i + 1}" for i in range(n)] for axis, n in (("r", len(rows)), ("c", width)))
    return Matrix(next(ids), next(ids), rows, grid.separator, [], numbered=True)


def _without_notes(rows: list[Row]) -> list[Row]:
    """And without a row of units."""
    rows = [row for row in rows if not is_remark(row[1])]
    rows = [row for row in rows if row[1][0] or not all(map(_UNIT.fullmatch, row[1]))]
    while rows and len(last := rows[-1][1]) == 1 and " " in last[0]:
        rows.pop()
    return rows


def _with_header(rows: list[Row], start: int, separator: str) -> Matrix | None:
    """The header names the columns, in any order. R leaves out its corner."""
    top, body = rows[start][1], rows[start + 1 :]
    captions = [cells[0] for _, cells in body[:1] if len(cells) == 1 and cells[0] not in top]
    body = body[len(captions) :]  # pandas names the rows in a line of its own
    sums = [name for _, cells in body for name in cells[:4] if is_summary(name)]
    body = [row for row in body if not any(map(is_summary, row[1][:4]))]
    for at in range(4):
        labels = [as_id(cells[at]) if at < len(cells) else "" for _, cells in body]
        if all(labels) and len(set(labels)) == len(labels) > 1:
            break
    else:
        return None
    spelt = {label.casefold(): label for label in labels} | {label: label for label in labels}
    names = [spelt.get(name, spelt.get(name.casefold(), name)) for name in map(as_id, top)]
    beside = {cell for _, cells in body for cell in cells[:at] if cell}
    width = max(len(cells) for _, cells in body)
    if not at and (len(names) == width - 1 or {*names} == {*labels}):
        names.insert(0, "")
    corner, names = " ".join(filter(None, names[: at + 1])), names[at + 1 :]
    values = [(where, cells[at + 1 :]) for where, cells in body]
    known = set(labels)
    kept = [i for i, name in enumerate(names) if name in known or _is_node(name, i, values)]
    ids = [names[i] for i in kept]
    if len(beside) > 1 or len(set(ids)) < max(len(ids), 2):
        return None
    if width > at + 1 + len(names) and not known <= set(ids):
        return None
    titles = [cells for _, cells in rows[:start]]
    return Matrix(
        labels, ids, [(n, [row[i] for i in kept if i < len(row)]) for n, row in values], separator,
        titles=[cell for cells in titles for cell in cells if cell], has_header=True, corner=corner,
        above=[cell for cells in titles for cell in cells[at + 1 :] if cell and not cells[at]],
        beside=[*beside, *captions],
        unread=[n for n in names if n and n not in ids and not is_summary(n)],
        sums=[*sums, *filter(is_summary, names)],
    )  # fmt: skip


def _is_node(name: str, column: int, values: list[Row]) -> bool:
    """Of a column that names no row."""
    if not name or is_summary(name) or meaning_of(name) or name.lower() in _NO_NODES:
        return False
    if is_number(name) and not name.isdecimal():
        return False
    cells = [row[column] for _, row in values if row[column:]]
    signs = {
        cell[0] in "-−" for _, row in values[:20] for cell in row[:column] if not _is_small(cell)
    }
    own = {cell[0] in "-−" for cell in cells if not _is_small(cell)}
    return all(map(is_value, cells)) and not (signs and own and signs.isdisjoint(own))


def _without_header(rows: list[Row], start: int, separator: str) -> Matrix | None:
    """The ids are above the columns, before the rows, or nowhere."""
    titles, rows = [cell for _, cells in rows[:start] for cell in cells if cell], rows[start:]
    rows = [row for row in rows if not is_summary(row[1][0])]
    if len(rows) < 2:
        return None
    width = max(len(cells) for _, cells in rows)
    margin = min(next(i for i, cell in enumerate(cells) if cell) for _, cells in rows)
    rows, width = [(where, cells[margin:]) for where, cells in rows], width - margin
    top, numbered = rows[0][1], False
    counts = [*map(as_id, top)] in ([str(i + first) for i in range(width)] for first in (0, 1))
    if len(top) == len(rows) - 1 > 2 and (counts or not any(map(is_value, top))):
        ids, rows = [*map(as_id, top)], rows[1:]
    elif width == len(rows) + 1 or (width == len(rows) and not is_value(top[0])):
        ids = [as_id(cells[0]) for _, cells in rows]
        rows = [(where, cells[1:]) for where, cells in rows]
    elif numbered := width == len(rows):
        ids = [str(i + 1) for i in range(width)]
    else:
        return None
    fits = all(len(cells) <= len(ids) and all(map(is_value, cells)) for _, cells in rows)
    return Matrix(ids, ids, rows, separator, titles, numbered=numbered) if fits else None

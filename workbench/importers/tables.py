"""A table among titles, comments and notes, as people and spreadsheets save it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.cells import Grid, Row, as_cell, is_number, place
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.vocabulary import is_unit_of, meaning_of, plain

MAX_KEYS = 1000
_POINTS = ("pos", "position", "coordinates", "coords", "xy", "xyz")


@dataclass(frozen=True)
class Table:
    names: list[str]
    """Empty without a header."""
    rows: Callable[[], Iterator[Row]]
    separator: str = ""

    def sample(self) -> list[list[str]]:
        return [cells for _, cells in islice(self.rows(), 2000)]


def table_of(
    records: Iterable[tuple[str, Sequence[object], Mapping[Any, Any]]], *first: str
) -> Table:
    """From each record's place, its values for the `first` columns, and its other attributes."""
    column: dict[str, int] = {}
    rows: list[Row] = []
    for where, leading, attributes in records:
        flat = dict(_flattened(attributes))
        for name in flat:
            column.setdefault(name, len(column))
        if len(column) > MAX_KEYS:
            raise InputError(f"{where}: past the limit of {MAX_KEYS:,} different attributes")
        rows.append((where, [*map(as_cell, leading), *(as_cell(flat.get(n)) for n in column)]))
    return Table([*first, *column], lambda: iter(rows))


def _flattened(attributes: Mapping[Any, Any], depth: int = 0) -> Iterator[tuple[str, object]]:
    """Inner keys first, so that an outer one of the same name wins."""
    for value in attributes.values():
        if isinstance(value, Mapping) and depth < 3:
            yield from _flattened(value, depth + 1)
    for key, value in attributes.items():
        name = str(key)
        if isinstance(value, str) or not isinstance(value, Collection):
            yield name, value
        elif name.lower() in _POINTS and not isinstance(value, Mapping) and len(value) in (2, 3):
            yield from zip("xyz", value, strict=False)
        elif not isinstance(value, Mapping):
            yield name, "a list"


def labelled_table(
    grids: list[Grid], survey: Survey, enough: Callable[[set[str]], bool]
) -> Table | None:
    """Under the first row, of the first fifty, whose names have `enough` meanings."""
    given = {plain(name).lower(): role for name, role in survey.chosen.columns.items()}
    for grid in grids:
        head = list(islice(grid.rows(), 70))
        for titles, (_, names) in enumerate(head[:50]):
            names = names[1:] if grid.separator == " " and names[0] in ("#", "%", "//") else names
            said = (n if is_number(n) else given.get(plain(n).lower(), n) for n in names[:MAX_KEYS])
            roles = {meaning.role for name in said if (meaning := meaning_of(name))}
            widest = max((len(cells) for _, cells in head[titles + 1 :]), default=len(names))
            if enough(roles) and (grid.separator != " " or len(names) <= widest + 1):
                survey.notes.leave_out(titles, "title rows")
                with_units = _with_units(names, [cells for _, cells in head[titles + 1 :]])
                start = titles + 1 + (with_units != names)
                return _body(grid, grids, start, with_units, survey)
    return None


def _with_units(names: list[str], below: list[list[str]]) -> list[str]:
    """The row under a header may hold the units."""
    units = {
        i: unit for i, cell in enumerate(below[0] if below else ()) if (unit := cell.strip("()[]-"))
    }
    if all(i < len(names) and is_unit_of(names[i], unit) for i, unit in units.items()):
        return [f"{name} ({units[i]})" if i in units else name for i, name in enumerate(names)]
    return names


def most_numeric(grids: list[Grid]) -> Grid:
    def score(grid: Grid) -> tuple[float, int]:
        rows = [cells[:50] for _, cells in islice(grid.rows(), 200) if len(cells) > 1]
        return sum(sum(map(is_number, cells)) / len(cells) for cells in rows), len(rows)

    return max(grids, key=score)


def bare_table(grids: list[Grid], survey: Survey) -> Table:
    """A title has another shape than the data. A first row of the same shape stays."""
    grid = most_numeric(grids)
    head = [cells for _, cells in islice(grid.rows(), 200)]
    width, titles = len(head[len(head) // 2]) if head else 0, 0
    for cells in head:
        numbers = sum(map(is_number, cells))
        is_data = numbers > 1 or (len(cells) > 1 and is_number(cells[-1]))
        if not is_remark(cells) and (is_data or (len(cells) == width > 1 and not numbers)):
            break
        titles += 1
    survey.notes.leave_out(titles, "title rows")
    table = _body(grid, grids, titles, [], survey)
    margin = min((next(i for i, c in enumerate(row) if c) for row in table.sample()), default=0)
    return Table([], lambda: ((n, cells[margin:]) for n, cells in table.rows()), grid.separator)


def _body(grid: Grid, grids: list[Grid], start: int, names: list[str], survey: Survey) -> Table:
    if others := [other.sheet for other in grids if other.sheet != grid.sheet]:
        survey.notes.warnings.append(
            f"read the sheet {quoted(grid.sheet)}, and not {listed(others)} (--sheet)"
        )
    skipped = _not_data(islice(grid.rows(), start, None), names, survey)

    def rows() -> Iterator[Row]:
        for where, cells in islice(grid.rows(), start, None):
            if where in skipped:
                continue
            if len(cells) > len(names) > 0:
                raise InputError(
                    f"{place(where)}: has {len(cells)} cells, but the header has {len(names)}; "
                    "put values that hold the separator in quotes"
                )
            yield where, cells

    return Table(names, rows, grid.separator)


def is_remark(cells: list[str]) -> bool:
    return cells[0] in ("#", "%") or cells[0].startswith(("# ", "##", "% ", "//", "```"))


def _not_data(rows: Iterable[Row], names: list[str], survey: Survey) -> set[int | str]:
    """Comments, repeats of the header, and notes or sums at the end.

    A node may be named "#1". Such rows are data if most rows are like them, or the node is known.
    """
    silent: set[int | str] = set()
    remarks: list[Row] = []
    hashed: list[Row] = []
    tail: list[Row] = []
    data, width, last = 0, len(names), None
    for row in rows:
        where, cells = row
        if cells == names or is_remark(cells) or (cells[0][:1] == "#" and len(cells) == 1):
            silent.add(where)
            if cells != names and len(cells) >= width > 0 and sum(map(is_number, cells)) > 1:
                remarks.append(row)
        elif cells[0][:1] == "#" and cells[0] not in survey.nodes:
            hashed.append(row)
        elif data and _is_footer(cells, width, bool(tail) or last != where):
            tail.append(row)
        else:
            data, width, tail = data + 1, width or len(cells), []
        last = where + 1 if isinstance(where, int) else None
    if len(hashed) <= data:
        remarks += hashed
    elif data:
        survey.notes.warnings.append("most rows start with #, so those are ids and not comments")
    for what, some in (("commented out", remarks), ("a note or a sum at the end", tail)):
        if some:
            shown = "; ".join(f"{place(n)}, {quoted(' '.join(cells))}" for n, cells in some[:3])
            survey.notes.warnings.append(f"rows left out as {what} ({len(some):,}): {shown}")
    return silent | {where for where, _ in remarks + tail}


def is_sum(cells: list[str]) -> bool:
    return cells[0].lower().rstrip(":") in ("total", "totals", "sum", "grand total")


def _is_footer(cells: list[str], width: int, set_apart: bool) -> bool:
    is_prose = set_apart and len(cells) != width and sum(map(is_number, cells)) < 2
    return len(cells) == 1 or is_prose or is_sum(cells)

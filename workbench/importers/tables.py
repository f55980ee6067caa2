"""A table among titles, comments and notes, as people and spreadsheets save it."""

import re
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile
from typing import Any

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.cells import Grid, Row, as_cell, is_number, is_remark, place
from dafee.workbench.importers.survey import Survey
from dafee.workbench.importers.vocabulary import (
    is_summary,
    keys_by_name,
    meaning_of,
    restated,
    takes_unit,
    with_unit,
)

MAX_KEYS = 1000
_MAYBE_A_SUM = re.compile(r"(min|max|sd|std|count)[.:]?", re.IGNORECASE)
_POINTS = ("pos", "position", "coordinates", "coords", "xy", "xyz")


@dataclass(frozen=True)
class Table:
    names: list[str]
    """Empty without a header."""
    rows: Callable[[], Iterator[Row]]
    separator: str = ""
    fixed: Mapping[str, int] = field(default_factory=dict)
    """The columns whose meaning the format settles."""
    keys: Mapping[int, str] = field(default_factory=dict)
    units: Mapping[int, str] = field(default_factory=dict)
    """For some of those: what `--column` calls them, and their units."""
    typed: bool = False
    """Whether a person may have added rows of sums or means."""

    def sample(self) -> list[list[str]]:
        return [cells for _, cells in islice(self.rows(), 2000)]


def table_of(
    records: Iterable[tuple[str, Sequence[object], Mapping[Any, Any]]], *first: str
) -> Table:
    """From each record's place, its values for the `first` meanings, and its other attributes."""
    column: dict[str, int] = {}
    rows: list[Row] = []
    for where, leading, attributes in records:
        flat = dict(_flattened(attributes))
        for name in flat:
            column.setdefault(name, len(column))
        if len(column) > MAX_KEYS:
            raise InputError(f"{where}: past the limit of {MAX_KEYS:,} different attributes")
        rows.append((where, [*map(as_cell, leading), *(as_cell(flat.get(n)) for n in column)]))
    return Table([*first, *column], rows.__iter__, fixed={role: i for i, role in enumerate(first)})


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
    for grid in grids:
        head = list(islice(grid.rows(), 70))
        for titles, (_, names) in enumerate(head[:50]):
            names = names[1:] if grid.separator == " " and names[0] in ("#", "%", "//") else names
            said = _as_stated([name for name in names[:MAX_KEYS] if not is_number(name)], survey)
            roles = {meaning.role for name in said if (meaning := meaning_of(name))}
            widest = max((len(cells) for _, cells in head[titles + 1 :]), default=len(names))
            if enough(roles) and (grid.separator != " " or len(names) <= widest + 1):
                survey.notes.leave_out(titles, "title rows")
                with_units = _with_units(names, [cells for _, cells in head[titles + 1 :]], survey)
                above = [cells for _, cells in head[:titles]]
                start, names = titles + 1 + bool(with_units), with_units or names
                return _body(grid, start, names, survey, _under(above, names, survey))
    return None


def _as_stated(names: list[str], survey: Survey) -> list[str]:
    """Each name, or in its place the meaning that `--column` gives it."""
    stated = survey.chosen.columns
    keys = keys_by_name(names, stated)
    return [restated(name, stated[keys[name]]) if name in keys else name for name in names]


def _with_units(names: list[str], below: list[list[str]], survey: Survey) -> list[str] | None:
    """The names with their units, if the row under the header holds those."""
    units = {
        i: unit for i, cell in enumerate(below[0] if below else ()) if (unit := cell.strip("()[]-"))
    }
    if not units or max(units) >= len(names):
        return None
    found, said = names.copy(), _as_stated(names, survey)
    for i, unit in units.items():
        if not (name := with_unit(names[i], said[i], unit)):
            return None
        found[i] = name
    return found


def _under(titles: list[list[str]], names: list[str], survey: Survey) -> list[str]:
    """A caption such as "Position (ft)" gives its unit to the columns under it that have none."""
    names = names.copy()
    for cells in reversed(titles):
        unit, meanings = "", _as_stated(names, survey)
        for i, name in enumerate(names):
            if i < len(cells) and cells[i]:
                said = re.search(r"[(\[](?:in )?([^()\[\]]+)[)\]]|\bin (\w+)\W*$", cells[i][:200])
                unit = said[1] or said[2] if said else ""
            if unit and takes_unit(meanings[i], unit):
                names[i] = f"{name} ({unit})"
                survey.notes.warnings.append(f"{quoted(name)} is in {unit}, as its caption says")
    return names


def most_numeric(grids: list[Grid]) -> Grid:
    def score(grid: Grid) -> tuple[float, int]:
        some = (cells for _, cells in islice(grid.rows(), 200) if len(cells) > 1)
        rows = [[*filter(None, cells)][:50] for cells in some]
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
    table = _body(grid, titles, [], survey)
    margin = min((next(i for i, c in enumerate(row) if c) for row in table.sample()), default=0)
    return replace(table, rows=lambda: ((n, cells[margin:]) for n, cells in table.rows()))


def _body(
    grid: Grid, start: int, names: list[str], survey: Survey, with_units: list[str] | None = None
) -> Table:
    skipped = _not_data(lambda: islice(grid.rows(), start, None), names, survey)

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

    if grid.separator == " " and (short := [n for n, cells in rows() if len(cells) < len(names)]):
        survey.notes.warnings.append(
            f"rows with fewer cells than the header ({len(short):,}, from {place(short[0])}) are "
            "taken to lack their last cells; if an earlier cell is blank, write NA there"
        )
    return Table(with_units or names, rows, grid.separator, typed=True)


def _not_data(
    rows: Callable[[], Iterator[Row]], names: list[str], survey: Survey
) -> set[int | str]:
    """Comments, repeats of the header, and notes or sums at the end.

    A node may be named "#1". Such rows are data if most rows are like them, or the node is known.
    """
    silent: set[int | str] = set()
    remarks: list[Row] = []
    hashed: list[Row] = []
    tail: list[Row] = []
    data, width, last = 0, len(names), None
    ending: deque[Row] = deque(maxlen=5)
    for row in rows():
        where, cells = row
        if all(cell in ("", "-") for cell in cells):
            silent.add(where)
        elif cells == names or is_remark(cells) or (cells[0][:1] == "#" and len(cells) == 1):
            silent.add(where)
            if cells != names and len(cells) >= width > 0 and sum(map(is_number, cells)) > 1:
                remarks.append(row)
        elif cells[0][:1] == "#" and cells[0] not in survey.nodes:
            hashed.append(row)
        elif data and _is_footer(cells, width, bool(tail) or last != where):
            tail.append(row)
        else:
            data, width, tail = data + 1, width or len(cells), []
            ending.append(row)
        last = where + 1 if isinstance(where, int) else None
    tail += _last_extremes([*reversed(ending)], rows, bool(tail))
    if len(hashed) <= data:
        remarks += hashed
    elif data:
        survey.notes.warnings.append("most rows start with #, so those are ids and not comments")
    for what, some in (("commented out", remarks), ("a note or a sum at the end", tail)):
        if some:
            shown = "; ".join(f"{place(n)}, {quoted(' '.join(cells))}" for n, cells in some[:3])
            survey.notes.warnings.append(f"rows left out as {what} ({len(some):,}): {shown}")
    return silent | {where for where, _ in remarks + tail}


def _last_extremes(ending: list[Row], rows: Callable[[], Iterator[Row]], sums: bool) -> list[Row]:
    """Max can be a name too. It is a summary beside others, or if its numbers are other rows'."""
    found = list(takewhile(lambda row: _MAYBE_A_SUM.fullmatch(_label(row[1])), ending))
    beside = sums or any(is_summary(_label(cells)) for _, cells in ending[len(found) :][:1])
    if len(found) == 1 and not beside:
        where, last = found[0]
        own = {(i, cell) for i, cell in enumerate(last) if is_number(cell)}
        seen = {one for n, cells in rows() if n != where for one in enumerate(cells) if one in own}
        return found if seen == own else []
    return found


def _label(cells: list[str]) -> str:
    return next(filter(None, cells))


def _is_footer(cells: list[str], width: int, set_apart: bool) -> bool:
    is_prose = set_apart and len(cells) != width and sum(map(is_number, cells)) < 2
    return len(cells) == 1 or is_prose or is_summary(_label(cells))

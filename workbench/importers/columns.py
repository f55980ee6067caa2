"""What each column of a table means, and its rows as values in dafee's units.

Every reader's table passes through here, so this is where headers, units and "none" are understood.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.cells import Notation, as_id, is_number, place
from dafee.workbench.importers.geography import angle_in
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import Table
from dafee.workbench.importers.vocabulary import (
    LEVELS,
    MISSING,
    NAMES,
    NO_READING,
    NUMBERS,
    SUPPLIES,
    TIMES,
    Meaning,
    converted,
    is_degrees,
    is_summary,
    keys_by_name,
    meaning_of,
    plain,
    restated,
    supply_of,
)

IGNORE = "ignore"
_STATED = (-1, 0)
_OWN_UNITS = dict.fromkeys(("x", "y", "z", "ground"), "m") | {"megabits": "Mbit"}
_OWN_UNITS |= dict.fromkeys(("latitude", "longitude"), "deg") | dict.fromkeys(LEVELS, "dB")


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    key: str
    """What `--column` calls it. It is empty if the format settles its meaning."""
    unit: str = ""
    stated: bool = False

    def advice(self, meanings: Mapping[str, str]) -> list[Advice]:
        """For each meaning, with the case in which it is right."""
        return [Advice(w, columns={self.key: m}) for m, w in meanings.items() if self.key]


def stated_meaning(text: str) -> Meaning | None:
    """The right side of `--column`."""
    if text.lower() == IGNORE:
        return None
    if (meaning := meaning_of(text) or supply_of(text)) is None:
        raise InputError(
            f"--column: {quoted(text)} is not a meaning that dafee knows; choose from "
            f"{', '.join(NAMES | SUPPLIES)} and {IGNORE}"
        )
    return meaning._replace(rank=_STATED)


class Columns:
    def __init__(self, table: Table, roles: Collection[str], survey: Survey) -> None:
        self.table, self.survey = table, survey
        self.of = {role: self._column(i) for role, i in table.fixed.items()}
        self._numbers: dict[int, Counter[float]] = {}
        self.unread: list[Column] = []
        """Those that neither dafee nor the user has explained."""
        stated, numbers = survey.chosen.columns, [str(i + 1) for i in range(len(table.names))]
        by_number, by_name = keys_by_name(numbers, stated), keys_by_name(table.names, stated)
        candidates = []
        for i, name in enumerate(table.names):
            meaning = meaning_of(name)
            if i in table.fixed.values():
                continue
            if (key := by_number.get(numbers[i], by_name.get(name))) is not None:
                survey.notes.columns_met.add(key)
                if (meaning := stated_meaning(restated(name, stated[key]))) is None:
                    continue
            if meaning and meaning.role in roles:
                candidates.append((meaning, i))
            else:
                self.unread.append(self._column(i))
        ranks: dict[str, tuple[int, int]] = {}
        for (rank, role, unit), i in sorted(candidates):
            column = replace(self._column(i), unit=unit, stated=rank == _STATED)
            if role not in self.of:
                self.of[role], ranks[role] = column, rank
            elif ranks.get(role) == rank and (table.separator or column.stated):
                raise Refusal(
                    f"two columns are named like {quoted(column.name)}, or have its meaning",
                    Advice("to use the first", columns={str(i + 1): IGNORE}),
                    Advice("to use the second", columns={str(self.of[role].index + 1): IGNORE}),
                )
            else:
                self.unread.append(column)

    def _column(self, i: int) -> Column:
        table = self.table
        name = table.names[i] if i < len(table.names) else f"column {i + 1}"
        if i in table.fixed.values():
            return Column(i, name, table.keys.get(i, ""), table.units.get(i, ""))
        is_clear = plain(name) and not plain(name).isdecimal() and table.names.count(name) == 1
        return Column(i, name, table.keys.get(i, name if is_clear else str(i + 1)))

    def take(self, role: str, column: Column) -> None:
        self.of[role] = column
        self.unread.remove(column)

    def values(self, column: Column) -> list[str]:
        """Of the first rows."""
        return [(*cells, "")[min(column.index, len(cells))] for cells in self.table.sample()]

    def numbers(self, column: Column) -> Counter[float]:
        """Of all rows, as they are written. What is no number is passed over."""
        if column.index in self._numbers:
            return self._numbers[column.index]
        cells = Counter(row[column.index] for _, row in self.table.rows() if row[column.index :])
        found = self._numbers[column.index] = Counter[float]()
        for cell, count in cells.items():
            with suppress(InputError):
                if cell.lower() not in MISSING:
                    found[self.notation.read(cell)[0]] += count
        return found

    def like(self, pattern: str) -> list[Column]:
        """The unread columns that have a word of this pattern in their names."""
        return [c for c in self.unread if any(re.fullmatch(pattern, w) for w in _words(c.name))]

    def stop_at(self, columns: list[Column], what: str, meanings: Mapping[str, str]) -> None:
        for column in columns:
            raise Refusal(
                f"{quoted(column.name)} looks like {what}, but dafee cannot tell what it means",
                *column.advice({**meanings, IGNORE: "to do without it"}),
            )

    def note_the_rest(self, doubtful: list[Column]) -> None:
        notes = self.survey.notes
        if doubtful:
            notes.warnings.append(
                "these columns are not used, though they may matter: "
                f"{listed(c.name for c in doubtful)}"
            )
        if rest := [c.name for c in self.unread if c.name and c not in doubtful]:
            notes.left_out.append(
                f"{listed(rest, 20)}: not read (to use a column, add --column NAME=MEANING)"
            )

    @cached_property
    def notation(self) -> Notation:
        numeric = [self.of[role].index for role in self.of if role in NUMBERS.difference(TIMES)]
        numbers = ((n, [row[i] for i in numeric if i < len(row)]) for n, row in self.table.rows())
        return Notation.of(numbers, self.table.separator, self.survey.chosen.decimal)

    def records(self) -> Iterator[tuple[int | str, dict[str, Any]]]:
        """Each row's place and values. Numbers that are missing, and empty texts, are left out.

        A signal that was not heard is 0. `degrees` is set where x has a sign of them. Times stay
        as they are written, since only a whole column shows what they mean. So do supplies.
        """
        text, columns = cache(as_id), sorted(self.of.items(), key=lambda item: item[0] != "unit")
        names = [c.index for r, c in columns if r in ("id", "from", "to") and self.table.typed]
        summary, unheard, notation = cache(is_summary), cache(self._is_no_reading), self.notation
        sums, silent = Counter[str](), Counter[tuple[str, float]]()
        for where, cells in self.table.rows():
            if name := next((cells[i] for i in names if i < len(cells) and summary(cells[i])), ""):
                sums[name] += 1
                continue
            record: dict[str, Any] = {}
            for role, column in columns:
                cell = cells[column.index] if column.index < len(cells) else ""
                if role in TIMES:
                    record[role] = cell
                elif role in SUPPLIES:
                    if cell.lower() not in MISSING:
                        record[role] = cell
                elif role not in NUMBERS:
                    if cell:
                        record[role] = text(cell)
                elif cell[:1] == "<" and role in ("gain", "rssi"):  # under the sensitivity
                    record[role] = 0.0
                elif cell.lower() not in MISSING:
                    try:
                        record[role] = value = _number(cell, role, column, record, notation)
                    except InputError as error:
                        raise error.at(f"{place(where)}: {column.name}", " ") from None
                    if role in LEVELS and _is_odd(role, value) and unheard(role, value):
                        record[role] = 0.0
                        silent[role, value] += 1
            yield where, record
        self._report(sums, silent)

    def _is_no_reading(self, role: str, value: float) -> bool:
        """A code stands far from the true readings. A LoRa radio can really hear −128 dBm."""
        if value <= -200:
            return True
        found = self.numbers(self.of[role])
        others = [one for one in found if 0 < abs(one) < 999 and one not in NO_READING]
        if not (found[value] and others) or max(others) > 0:
            return False
        return min(abs(one - value) for one in others) > 8

    def _report(self, sums: Counter[str], silent: Counter[tuple[str, float]]) -> None:
        if sums:
            self.survey.notes.warnings.append(
                f"left out, since these look like totals or averages and not nodes: {listed(sums)}"
            )
        for (role, value), count in silent.items():
            self.survey.notes.warnings.append(
                f"{value:g} in {quoted(self.of[role].name)} is taken to mean no reading: {count:,} "
                + ("times" if count > 1 else "time")
            )


def _is_odd(role: str, value: float) -> bool:
    return value in NO_READING or (role == "rssi" and -999 < value <= -200)


def _number(cell: str, role: str, column: Column, row: dict[str, Any], notation: Notation) -> float:
    angle = None
    if role in ("latitude", "longitude") or (role in "xy" and re.search("[°º˚NSEW]", cell)):
        angle = None if is_number(cell) else angle_in(cell)
    value, in_cell = angle or notation.read(cell)
    measured = role in ("x", "y", "z", "ground", "megabits", *LEVELS)
    in_header = not (in_cell or (measured and "unit" in row)) or (in_cell == "°" and column.unit)
    if not (unit := column.unit if in_header else in_cell or row["unit"]):
        return value
    if role == "x" and is_degrees(unit):
        row["degrees"] = True
    try:
        return converted(value, role, unit) if math.isfinite(value) else value
    except InputError as error:
        own = _OWN_UNITS.get(role, "")
        meaning = own if role == "megabits" else f"{role}_{own}".strip("_")
        advice = column.advice(
            {meaning: f"if the numbers are in {own}" if own else "to ignore that unit"}
        )
        raise Refusal(f"is {quoted(cell)}: {error}", *(advice if in_header else ())) from None


def _words(name: str) -> list[str]:
    split = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return [plain(name).lower(), *re.findall(r"[^\W_]+", split.lower())]

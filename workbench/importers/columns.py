"""What each column of a table means, and its rows as values in dafee's units."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.cells import Notation, as_id, place
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import Table
from dafee.workbench.importers.vocabulary import (
    MISSING,
    NAMES,
    NUMBERS,
    Meaning,
    converted,
    meaning_of,
    plain,
)

IGNORE = "ignore"


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    unit: str = ""


def stated_meaning(text: str) -> Meaning | None:
    """The right side of `--column`."""
    if text.lower() == IGNORE:
        return None
    if (meaning := meaning_of(text)) is None:
        raise InputError(f"--column: {quoted(text)} is none of {', '.join(NAMES)} and {IGNORE}")
    return meaning._replace(rank=(-1, 0))


class Columns:
    def __init__(
        self, table: Table, roles: Collection[str], survey: Survey, fixed: Mapping[str, int] = {}
    ) -> None:
        """`fixed` gives the columns whose meaning the format settles."""
        self.table, self.survey = table, survey
        self.of = {role: Column(i, f"column {i + 1}") for role, i in fixed.items()}
        self.unread: list[Column] = []
        """Those that neither dafee nor the user has explained."""
        stated = {plain(key).lower(): key for key in survey.chosen.columns}
        candidates = []
        for i, name in enumerate(table.names):
            meaning = meaning_of(name)
            if i in fixed.values():
                continue
            if (key := stated.get(plain(name).lower(), stated.get(str(i + 1)))) is not None:
                survey.notes.columns_met.add(key)
                if (meaning := stated_meaning(survey.chosen.columns[key])) is None:
                    continue
            if meaning and meaning.role in roles:
                candidates.append((meaning, i, name))
            else:
                self.unread.append(Column(i, name))
        ranks: dict[str, tuple[int, int]] = {}
        for (rank, role, unit), i, name in sorted(candidates):
            if role not in self.of:
                self.of[role], ranks[role] = Column(i, name, unit), rank
            elif ranks.get(role) == rank and (table.separator or rank < (0, -1)):
                raise InputError(
                    f"two columns are named like {quoted(name)}, or have its meaning; "
                    f"drop one with --column {i + 1}={IGNORE}"
                )
            else:
                self.unread.append(Column(i, name))

    def take(self, role: str, column: Column) -> None:
        self.of[role] = column
        self.unread.remove(column)

    def values(self, column: Column) -> list[str]:
        """Of the first rows."""
        return [(*cells, "")[min(column.index, len(cells))] for cells in self.table.sample()]

    def like(self, pattern: str) -> list[Column]:
        """The unread columns that have a word of this pattern in their names."""
        return [c for c in self.unread if any(re.fullmatch(pattern, w) for w in _words(c.name))]

    def stop_at(self, columns: list[Column], what: str, meanings: str) -> None:
        for column in columns:
            option = f"--column {quoted(column.name + '=')[:-1]}"
            raise InputError(
                f"{quoted(column.name)} looks like {what}, but dafee cannot tell what it means; "
                f'add {option}MEANING", with {meanings}, or {option}{IGNORE}"'
            )

    def note_the_rest(self, doubtful: list[Column]) -> None:
        notes = self.survey.notes
        if doubtful:
            notes.warnings.append(
                f"not used, though it may matter: {listed(c.name for c in doubtful)}"
            )
        if rest := [c.name for c in self.unread if c.name and c not in doubtful]:
            notes.left_out.append(f"{listed(rest, 20)}: not read (--column NAME=MEANING)")

    def records(self) -> Iterator[tuple[int | str, dict[str, Any]]]:
        """Each row's place and values. Numbers that are missing, and empty texts, are left out."""
        numeric = [column.index for role, column in self.of.items() if role in NUMBERS]
        numbers = ((n, [row[i] for i in numeric if i < len(row)]) for n, row in self.table.rows())
        notation = Notation.of(numbers, self.table.separator, self.survey.chosen.decimal)
        text, columns = cache(as_id), sorted(self.of.items(), key=lambda item: item[0] != "unit")
        for where, cells in self.table.rows():
            record: dict[str, Any] = {}
            for role, column in columns:
                cell = cells[column.index] if column.index < len(cells) else ""
                if role not in NUMBERS:
                    if cell:
                        record[role] = text(cell)
                elif cell.lower() not in MISSING:
                    try:
                        record[role] = _number(cell, role, column, record.get("unit"), notation)
                    except InputError as error:
                        raise InputError(f"{place(where)}: {column.name} {error}") from None
            yield where, record


def _number(cell: str, role: str, column: Column, in_row: str | None, notation: Notation) -> float:
    value, unit = notation.read(cell)
    measured = role in ("x", "y", "z", "megabits", "gain", "loss", "rssi")
    if not (unit := unit or (measured and in_row) or column.unit):
        return value
    try:
        return converted(value, role, unit)
    except InputError as error:
        raise InputError(f"is {quoted(cell)}: {error} (--column settles a unit)") from None


def _words(name: str) -> list[str]:
    split = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return [plain(name).lower(), *re.findall(r"[^\W_]+", split.lower())]

"""The times of a table, as seconds from its start. What could be read in two ways is refused."""

import re
from array import array
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.advice import Refusal
from dafee.workbench.importers.cells import Notation, place
from dafee.workbench.importers.columns import Column, Columns
from dafee.workbench.importers.vocabulary import TIMES, converted, is_unit_of

HOUR_S, DAY_S = 3600, 86_400
DATE_S = 1e8
"""A time of more than three years is a date."""
_UNIX_S = (9e8, 4.2e9)
_DAY_NUMBERS = ((36_526, 55_000), (730_000, 750_000), (2_450_000, 2_470_000))
"""This century's days, as spreadsheets, MATLAB and astronomers count them."""
_NUMBER = re.compile(r"[+\-−]?[\d.,'’\s]*\d\.?([eE][+-]?\d+)?\s*(?P<unit>[^\W\d]*)")
_PACKED_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d([0-2]\d([0-5]\d){1,2})?")
_CLOCK = re.compile(
    r"(?i)(?:(?P<days>\d{1,5}) days?,? )?(?<!\d)(?P<parts>\d{1,4}(?::[0-5]?\d){1,2})(?!\d)"
    r"(?:[.,](?P<fraction>\d+))?\s*(?:(?P<half>[ap])\.?m\b\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?(?: utc)?"
)
_FILLERS = re.compile(r"(?i)\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\bat\b|(?<=\d)(t|st|nd|rd|th)\b")
_DATES = ["%Y %m %d", "%Y%m%d", "%d %m %Y", "%d %m %y"]
_DATES += ["%Y %b %d", "%d %b %Y", "%b %d %Y", "%d %b %y", "%d %B %Y", "%B %d %Y"]
_MONTH_FIRST = ["%m %d %Y", "%m %d %y"]
_REMEDY = "write seconds, or a date such as 2024-03-01 12:00:00"


class _Times(NamedTuple):
    seconds: Floats
    kind: Literal["elapsed", "clock", "date"]


class Stamps:
    """Gathers the cells row by row, and then reads them together."""

    def __init__(self, columns: Columns) -> None:
        self.columns = {role: _Cells(columns, role) for role in TIMES if role in columns.of}
        if len(self.columns) > 1 and not _is_surely_a_time(columns, columns.of["time"]):
            del self.columns["time"]

    def add(self, where: int | str, record: dict[str, Any]) -> None:
        for role, cells in self.columns.items():
            cells.add(where, record[role])

    def seconds(self, series: Ints) -> Floats:
        """`series` numbers the link or the node that each row is about."""
        first, *others = self.columns.values()
        seconds, kind = first.read()
        if kind == "clock" and others:
            days = others[0].read().seconds
            seconds = days if (days % DAY_S).any() else days + seconds
            kind = "date"
        if kind == "clock":
            seconds = _past_midnight(seconds, series)
        if kind != "date":
            first.check_order(seconds, series)
        return seconds if kind == "elapsed" else (seconds - seconds.min()).round(6)


def _is_surely_a_time(columns: Columns, column: Column) -> bool:
    """Beside a date, T may be a temperature, and each node has an uptime of its own."""
    is_named = column.stated or re.search("(?i)(?<!up)time|elapsed|seconds", column.name)
    return bool(is_named) or any(":" in cell for cell in columns.values(column))


class _Cells:
    """Those of one column. Each different one is read once."""

    def __init__(self, columns: Columns, role: str) -> None:
        self._columns = columns
        self._role = role
        self._column: Column = columns.of[role]
        self._numbers: dict[str, int] = {}
        self._places: list[int | str] = []
        self._rows = array("q")

    def add(self, where: int | str, cell: str) -> None:
        if cell not in self._numbers:
            self._numbers[cell] = len(self._places)
            self._places.append(where)
        self._rows.append(self._numbers[cell])

    def read(self) -> _Times:
        first = next(iter(self._numbers))
        number = _NUMBER.fullmatch(first[:100])
        is_number = number and (not number["unit"] or is_unit_of("time", number["unit"]))
        is_dotted_date = re.fullmatch(r"\d+\.\d\d?\.\d+", first)
        is_packed = not self._column.unit and all(map(_PACKED_DATE.fullmatch, self._numbers))
        is_date = is_dotted_date or is_packed or not is_number
        seconds, kind = self._as_dates() if is_date else self._as_numbers()
        return _Times(seconds[self._rows], kind)

    def check_order(self, seconds: Floats, series: Ints) -> None:
        """Without a date, an earlier time may mean that a counter began again."""
        order = np.argsort(series, kind="stable")
        backwards = (np.diff(seconds[order]) < 0) & (np.diff(series[order]) == 0)
        if backwards.any():
            rows = order[backwards.argmax() :][:2]
            before, after = (quoted([*self._numbers][self._rows[row]]) for row in rows)
            raise InputError(f"time runs backwards from {before} to {after}; sort the rows by time")

    def _each(self, read: Callable[[str], Any]) -> list[Any]:
        found = []
        for cell, where in zip(self._numbers, self._places, strict=True):
            try:
                found.append(read(cell))
            except InputError as error:
                raise error.at(f"{place(where)}: {self._column.name}", " ") from None
        return found

    def _as_numbers(self) -> _Times:
        rows = ((where, [cell]) for cell, where in zip(self._numbers, self._places, strict=True))
        decimal = self._columns.survey.chosen.decimal
        notation = Notation.of(rows, self._columns.table.separator, decimal)
        named = self._column.unit if is_unit_of("time", self._column.unit) else ""

        def number(cell: str) -> tuple[float, float]:
            value, unit = notation.read(cell.replace("µ", "u").replace("μ", "u") or " ")
            if not 0 <= value < 1e30:
                raise InputError(f"is {quoted(cell)}; write a finite time, 0 or more")
            return value, converted(1, "time", unit or named) if unit or named else 0

        values, units_s = np.array(self._each(number)).T
        if not units_s.all():
            units_s[units_s == 0] = units_s.max() or self._unit_s(values)
        seconds = values * units_s
        if seconds.min() < DATE_S:
            return _Times(seconds, "elapsed" if self._role == "time" else "date")
        return _Times(seconds.round(3) if units_s.min() == DAY_S else seconds, "date")

    def _unit_s(self, values: Floats) -> float:
        """Of numbers that name none."""
        least, most = values.min(), values.max()
        name, warnings = self._column.name, self._columns.survey.notes.warnings
        for unit_s in (1, 1e-3, 1e-6, 1e-9):
            if _UNIX_S[0] <= least * unit_s and most * unit_s <= _UNIX_S[1]:
                return unit_s
        like_days = any(low <= least and most <= high for low, high in _DAY_NUMBERS)
        if like_days and "date" in name.lower():
            warnings.append(f"{quoted(name)} is taken to count days, as a spreadsheet does")
            return DAY_S
        unknown = self._column.unit and not re.search("(?i)unix|epoch|utc", self._column.unit)
        if like_days or unknown or most >= DATE_S:
            raise Refusal(
                f"cannot tell in which unit {quoted(name)} runs from {least:.12g} to {most:.12g}; "
                "name the column time_s, time_ms, time_us or time_days"
            )
        warnings.append(f"{quoted(name)} is taken to count seconds")
        return 1

    def _as_dates(self) -> _Times:
        dates, clocks = zip(*self._each(_date_and_clock), strict=True)
        if any(re.fullmatch(r"\d+:\d+", cell) for cell in self._numbers):
            self._columns.survey.notes.warnings.append(
                f"{quoted(self._column.name)} is taken to hold hours and minutes"
            )
        if not any(dates):
            return _Times(np.array(clocks), "clock")
        styles = _DATES if "." in dates[0] else _DATES + _MONTH_FIRST
        different = {*dates}
        fitting = [s for s in styles if all(_midnight_s(d, s) is not None for d in different)]
        if not fitting and len(different) == 1 and any(clocks):  # which day it is does not matter
            return _Times(np.array(clocks), "date")
        if not fitting:
            style = next((s for s in styles if _midnight_s(dates[0], s) is not None), styles[0])
            odd = next(i for i, date in enumerate(dates) if _midnight_s(date, style) is None)
            raise InputError(
                f"{place(self._places[odd])}: {self._column.name} is "
                f"{quoted([*self._numbers][odd])}, which is not a time; {_REMEDY}"
            )
        days = np.array([[_midnight_s(date, style) for date in dates] for style in fitting])
        if np.ptp(days - days[:, :1], axis=0).any():
            raise InputError(
                f"cannot tell whether the day or the month comes first in {quoted(dates[0])}; "
                "write the year first, as in 2024-03-01"
            )
        return _Times(days[0] + clocks, "date")


def _date_and_clock(cell: str) -> tuple[str, float]:
    """The date as it is written, and the seconds since its midnight in UTC."""
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(re.sub(r"^(\d{8})(?=\d)", r"\1T", cell))
        midnight = datetime(moment.year, moment.month, moment.day, tzinfo=UTC)
        since = moment.replace(tzinfo=moment.tzinfo or UTC) - midnight
        return moment.date().isoformat(), since.total_seconds()
    cell = re.sub(r"(?<=/\d{4}):", " ", cell[:100])  # as in a web server's log
    if not (clock := _CLOCK.search(cell)):
        if not re.search(r"\d", cell):
            raise InputError(f"is {quoted(cell)}, which is not a time; {_REMEDY}")
        return cell, 0.0
    parts = [int(part) for part in clock["parts"].split(":")]
    if len(parts) == 2:
        parts = [0, *parts] if clock["fraction"] else [*parts, 0]
    hours, minutes, seconds = parts
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] in "pP")
    ahead_s = HOUR_S * int(clock["hours"] or 0) + 60 * int(clock["minutes"] or 0)
    whole_s = DAY_S * int(clock["days"] or 0) + HOUR_S * hours + 60 * minutes + seconds
    whole_s += ahead_s if clock["sign"] == "-" else -ahead_s
    date = f"{cell[: clock.start()]} {cell[clock.end() :]}".strip(" []")
    return date, whole_s + float(f"0.{clock['fraction'] or 0}")


@lru_cache(4096)
def _midnight_s(date: str, style: str) -> float | None:
    words = re.findall(r"[^\W_]+", _FILLERS.sub("", date))
    with suppress(ValueError):
        return datetime.strptime(" ".join(words), style).replace(tzinfo=UTC).timestamp()
    return None


def _past_midnight(clock_s: Floats, series: Ints) -> Floats:
    """Each row is on the day that puts it nearest to the row above, but not hours before the last
    of its series. If the series stand one after another, each begins near the first row."""
    if clock_s.max() >= DAY_S:
        return clock_s
    one_by_one = np.count_nonzero(np.diff(series)) < len(np.unique(series))
    seconds = [float(clock_s[0])]
    latest: dict[int, float] = {}
    for time_s, one in zip(clock_s.tolist(), series.tolist(), strict=True):
        above_s = seconds[0 if one_by_one and one not in latest else -1]
        time_s += DAY_S * round((above_s - time_s) / DAY_S)
        if time_s <= latest.get(one, seconds[0]) - HOUR_S:
            time_s += DAY_S
        latest[one] = time_s
        seconds.append(time_s)
    return np.array(seconds[1:])

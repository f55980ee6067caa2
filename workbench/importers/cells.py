"""Rows of cells, and cells as numbers. What could be read in two ways is refused."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.advice import Advice, Refusal

ALIGNED = "  "
"""The separator of a table whose cells are known by where they stand."""
_NUMBER = re.compile(r"[+\-−–]?(\d[\d.,'’\xa0\u202f]*|[.,]\d+)([eE][+-]?\d+)?°?")
_WITH_UNIT = re.compile(r"(.*[\d.,])\s*([A-Za-z%°/\"″]+(?: [A-Za-z]+)?)")
_ADDRESS = re.compile(r"\d+(\.\d+){3}")
_AS_FLOAT = re.compile(r"\d+[.,](0|0{4,})|\d(\.\d+)?[eE]\+0\d")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]+")
_PLAIN = re.compile(r"-?\d+(\.\d+)?")
_GROUPED = r"[+\-−–]?[1-9]\d{0,2}(%s\d{3})+"

Row = tuple[int | str, list[str]]
"""A line number or another place, and the cells there."""


@dataclass(frozen=True)
class Grid:
    """One way to split a file: by a separator, or one of its sheets."""

    rows: Callable[[], Iterator[Row]]
    """Those that hold anything, without their trailing empty cells."""
    separator: str = ""
    sheet: str = ""
    hidden: bool = False


class Exact(str):
    """A cell that its file stores as a number, so that no decimal mark is in doubt."""


def place(where: int | str) -> str:
    return f"line {where}" if isinstance(where, int) else where


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not _ADDRESS.fullmatch(cell)


def as_id(cell: str) -> str:
    """Tools that take ids for numbers write 7 as 7.0 or 7e+00. Some store é as e and an accent."""
    if _AS_FLOAT.fullmatch(cell):
        whole = re.split("[.,]", cell)[0]
        return f"{float(cell):.10g}" if "+" in cell else whole
    return unicodedata.normalize("NFC", str(cell))


def as_cell(value: object) -> str:
    """A value of JSON, a graph or a workbook."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(value)
    return "" if value is None else str(value).strip()


def trimmed(cells: Iterable[str]) -> list[str]:
    kept = [cell if type(cell) is Exact else cell.strip() for cell in cells]
    kept = [cell if cell.isascii() else _narrowed(cell) for cell in kept]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _narrowed(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell) if _FULL_WIDTH.fullmatch(cell) else cell


def is_remark(cells: list[str]) -> bool:
    return cells[0] in ("#", "%") or cells[0].startswith(("# ", "##", "% ", "//", "```"))


@dataclass(frozen=True)
class Notation:
    """How a table writes its numbers."""

    mark: str = "."
    shown_at: int | str | None = None
    """Where a number left no doubt about the decimal mark."""

    @classmethod
    def of(cls, rows: Iterable[Row], separator: str, decimal: str | None) -> "Notation":
        """`rows` have only the cells that hold numbers."""
        if decimal:
            return cls("." if decimal == "point" else ",")
        usual, doubt = "," if separator == ";" else ".", None
        for where, cells in rows:
            for cell in (cell for cell in cells if type(cell) is not Exact):
                if marks := is_number(_split_unit(cell)[0]) and re.findall("[.,]", cell):
                    last = marks[-1]
                    if marks.count(last) > 1:
                        return cls(".,".replace(last, ""), where)
                    if not re.fullmatch(_GROUPED % re.escape(last), _split_unit(cell)[0]):
                        return cls(last, where)
                    if last != usual:
                        doubt = doubt or f"{place(where)}: {quoted(cell)}"
        if doubt:
            raise Refusal(
                f"{doubt} has a mark that could separate decimals or thousands",
                Advice("if the file writes a half as 0.5", decimal="point"),
                Advice("if it is 0,5", decimal="comma"),
            )
        return cls(usual)

    def read(self, cell: str) -> tuple[float, str]:
        """The number, and any unit that follows it."""
        if self.mark == "." and _PLAIN.fullmatch(cell) and len(cell) < 100:
            return float(cell), ""
        if cell.lower().lstrip("+-−") in ("inf", "infinity", "∞"):
            return math.inf, ""
        if type(cell) is Exact:
            return float(cell), ""
        number, unit = _split_unit(re.sub(r"\s*(±|\+/-)\s*[\d.,]+", "", cell[:200]))
        whole, _, fraction = re.sub("[−–]", "-", number).partition(self.mark)
        grouped = re.fullmatch(_GROUPED % r"[.,'’\s]", whole)
        digits = re.sub(r"[.,'’\s]", "", whole) if grouped else whole
        text = f"{digits}.{fraction}" if self.mark in number else digits
        if "." not in digits and re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", text):
            return float(text), unit
        if self.shown_at and is_number(number):
            name = "point" if self.mark == "." else "comma"
            raise InputError(
                f"is {quoted(cell)}, but {place(self.shown_at)} has a decimal {name}; use one "
                "decimal mark throughout"
            )
        raise InputError(f"is {quoted(cell)}, which is not a number")


def _split_unit(cell: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(cell) if len(cell) < 100 else None
    return (found[1], found[2]) if found else (cell, "")

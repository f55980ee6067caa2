"""Tables as people and spreadsheets save them. What could be read in two ways is refused."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from dafee.common.errors import InputError, quoted

MAX_LINES = 100_000
MAX_LINE_LENGTH = 100_000
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[+\-−]?(\d[\d.,'’\xa0\u202f]*|[.,]\d+)([eE][+-]?\d+)?°?")
_GROUPED = r"[+\-−]?[1-9]\d{0,2}(%s\d{3})+"

Row = tuple[int, list[str]]
"""A line number, and the cells of that line."""


def plain(name: str) -> str:
    """A column's name with no case, spacing or punctuation: "X (m)" is "xm"."""
    return re.sub(r"[\W_]+", "", name.lower())


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def as_id(cell: str) -> str:
    """Tools that take ids for numbers write 7 as 7.0, and some store é as e and an accent."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", unicodedata.normalize("NFC", cell))


def _lines(text: str) -> Iterator[str]:
    for number, match in enumerate(re.finditer(r".*\n|.+", text), 1):
        if match.end() - match.start() > MAX_LINE_LENGTH:
            raise InputError(f"line {number}: longer than {MAX_LINE_LENGTH:,} characters")
        yield match[0]


def rows_of(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything, without their trailing empty cells. Nothing is copied."""
    lines = _lines(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None


def find_header(text: str, fits: Callable[[list[str]], bool]) -> tuple[str, Row] | None:
    """The delimiter and the first row, among the first fifty, that reads as a header."""
    for delimiter in _DELIMITERS:
        for row in islice(rows_of(text[:100_000], delimiter), 50):
            if fits(row[1]):
                return delimiter, row
    return None


@dataclass(frozen=True)
class Table:
    delimiter: str
    rows: list[Row]
    column: dict[str, int]
    """Where each role is. Without a header, it is empty."""
    unknown_columns: list[str]
    title_rows: int
    labelled: bool

    def cell(self, row: Row, role: str) -> str:
        index = self.column.get(role, len(row[1]))
        return row[1][index] if index < len(row[1]) else ""

    def numbers(self, roles: Collection[str], decimal: str | None) -> list[dict[str, float]]:
        """For each row, the number in each of these columns that is not empty."""
        cells = [[(row[0], role, self.cell(row, role)) for role in roles] for row in self.rows]
        mark = {"point": ".", "comma": ","}.get(decimal or "") or self._decimal_mark(
            [(line, cell) for row in cells for line, _, cell in row if is_number(cell)]
        )
        return [
            {role: _parse(cell, mark, n, role) for n, role, cell in row if cell} for row in cells
        ]

    def _decimal_mark(self, numbers: list[tuple[int, str]]) -> str:
        sure: dict[str, int] = {}
        doubtful = None
        for line, cell in numbers:
            if marks := re.findall("[.,]", cell):
                last = marks[-1]
                if marks.count(last) > 1:
                    sure.setdefault(".,".replace(last, ""), line)
                elif not re.fullmatch(_GROUPED % re.escape(last), cell):
                    sure.setdefault(last, line)
                elif last != ("," if self.delimiter == ";" else "."):
                    doubtful = doubtful or (line, cell)
        if len(sure) > 1:
            raise InputError(f"line {sure['.']} has a decimal point, but line {sure[',']} a comma")
        if doubtful and not sure:
            raise InputError(
                f"line {doubtful[0]}: {quoted(doubtful[1])} could have decimals or thousands; "
                "add --decimal point or --decimal comma"
            )
        return next(iter(sure), "," if self.delimiter == ";" else ".")


def _parse(cell: str, mark: str, line: int, role: str) -> float:
    whole, _, fraction = cell.partition(mark)
    grouped = re.fullmatch(_GROUPED % r"[.,'’\s]", whole)
    digits = re.sub(r"[.,'’\s]", "", whole) if grouped else whole
    text = (f"{digits}.{fraction}" if mark in cell else digits).replace("−", "-").rstrip("°")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", text) or (
        mark == "," and "." in digits
    ):
        raise InputError(f"line {line}: {role} is {quoted(cell)}, which is not a number")
    return float(text)


def roles_in(names: list[str], aliases: Mapping[str, str]) -> dict[str, int]:
    """`aliases` lists each role's plain names, the best first."""
    found, given = {}, [plain(name) for name in names]
    for role, words in aliases.items():
        if word := next((word for word in words.split() if word in given), None):
            found[role] = given.index(word)
    return found


def read_table(text: str, aliases: Mapping[str, str], enough: Callable[[set[str]], bool]) -> Table:
    """`enough` says whether a header with these roles is the one that is looked for."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"has more than the limit of {MAX_LINES:,} lines")
    header = find_header(text, lambda names: enough(set(roles_in(names, aliases))))
    if header is None:
        return _headerless(text)
    delimiter, (header_line, names) = header
    if delimiter == " " and names[0] == "#":
        names = names[1:]
    column, rows = roles_in(names, aliases), list(rows_of(text, delimiter))
    if twice := [
        names[i] for i in column.values() if list(map(plain, names)).count(plain(names[i])) > 1
    ]:
        raise InputError(f"line {header_line}: two columns are named {quoted(twice[0])}")
    data = [row for row in rows if row[0] > header_line and not _is_comment(row)]
    for line, cells in data:
        if plain(cells[0]) in ("total", "totals", "sum", "grandtotal") and line == data[-1][0]:
            raise InputError(f"line {line}: {quoted(cells[0])} looks like a row of sums; remove it")
        if len(cells) > len(names):
            raise InputError(
                f"line {line}: has {len(cells)} cells, but the header has {len(names)}; "
                "put values that hold the separator in quotes"
            )
    unknown = [name for i, name in enumerate(names) if name and i not in column.values()]
    return Table(delimiter, data, column, unknown, sum(row[0] < header_line for row in rows), True)


def _headerless(text: str) -> Table:
    def numeric_share(delimiter: str) -> float:
        rows = [cells for _, cells in islice(rows_of(text[:100_000], delimiter), 200)]
        return sum(sum(map(is_number, cells)) / len(cells) for cells in rows if len(cells) > 1)

    delimiter = max(_DELIMITERS, key=numeric_share)
    rows = [row for row in rows_of(text, delimiter) if not _is_comment(row)]
    width = len(rows[len(rows) // 2][1]) if rows else 0
    # A title has another shape than the data. A first row of the same shape is an unknown header.
    titles = 0
    while titles < len(rows) and (len(rows[titles][1]) == 1 or not is_number(rows[titles][1][-1])):
        if len(rows[titles][1]) == width > 1 and not any(map(is_number, rows[titles][1])):
            break
        if sum(map(is_number, rows[titles][1])) > 1:
            break
        titles += 1
    margin = min(
        (next(i for i, c in enumerate(cells) if c) for _, cells in rows[titles:]), default=0
    )
    return Table(
        delimiter, [(n, cells[margin:]) for n, cells in rows[titles:]], {}, [], titles, False
    )


def _is_comment(row: Row) -> bool:
    """A node may be named "#1", so a row that ends in a number and starts with no "# " is data."""
    first, cells = row[1][0], row[1]
    return first == "#" or first.startswith("# ") or (first[:1] == "#" and not is_number(cells[-1]))

"""Text as rows of cells: with a separator, ruled with bars, or aligned with spaces."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from dafee.common.errors import InputError
from dafee.workbench.importers.cells import ALIGNED, Grid, Row, is_remark, trimmed
from dafee.workbench.importers.containers.alignment import splitter_for

MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 100_000
_BARS = re.compile("[│┃║┆┊¦]")
_BOX = r"\s|+:=\-\u2500-\u257f"
_RULE = re.compile(
    rf"(?=[{_BOX}]+$).*([-=\u2500-\u257f]{{3}}|\|:?-+:?\|).*\s*|\|( *:?-+:? *\|)+\s*"
)
_ROW_COUNT = re.compile(r"\s*[(\[]?\d[\d,]* (rows?|records?)\b[^|\t;]*", re.IGNORECASE)


def grids_of(text: str) -> list[Grid]:
    """Each way in which it may have been meant, the likeliest first."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"has more than the limit of {MAX_LINES:,} lines")
    text = _BARS.sub("|", text)
    head = [line.strip() for line in islice(lines_of(text), 200) if line.strip()]
    if sum(line[0] == line[-1] == "|" for line in head) > 1:
        return [Grid(partial(_ruled_rows, text), "|")]
    present = [mark for mark in "\t;|," if mark in text[:MAX_LINE_LENGTH]]
    grids = [Grid(partial(_rows, text, mark), mark) for mark in present]
    if "|" in present:  # such as one after the names of the rows
        text = re.sub(r"(?<!\S)\|(?!\S)", " ", text)
    if "\t" in present or not (split := splitter_for(head, partial(_table_lines, text))):
        return [*grids, Grid(partial(_rows, text, " "), " ")]

    def rows() -> Iterator[Row]:
        lines = enumerate(lines_of(text), 1)
        return ((n, cells) for n, line in lines if (cells := trimmed(split(line.rstrip("\n")))))

    return [*grids, Grid(rows, ALIGNED)]


def lines_of(text: str) -> Iterator[str]:
    """Rules, and a count of rows, are left blank."""
    for number, match in enumerate(re.finditer(r".*\n|.+", text), 1):
        if len(line := match[0]) > MAX_LINE_LENGTH:
            raise InputError(f"line {number}: longer than {MAX_LINE_LENGTH:,} characters")
        yield "\n" if _RULE.fullmatch(line) or _ROW_COUNT.fullmatch(line) else line


def _table_lines(text: str) -> Iterator[str]:
    lines = (line.rstrip("\n") for line in lines_of(text))
    return (line for line in lines if len(words := line.split()) > 1 and not is_remark(words))


def _ruled_rows(text: str) -> Iterator[Row]:
    """Markdown's marks of bold type and of code are dropped."""
    for number, line in enumerate(lines_of(text), 1):
        cells = re.split(r"(?<!\\)\|", line.strip().removeprefix("|"))
        bare = (re.sub(r"^(\*\*|`)(.+)\1$", r"\2", cell.strip()) for cell in cells)
        if cells := trimmed(cell.replace("\\|", "|") for cell in bare):
            yield number, cells


def _rows(text: str, separator: str) -> Iterator[Row]:
    lines = lines_of(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            if cells := trimmed(raw):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; is a quote left open?") from None

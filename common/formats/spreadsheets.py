"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Mapping


def to_csv(rows: Iterable[Mapping[str, object]]) -> bytes:
    """The columns are the rows' keys, in the order in which they first appear."""
    rows, text = list(rows), io.StringIO()
    columns = list(dict.fromkeys(key for row in rows for key in row))
    cells = ([_inert(row.get(column)) for column in columns] for row in rows)
    csv.writer(text, lineterminator="\n").writerows([map(_inert, columns), *cells])
    # Excel takes UTF-8 for a legacy code page unless it is marked, and plain text needs no mark.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _inert(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value

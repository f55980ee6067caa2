"""Excel workbooks, through openpyxl."""

import io
import warnings
import zipfile

from dafee.common.errors import InputError
from dafee.common.files import MAX_BYTES
from dafee.workbench.importers.cells import Grid, Row, as_cell, trimmed
from dafee.workbench.importers.survey import listed

MAX_CELLS = 5_000_000


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def sheets_of(data: bytes, wanted: str | None) -> list[Grid]:
    """Those that hold anything. A formula counts with the value that was last saved."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions
            sheets = _sheets(data, wanted)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"the workbook is damaged ({error}); save it again") from None
    if not (grids := [Grid(rows.__iter__, sheet=name) for name, rows in sheets.items() if rows]):
        raise InputError("the workbook is empty")
    return grids


def _sheets(data: bytes, wanted: str | None) -> dict[str, list[Row]]:
    import openpyxl  # slow to load

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).filelist) > MAX_BYTES:
        raise InputError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    if wanted and wanted not in book.sheetnames:
        raise InputError(f"--sheet: the sheets are {listed(book.sheetnames)}")
    sheets: dict[str, list[Row]] = {}
    cells_left = MAX_CELLS
    for sheet in [book[wanted]] if wanted else book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
        rows = sheets[sheet.title] = []
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if (cells_left := cells_left - len(values) - 1) < 0:
                raise InputError(f"has more than the limit of {MAX_CELLS:,} cells")
            if cells := trimmed(map(as_cell, values)):
                rows.append((number, cells))
    return sheets

"""From the bytes of a file to text, or to grids of cells. Nothing here knows what they mean."""

import io
import re
import zipfile
from pathlib import Path

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import located
from dafee.common.formats.files import MAX_BYTES, NotUnicode, decoded, read_bytes
from dafee.workbench.importers.advice import Advice, NoTable, Refusal
from dafee.workbench.importers.cells import Grid
from dafee.workbench.importers.containers.sheets import sheets_of

_FOREIGN = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"SQLite f": "a database, or a GeoPackage; export it as CSV or GeoJSON",
    b"\x00\x00\x27\x0a": "a shapefile; export it as GeoJSON or KML",
    b"MATLAB 7.3": "a MATLAB file of version 7.3; save it again with -v7",
    b"\x89HDF": "an HDF5 file; export the table as CSV",
    b"\x80\x04\x95": "a pickle, which is not safe to open; save the table as CSV or .npy",
}
_SHEETS = {b"\xd0\xcf\x11\xe0": "workbook", b"\x93NUMPY": "numpy", b"MATLAB": "matlab"}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def content_of(path: Path, encoding: str | None) -> str | list[Grid]:
    """A file's text, or else its sheets."""
    data = read_bytes(path)
    with located(path):
        if data.startswith(b"PK\x03\x04"):
            return _unzipped(data, encoding)
        for mark, what in _FOREIGN.items():
            if data.startswith(mark):
                raise NoTable(f"this seems to be {what}")
        for mark, kind in _SHEETS.items():
            if data.startswith(mark) and (kind != "matlab" or b"MAT-file" in data[:30]):
                return sheets_of(data, kind)
        return _text(data, encoding)


def _text(data: bytes, encoding: str | None) -> str:
    try:
        text = decoded(data, encoding)
    except NotUnicode as error:
        cause = f"{error.cause}. Save the file as UTF-8, or name its code page"
        raise Refusal(cause, Advice("if it is Western European", encoding="cp1252")) from None
    if not text.strip():
        raise InputError("the file is empty")
    fenced = re.fullmatch(r"(?s)\s*```\w*(\n.*\n)```\s*", text)  # as copied from Markdown
    return fenced[1] if fenced and fenced[1].strip() else text


def _unzipped(data: bytes, encoding: str | None) -> str | list[Grid]:
    """A workbook, numpy's .npz, or a KMZ."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.filelist) > MAX_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
        names = archive.namelist()
        maps = [name for name in names if name.lower().endswith(".kml")]
        kml = archive.open(maps[0]).read(MAX_BYTES) if maps else b""
    except InputError:
        raise
    except Exception as error:  # zipfile passes on whatever its decoders raise
        raise InputError(f"the archive or workbook is damaged ({error}); save it again") from None
    if _WORKBOOK_PARTS.intersection(names):
        return sheets_of(data, "workbook")
    if names and all(name.endswith(".npy") for name in names):
        return sheets_of(data, "numpy")
    if len(maps) != 1:
        raise NoTable(f"this is an archive with {quoted(names)}; unpack it")
    return _text(kml, encoding)

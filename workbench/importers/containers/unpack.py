"""Reads a binary file from standard input, and writes its sheets, or why it has none, as JSON.

    python unpack.py workbook|numpy|matlab

The libraries' parsers are compiled code. A damaged file can crash them, and a small one can make
them ask for any amount of memory. So they run in this process of their own, which has a limit, and
loads nothing of dafee.
"""

import contextlib
import io
import math
import resource
import struct
import sys
import zlib
from collections.abc import Iterator
from typing import Any

import msgspec

MAX_CELLS, MAX_UNPACKED, MAX_MEMORY = 5_000_000, 128 * 2**20, 3 * 2**30
_TOO_LARGE = f"has more than the limit of {MAX_CELLS:,} cells"
Sheet = tuple[str, bool, list[list[Any]]]
"""Its name, whether it is hidden, and its rows."""


class Refused(Exception):
    """Its text follows "the file"."""


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise Refused(_TOO_LARGE)


def workbook(data: bytes) -> Iterator[Sheet]:
    """A formula counts with the value that was last saved."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, cells = CalamineWorkbook.from_filelike(io.BytesIO(data)), 0
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            _check_size(cells := cells + math.prod(last + 1 for last in sheet.end or (0, 0)))
            rows = sheet.to_python(skip_empty_area=False)
            for first, last in sheet.merged_cell_ranges or ():
                _unmerge(rows, first, last)
            yield about.name, about.visible != SheetVisibleEnum.Visible, rows


def _unmerge(rows: list[list[Any]], first: tuple[int, int], last: tuple[int, int]) -> None:
    """A merged number holds in all its cells. A text holds downwards; a wide one is a caption."""
    (top, left), (bottom, right) = first, last
    value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
    if isinstance(value, str):
        bottom, right = top if right > left else bottom, left
    for row in rows[top : bottom + 1]:
        row[left : right + 1] = [value] * len(row[left : right + 1])


def numpy(data: bytes) -> Iterator[Sheet]:
    import numpy as np

    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        return _arrays({"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded))
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise Refused(
            "holds Python objects, which are not safe to load; save an array of plain numbers"
        ) from None


def matlab(data: bytes) -> Iterator[Sheet]:
    """The fields of a struct count as variables."""
    from scipy.io import loadmat, whosmat

    _check_compressed(data)
    with contextlib.suppress(TypeError):  # MATLAB's own objects declare no shape
        _check_size(sum(math.prod(shape) for _, shape, _ in whosmat(io.BytesIO(data))))
    arrays: dict[str, Any] = {}
    for name, value in loadmat(io.BytesIO(data), simplify_cells=True).items():
        fields = value if isinstance(value, dict) else {name: value}
        arrays |= {key: one for key, one in fields.items() if hasattr(one, "shape")}
    return _arrays(arrays)


def _check_compressed(data: bytes) -> None:
    """After a header, each element has a type and a length. Those of type 15 are compressed."""
    at, left, tag = 128, MAX_UNPACKED, "<II" if data[126:128] == b"IM" else ">II"
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(tag, data, at)
        if kind == 15:
            left -= len(zlib.decompressobj().decompress(data[at + 8 : at + 8 + length], left + 1))
        if left < 0:
            raise Refused(f"unpacks to more than the limit of {MAX_UNPACKED >> 20} MiB")
        at += 8 + length


def _arrays(arrays: dict[str, Any]) -> Iterator[Sheet]:
    """Vectors of one length are the columns of a table, under their names."""
    _check_size(sum(math.prod(one.shape) * len(one.dtype.names or "1") for one in arrays.values()))
    vectors: dict[int, dict[str, list[Any]]] = {}
    for name, given in arrays.items():
        if 0 in (*given.shape, given.dtype.itemsize):  # it holds nothing, in any number of rows
            continue
        array = (given.toarray() if hasattr(given, "toarray") else given).squeeze()
        if array.dtype.kind == "c":
            raise Refused(f"has complex numbers in {name or 'it'}; save the power gains, |h|^2")
        if array.dtype.names and array.ndim == 1:
            yield name, False, [list(array.dtype.names), *array.tolist()]
        elif array.ndim == 1:
            vectors.setdefault(len(array), {})[name] = array.tolist()
        elif array.ndim == 2:
            yield name, False, array.tolist()
        elif array.ndim > 2:
            yield from _layers(name, array)
    for columns in vectors.values():
        yield (
            ", ".join(columns),
            False,
            [[*columns], *map(list, zip(*columns.values(), strict=True))],
        )


def _layers(name: str, array: Any) -> Iterator[Sheet]:
    """A square matrix for each channel, along the first axis or the last."""
    first, middle, *last = array.shape
    if len(last) > 1 or (first == middle) == (middle == last[0]):
        raise Refused(f"has an array of the shape {array.shape}; save one matrix for each channel")
    for channel, layer in enumerate(array.transpose(2, 0, 1) if first == middle else array):
        yield f"{name} channel {channel}".strip(), False, layer.tolist()


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 1e15
        return int(value) if whole else value if math.isfinite(value) else str(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if type(value) in (int, str) else str(value)


def main(kind: str) -> None:
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY, MAX_MEMORY))
    read = {"workbook": workbook, "numpy": numpy, "matlab": matlab}[kind]
    answer: object
    try:
        answer = [
            (name, hidden, [[*map(_plain, row)] for row in rows])
            for name, hidden, rows in read(sys.stdin.buffer.read())
        ]
    except Refused as error:
        answer = str(error)
    except ImportError as error:
        answer = f"cannot be read, since a library is missing: {error}"
    except MemoryError:
        raise
    except Exception as error:  # each parser has errors of its own
        too_large = "limit exceeded" in str(error)
        answer = _TOO_LARGE if too_large else f"is damaged ({error}); save it again"
    sys.stdout.buffer.write(msgspec.json.encode(answer))


if __name__ == "__main__":
    main(sys.argv[1])

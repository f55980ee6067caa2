"""Reading text as people save it, and replacing files atomically."""

import codecs
import fcntl
import gzip
import hashlib
import itertools
import mmap
import os
import re
import zlib
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from dafee.common.errors import InputError

MAX_BYTES = 128 * 2**20
"""The most that is read from one file, counted after unpacking."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotUnicode(InputError):
    def __str__(self) -> str:
        remedy = "save the file as UTF-8, or name its code page with --encoding (such as cp1252)"
        return f"{self.cause}; {remedy}"


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            chunks = iter(lambda: stream.read(2**20), b"")
            data = b"".join(itertools.islice(chunks, limit // 2**20 + 1))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path}: holds more than the limit of {limit >> 20} MiB")
    return data


def read_text(path: Path, encoding: str | None = None, limit: int = MAX_BYTES) -> str:
    data = read_bytes(path, limit)
    try:
        return decoded(data, encoding)
    except InputError as error:
        raise error.at(path) from None


def decoded(data: bytes, encoding: str | None) -> str:
    """Text with Unix line ends.

    Unicode is recognised. A legacy code page cannot be told from another, so it has to be named.
    """
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            "this is a workbook or an archive, not a text file; save it as text, or unpack it"
        )
    encoding = _marked_encoding(data) or encoding or "utf-8"
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is not a text encoding; try cp1252 or utf-8") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"line {line}: byte 0x{data[error.start]:02x} is not {encoding} text"
        raise NotUnicode(cause) from None
    if "\0" in text:
        raise InputError("this is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: our formats start in ASCII, so every other byte is zero.
    even, odd = data[0:8:2], data[1:8:2]
    if even and all(even) and odd and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", data[:200]):
        return declared[1].decode()
    return None


def replace_file(path: Path, data: bytes, mode: int = 0o666) -> None:
    """Write a file so that a crash or a full disk leaves either the old content or the new."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is a folder or a device, so dafee cannot write a file there")
    path = path.resolve() if path.is_symlink() else path
    draft = path.with_name(f".{path.name}.draft")
    try:
        draft.unlink(missing_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None


def refuse_existing(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path}: already exists; add --overwrite to replace it")


def path_to(what: str, given: object) -> Path:
    """For an argument of a public function, where an object is easily given in a file's place."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"expected the path of {what}, not an object of the type {type(given).__name__}"
        )
    return Path(given)


def write_new(path: Path, data: bytes, overwrite: bool) -> None:
    refuse_existing(path, overwrite)
    path.parent.mkdir(parents=True, exist_ok=True)
    replace_file(path, data)


def file_name(text: str) -> str:
    """A safe and distinct name for any id. It is percent-encoded, and hashed if it is long."""
    name = quote(text, safe="")
    if len(name) > 240:
        return f"{name[:200]}+{hashlib.sha256(text.encode()).hexdigest()[:32]}"
    return name.replace(".", "%2E") if name in (".", "..") else name


def has_mark(path: Path, mark: bytes) -> bool:
    """Whether a file has this near its start, as those of one kind that dafee writes do."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return mark in file.read(4096)


def try_lock(descriptor: int, *, shared: bool = False) -> bool | None:
    """False if another process holds the file, and None if its file system has no locks."""
    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def whole_lines(log: BinaryIO, size: int) -> int:
    """The length of the lines that end within a log's first `size` bytes."""
    if not size:
        return 0
    with mmap.mmap(log.fileno(), size, access=mmap.ACCESS_READ) as text:
        return text.rfind(b"\n") + 1

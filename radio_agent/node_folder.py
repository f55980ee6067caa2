"""A node's folder on its host: the timetable goes in, and the node's own report comes out."""

import hashlib
import os
import stat
from contextlib import suppress
from pathlib import Path

from dafee.common.errors import InputError
from dafee.common.formats.files import MAX_BYTES, file_name, replace_file
from dafee.common.protocol.messages import MAX_REPORT_BYTES, News, Timetable, Visit
from dafee.common.scenario import node_of

_FAULTS = (OSError, InputError)


def folder_of(nodes: Path | None, radio: str) -> Path | None:
    return nodes / file_name(node_of(radio)) if nodes else None


def attend(folder: Path | None, visit: Visit) -> News:
    """The report is passed on unread, since the controller has to check it anyway."""
    if folder is None or visit == Visit():
        return News()
    fault = report_fault = ""
    report, holds = None, b""
    try:
        _take(folder, visit)
    except _FAULTS as error:
        fault = _text(error)
    with suppress(*_FAULTS):
        holds = Timetable(*(_read(path, MAX_BYTES) for path in _files(folder, "timetable"))).digest
    try:
        if visit.known is not None:
            data = _read(folder / "report.json", MAX_REPORT_BYTES)
            report = None if hashlib.sha256(data).digest() == visit.known else data
    except _FAULTS as error:
        report_fault = _text(error)
    return News(fault, holds, report, report_fault)


def _take(folder: Path, visit: Visit) -> None:
    """Switching only renames, so it cannot fail for lack of room. It may be asked for twice."""
    stored, in_force = _files(folder, "next"), _files(folder, "timetable")
    try:
        _store(folder, visit.store)
    except _FAULTS:
        if visit.then != "switch":
            raise
        for path in in_force:  # no timetable is better than an old one, and this makes room
            with suppress(OSError):
                path.unlink()
        _store(folder, visit.store)
    for path, target in zip(stored, in_force, strict=True):
        if visit.then == "discard":
            path.unlink()
        elif visit.then == "switch" and path.exists():
            path.replace(target)


def _store(folder: Path, timetable: Timetable | None) -> None:
    if timetable is None:
        return
    folder.mkdir(parents=True, exist_ok=True)
    if blocked := [path for path in _files(folder, "timetable") if path.is_dir()]:
        raise InputError(f"{blocked[0]}: is a folder, so the timetable cannot be written there")
    first, second = _files(folder, "next")
    replace_file(first, timetable.csv)
    try:
        replace_file(second, timetable.json)
    except _FAULTS:
        first.unlink()
        raise


def _files(folder: Path, name: str) -> tuple[Path, Path]:
    return folder / f"{name}.csv", folder / f"{name}.json"


def _text(error: Exception) -> str:
    text = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else str(error)
    return text.encode(errors="replace").decode()[:1000]


def _read(path: Path, limit: int) -> bytes:
    """Empty if there is no such file. A pipe in its place must not hang the agent."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    except (FileNotFoundError, NotADirectoryError):
        return b""
    try:
        if not stat.S_ISREG((facts := os.fstat(descriptor)).st_mode):
            raise InputError(f"{path}: is not a file")
        if facts.st_size > limit:
            raise InputError(f"{path}: holds more than the limit of {limit >> 10} KiB")
        data = os.read(descriptor, facts.st_size)
    finally:
        os.close(descriptor)
    return data or b" "  # an empty file is being written, and is not taken for none

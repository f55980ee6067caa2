"""A node's folder on its host: the timetable goes in, and the node's own report comes out."""

import hashlib
import os
import stat
from pathlib import Path

from dafee.common.errors import InputError
from dafee.common.files import file_name, replace_file
from dafee.common.messages import MAX_REPORT_BYTES, News, Visit


def folder_of(nodes: Path | None, radio: str) -> Path | None:
    return nodes / file_name(radio.rpartition("/")[0]) if nodes else None


def attend(folder: Path | None, visit: Visit) -> News:
    """The report is passed on unread, since the controller has to check it anyway."""
    if folder is None or visit == Visit():
        return News()
    report, faults = None, []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if visit.timetable is not None:
            replace_file(folder / "timetable.csv", visit.timetable)
    except (OSError, InputError) as error:
        faults.append(str(error))
    try:
        if visit.known is not None:
            data = _read(folder / "report.json")
            report = None if hashlib.sha256(data).digest() == visit.known else data
    except (OSError, InputError) as error:
        faults.append(str(error))
    return News("; ".join(faults).encode(errors="replace").decode()[:1000], report)


def _read(path: Path) -> bytes:
    """Empty if there is no such file. A pipe in its place must not hang the agent."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    except (FileNotFoundError, NotADirectoryError):
        return b""
    try:
        if not stat.S_ISREG(os.fstat(descriptor).st_mode):
            raise InputError(f"{path}: is not a file")
        data = os.read(descriptor, MAX_REPORT_BYTES + 1)
    finally:
        os.close(descriptor)
    if len(data) > MAX_REPORT_BYTES:
        raise InputError(f"{path}: holds more than the limit of {MAX_REPORT_BYTES >> 10} KiB")
    return data or b" "  # an empty file is being written, and is not taken for none

"""The run folder: logs, the best schedule, and the checkpoint that `--resume` starts from."""

import fcntl
import mmap
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Self

import msgspec

from dafee.common.documents import check_format, located, read_document, to_json
from dafee.common.errors import ClusterError, InputError
from dafee.common.files import replace_file
from dafee.common.records import Event, Progress, Rap
from dafee.common.release import RELEASE
from dafee.common.scenario import Scenario, load_scenario
from dafee.common.schedule import Schedule, load_schedule
from dafee.common.settings import Settings, settings_from

_LOGS = {Rap: "raps.jsonl", Progress: "progress.jsonl", Event: "events.jsonl"}
_FILES = ("scenario.json", "run.json", "schedule.json", "checkpoint.bin", *_LOGS.values())
_FIXED_SETTINGS = ("seed", "learner", "objective", "mood")


class Checkpoint(msgspec.Struct, frozen=True):
    """The state at the start of an iteration, and how long the logs were then."""

    format: int
    elapsed_s: float
    log_sizes: dict[str, int]
    state: bytes


class RunFolder:
    """A folder that this process alone writes to, until it is closed."""

    def __init__(self, path: Path, *, resume: bool = False, overwrite: bool = False) -> None:
        self.path, self._resume, self._overwrite = path, resume, overwrite
        if resume and overwrite:
            raise InputError("--resume and --overwrite contradict each other")
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(path / ".lock", os.O_RDWR | os.O_CREAT)
        except OSError as error:
            raise InputError(f"{path}: cannot be a run folder: {error.strerror}") from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(f"{path}: another controller is using this folder") from None
        self.checkpoint: Checkpoint | None = None
        self.earlier: Schedule | None = None
        """The result that a resumed run had."""
        self._described: list[tuple[str, str]] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        os.close(self._lock)

    def settings(self, options: dict[str, Any]) -> Settings:
        """The given options; on resuming, over the ones that the run was started with."""
        if not (self._resume and (self.path / "run.json").exists()):
            return settings_from(options)
        data = read_document(self.path / "run.json")
        with located(self.path / "run.json"):
            check_format(data)
            stored = settings_from(data.get("settings", {}))
        settings = settings_from(msgspec.to_builtins(stored) | options)
        for key in _FIXED_SETTINGS:
            if getattr(settings, key) != getattr(stored, key):
                raise InputError(
                    f"{self.path}: the run was started with {key} = {getattr(stored, key)}; "
                    "resume it with the same, or leave the option out"
                )
        return settings

    def check(self, scenario: Scenario) -> None:
        """Refuse to lose an earlier run, or to resume another scenario. Changes nothing."""
        if not self._resume:
            if not self._overwrite and any((self.path / name).exists() for name in _FILES):
                raise InputError(
                    f"{self.path}: already holds a run; add --resume to go on with it, "
                    "--overwrite to replace it, or choose another --out"
                )
            return
        stored = self.path / "scenario.json"
        if stored.exists() and load_scenario(stored) != scenario:
            raise InputError(f"{self.path}: was made from another scenario; see {stored}")
        self.checkpoint = self._read_checkpoint()
        if stored.exists() and (self.path / "schedule.json").exists():
            self.earlier = load_schedule(self.path / "schedule.json")

    def begin(self, scenario: Scenario, settings: Settings, links: list[tuple[str, str]]) -> None:
        """Clear an overwritten run, or cut the logs back to the checkpoint."""
        with self._writing():
            if not self._resume:
                for name in _FILES[1:]:
                    (self.path / name).unlink(missing_ok=True)
            for kind, name in _LOGS.items():
                with (self.path / name).open("a+b") as log:
                    sizes = self.checkpoint.log_sizes if self.checkpoint else {}
                    size = log.tell() if kind is Event else min(log.tell(), sizes.get(name, 0))
                    log.truncate(_whole_lines(log, size))
            replace_file(self.path / "scenario.json", to_json(scenario))
        self.describe(settings, links)

    def describe(self, settings: Settings, links: list[tuple[str, str]]) -> None:
        """Write `run.json`. Its links name the entries of `duals` in `progress.jsonl`."""
        if links is self._described:
            return
        self._described = links
        rows = [{"from": a, "to": b} for a, b in links]
        run = {"format": 1, "release": RELEASE, "settings": settings, "links": rows}
        with self._writing():
            replace_file(self.path / "run.json", to_json(run))

    def log(self, lines: Iterable[Rap | Progress | Event]) -> None:
        """Append lines, all of one kind."""
        if lines := list(lines):
            with self._writing(), (self.path / _LOGS[type(lines[0])]).open("ab") as log:
                log.write(msgspec.json.Encoder().encode_lines(lines))

    def snapshot(self, state: bytes, elapsed_s: float) -> None:
        """Remember a checkpoint for the next `save`."""
        with self._writing():
            sizes = {name: (self.path / name).stat().st_size for name in _LOGS.values()}
        self.checkpoint = Checkpoint(1, elapsed_s, sizes, state)

    def save(self, schedule: Schedule) -> None:
        with self._writing():
            replace_file(self.path / "schedule.json", to_json(schedule))
            if self.checkpoint:
                packed = zlib.compress(msgspec.msgpack.encode(self.checkpoint), 1)
                replace_file(self.path / "checkpoint.bin", packed)

    def _read_checkpoint(self) -> Checkpoint | None:
        path = self.path / "checkpoint.bin"
        try:
            checkpoint = msgspec.msgpack.decode(zlib.decompress(path.read_bytes()), type=Checkpoint)
        except FileNotFoundError:
            return None
        except (OSError, zlib.error, msgspec.DecodeError) as error:
            raise InputError(
                f"{path}: cannot be read ({error}); delete it, and --resume starts from round 0"
            ) from None
        with located(path):
            check_format({"format": checkpoint.format})
        return checkpoint

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ClusterError(
                f"cannot write to {self.path}: {error.strerror}; mend that, then add --resume"
            ) from None


def _whole_lines(log: BinaryIO, size: int) -> int:
    """The length of the lines that end within a log's first `size` bytes."""
    if not size:
        return 0
    with mmap.mmap(log.fileno(), size, access=mmap.ACCESS_READ) as text:
        return text.rfind(b"\n") + 1

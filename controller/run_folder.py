"""The run folder: logs, the best schedule, and the checkpoint that `--resume` starts from."""

import hashlib
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from dafee.common.errors import ClusterError, InputError
from dafee.common.formats.documents import check_format, located, opened, to_json
from dafee.common.formats.files import has_mark, replace_file, try_lock, whole_lines
from dafee.common.release import RELEASE
from dafee.common.scenario import Scenario, load_scenario
from dafee.common.schedule import Schedule, load_schedule
from dafee.common.settings import Settings, changed_learner, settings_from
from dafee.common.storage.records import REPORT_MARK, Event, Progress, Rap
from dafee.common.storage.stored_run import CURRENT, StoredRun
from dafee.controller.checkpoint import decode_state
from dafee.controller.phases.state import State
from dafee.controller.plans.inheritance import Earlier

_LOGS = {Rap: "raps.jsonl", Progress: "progress.jsonl", Event: "events.jsonl"}
FILES = ("scenario.json", "run.json", "schedule.json", "checkpoint.bin", *_LOGS.values())
"""All that a run writes, and so may replace."""
_MAX_CHECKPOINT_BYTES = 2**31
"""Unpacked. Real ones are far smaller, and a damaged one must not fill the memory."""
_DAMAGE = (ValueError, TypeError, LookupError, ArithmeticError, RecursionError, SyntaxError)
"""What decoding damaged bytes can raise."""
_FIXED_SETTINGS = ("seed", "objective", "mood")
"""A checkpoint makes no sense under others."""


class Checkpoint(msgspec.Struct, frozen=True):
    """The state at the start of an iteration, and how long the logs were then."""

    format: int
    elapsed_s: Annotated[float, Meta(ge=0, le=1e12)]
    log_sizes: dict[str, Annotated[int, Meta(ge=0)]]
    state: bytes
    seal: bytes = b""
    """Ties the state to its scenario. Compiled code trusts the state's indices."""


class RunFolder(AbstractContextManager["RunFolder"]):
    """A folder that this process alone writes to, until it is closed."""

    def __init__(self, path: Path, *, resume: bool = False, overwrite: bool = False) -> None:
        self.path, self._resume, self._overwrite = path, resume, overwrite
        if resume and overwrite:
            raise InputError(
                "--resume and --overwrite contradict each other; give only one of them"
            )
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(path / ".lock", os.O_RDWR | os.O_CREAT)
        except OSError as error:
            raise InputError(f"{path}: cannot be a run folder: {error.strerror}") from None
        if try_lock(self._lock) is False:
            self.close()
            raise InputError(
                f"{path}: another controller is using this folder; stop it, or choose another --out"
            )
        self._holds_a_run = has_mark(path / "run.json", b'"release"')
        self._scenario_hash = b""
        self.checkpoint: Checkpoint | None = None
        """The one that a resumed run starts from."""
        self._snapshot: Checkpoint | None = None
        self.earlier: Schedule | None = None
        """The result that a resumed run had."""
        self._described: list[tuple[str, str]] | None = None

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        os.close(self._lock)

    def settings(self, options: dict[str, Any]) -> Settings:
        """The given options; on resuming, over the ones that the run was started with."""
        if not (self._resume and self._holds_a_run):
            return settings_from(options)
        with opened(self.path / "run.json") as data:
            stored = settings_from(data.get("settings", {}))
        settings = settings_from(msgspec.to_builtins(stored) | options)
        if stored.own_learner and settings.own_learner not in (None, stored.own_learner):
            raise changed_learner(settings.learner)
        same_file = stored.own_learner and settings.own_learner  # wherever it lies now
        for key in (*_FIXED_SETTINGS, *(() if same_file else ("learner",))):
            if getattr(settings, key) != getattr(stored, key):
                raise InputError(
                    f"{self.path}: the run was started with {key} = {getattr(stored, key)}; "
                    "resume it with the same, or leave the option out"
                )
        return settings

    def check(self, scenario: Scenario) -> None:
        """Refuse to lose anybody's files, or to resume another scenario. Changes nothing."""
        self._scenario_hash = _hash_of(scenario)
        stored = self.path / "scenario.json"
        if stored.is_symlink() and stored.readlink() == Path(CURRENT, stored.name):
            raise InputError(
                f"{self.path}: holds the plans of a run with --watch; add --watch, or choose "
                "another --out"
            )
        at_stake = [name for name in FILES if (self.path / name).exists()]
        if self._resume and stored.exists():
            if load_scenario(stored) != scenario:
                raise InputError(
                    f"{self.path}: its run was made from another scenario; resume it with "
                    f"{stored}, or choose another --out"
                )
            at_stake.remove(stored.name)
        if self._resume and self._holds_a_run:
            self.checkpoint = _read_checkpoint(self.path, self._scenario_hash)
            with suppress(InputError):
                self.earlier = load_schedule(self.path / "schedule.json")
        elif self._holds_a_run and not self._overwrite:
            raise InputError(
                f"{self.path}: already holds a run; add --resume to go on with it, "
                "--overwrite to replace it, or choose another --out"
            )
        elif at_stake and not self._overwrite:
            raise InputError(
                f"{self.path}: is not a run folder, but holds a {at_stake[0]} that this run would "
                "replace; choose another --out, or give --overwrite"
            )

    def state(self, scenario: Scenario) -> tuple[State, float]:
        """What a run starts from, and the seconds that it has spent."""
        if not (stored := self.checkpoint):
            return State(), 0.0
        with _reading_checkpoint(self.path):
            return decode_state(stored.state, scenario, sealed=bool(stored.seal)), stored.elapsed_s

    def begin(self, scenario: Scenario, settings: Settings, links: list[tuple[str, str]]) -> None:
        """Clear an overwritten run, or cut the logs back to the checkpoint."""
        with self._writing():
            if not self._resume:
                stale = ["report.html"] if has_mark(self.path / "report.html", REPORT_MARK) else []
                for name in (*stale, *FILES[:0:-1]):
                    (self.path / name).unlink(missing_ok=True)
            if not (self._resume and (self.path / "scenario.json").exists()):
                replace_file(self.path / "scenario.json", to_json(scenario))
            self.describe(settings, links)
            for kind, name in _LOGS.items():
                with (self.path / name).open("a+b") as log:
                    sizes = self.checkpoint.log_sizes if self.checkpoint else {}
                    size = log.tell() if kind is Event else min(log.tell(), sizes.get(name, 0))
                    log.truncate(whole_lines(log, size))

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
        self._snapshot = Checkpoint(1, elapsed_s, sizes, state)

    def save(self, schedule: Schedule) -> None:
        with self._writing():
            replace_file(self.path / "schedule.json", to_json(schedule))
            if self._snapshot:
                seal = _seal(self._snapshot, self._scenario_hash)
                sealed = msgspec.structs.replace(self._snapshot, seal=seal)
                packed = zlib.compress(msgspec.msgpack.encode(sealed), 1)
                replace_file(self.path / "checkpoint.bin", packed)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ClusterError(
                f"cannot write to {self.path}: {error.strerror}; fix that, then run the command "
                "again with --resume"
            ) from None


def read_earlier(path: Path) -> Earlier:
    """Only the scenario and the schedule are needed. A checkpoint and the duals help."""
    stored = StoredRun(path)
    scenario, schedule = stored.scenario(), stored.required_schedule()
    pairs, duals, state = list[tuple[str, str]](), list[float](), State()
    with suppress(InputError, OSError):
        pairs = stored.links()
        duals = next((line.duals for line in stored.lines(_LOGS[Progress], Progress, 1)), [])
        checkpoint = _read_checkpoint(path, _hash_of(scenario))
        if checkpoint and checkpoint.seal:
            with _reading_checkpoint(path):
                state = decode_state(checkpoint.state, scenario)
    pools, parts = state.patterns(), state.parts.parts if state.parts else ()
    if len(set(pairs)) < len(pairs) or any(p.link.max(initial=0) >= len(pairs) for p in pools):
        return Earlier(scenario, schedule, [], [])
    return Earlier(scenario, schedule, pairs, duals, *pools, parts=parts)


def _hash_of(scenario: Scenario) -> bytes:
    return hashlib.sha256(msgspec.json.encode(scenario)).digest()


def _seal(checkpoint: Checkpoint, scenario_hash: bytes) -> bytes:
    digest = hashlib.sha256(scenario_hash)
    digest.update(checkpoint.state)
    return digest.digest()


def _read_checkpoint(folder: Path, scenario_hash: bytes) -> Checkpoint | None:
    path, unpacker = folder / "checkpoint.bin", zlib.decompressobj()
    if not path.exists():
        return None
    with _reading_checkpoint(folder):
        data = unpacker.decompress(path.read_bytes(), _MAX_CHECKPOINT_BYTES)
        checkpoint = msgspec.msgpack.decode(data, type=Checkpoint)
        check_format({"format": checkpoint.format})
        if not unpacker.eof or checkpoint.seal not in (b"", _seal(checkpoint, scenario_hash)):
            raise ValueError("it is damaged, or is the checkpoint of another scenario")
    return checkpoint


@contextmanager
def _reading_checkpoint(folder: Path) -> Iterator[None]:
    with located(folder / "checkpoint.bin"):
        try:
            yield
        except InputError:
            raise
        except (OSError, zlib.error, msgspec.MsgspecError, *_DAMAGE) as error:
            raise InputError(
                f"cannot be read ({str(error)[:200]}); delete it and use --resume, which then "
                "searches again from round 0 but keeps the best schedule"
            ) from None

"""The folder of a watch: numbered run folders, and links to the files of the plan in force.

All links lead through `current`, so one rename changes them together.
"""

import os
import re
import shutil
from pathlib import Path
from typing import Any, Self

import msgspec

from dafee.common.errors import InputError
from dafee.common.formats.documents import to_json
from dafee.common.formats.files import replace_file
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.settings import Settings, settings_from
from dafee.common.storage.records import Enacted
from dafee.common.storage.stored_run import CURRENT, StoredRun, plan_folder
from dafee.controller.run_folder import FILES, RunFolder
from dafee.deploy.learner_choice import loaded, pinned

HISTORY = 200
"""The plans that the history lists."""
KEEP_WITHIN = 0.05
"""The default of a watch."""


class Plans:
    def __init__(self, path: Path, keep: int | None, *, resume: bool, overwrite: bool) -> None:
        """Takes the folder, and changes nothing in it until `begin`. With no `keep`, all stay."""
        self.path, self._keep, self._overwrite = path, keep, overwrite
        self._history = path / ".history.json"
        self._lock = RunFolder(path, resume=resume, overwrite=overwrite)
        try:
            if not overwrite:
                self._refuse_to_lose_files(resume)
        except BaseException:
            self._lock.close()
            raise

    def _entries(self) -> list[Path]:
        """What is there of all that a watch writes."""
        links = (self.path / name for name in (CURRENT, *FILES))
        return [*filter(os.path.lexists, links), *map(self.folder, self.numbers())]

    def _refuse_to_lose_files(self, resume: bool) -> None:
        for path in self._entries():
            if not _is_ours(path):
                raise InputError(
                    f"{path}: --watch would replace this, which it did not write; choose another "
                    "--out, or give --overwrite. To start from an earlier run, name that run with "
                    "--from"
                )
        if self._entries() and not resume:
            raise InputError(
                f"{self.path}: already holds plans; add --resume to go on with them, --overwrite "
                "to replace them, or choose another --out"
            )

    def begin(self, start_from: Path | None) -> None:
        doomed = self._entries() if self._overwrite else []
        if start_from and any(
            start_from.resolve() in (p.resolve(), p.parent.resolve()) for p in doomed
        ):
            raise InputError(
                f"--overwrite would delete {start_from}, which --from names as the run to start "
                "from; choose another --out"
            )
        for path in doomed:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
        if self._overwrite:
            self._history.unlink(missing_ok=True)
        self._overwrite = False
        if self.in_force:
            self.enact(self.in_force)  # in case a crash has cut that short

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def settings(self, options: dict[str, Any]) -> Settings:
        """The given options, over those of the latest plan."""
        settings = settings_from(options := pinned(options))
        for folder in map(self.folder, self.numbers()[::-1]):
            if (folder / "run.json").exists() and not self._overwrite:
                with RunFolder(folder, resume=True) as latest:
                    settings = loaded(latest.settings(options), options)
                break
        if settings.keep_within is None:
            return msgspec.structs.replace(settings, keep_within=KEEP_WITHIN)
        return settings

    def folder(self, number: int) -> Path:
        return plan_folder(self.path, number)

    def numbers(self) -> list[int]:
        names = (path.name for path in self.path.glob("plans/*") if path.is_dir())
        return sorted(int(name) for name in names if re.fullmatch("[0-9]{6}|[1-9][0-9]{6,}", name))

    @property
    def in_force(self) -> int:
        """Its number, or 0."""
        link = self.path / CURRENT
        name = link.readlink().name if link.is_symlink() and link.exists() else ""
        return int(name) if name.isdecimal() and not self._overwrite else 0

    def enact(self, number: int) -> None:
        draft = self.path / f".{CURRENT}.draft"
        draft.unlink(missing_ok=True)
        draft.symlink_to(self.folder(number).relative_to(self.path))
        draft.replace(self.path / CURRENT)
        for name in FILES:
            if not (self.path / name).is_symlink():
                (self.path / name).symlink_to(Path(CURRENT, name))

    def stored(self) -> tuple[Scenario, Schedule]:
        """The plan in force."""
        run = StoredRun(self.folder(self.in_force))
        return run.scenario(), run.required_schedule()

    def restate(self, schedule: Schedule) -> None:
        """Replace the schedule in force by one with the same slots."""
        replace_file(self.folder(self.in_force) / "schedule.json", to_json(schedule))

    def history(self) -> list[Enacted]:
        """Of the latest plans, up to the one in force. A folder may have none."""
        try:
            entries = msgspec.json.decode(self._history.read_bytes(), type=list[Enacted])
        except (OSError, msgspec.DecodeError, UnicodeError):
            return []
        return [entry for entry in entries if entry.switch.plan <= self.in_force]

    def record(self, entry: Enacted) -> None:
        earlier = [old for old in self.history() if old.switch.plan < entry.switch.plan]
        replace_file(self._history, msgspec.json.encode([*earlier, entry][-HISTORY:]))

    def discard(self, number: int) -> None:
        if (folder := self.folder(number)).exists():
            for name in FILES:  # before its lock, which marks it as ours
                (folder / name).unlink(missing_ok=True)
            shutil.rmtree(folder)

    def prune(self) -> None:
        """The plan in force stays, with the latest others."""
        if self._keep:
            others = [number for number in self.numbers() if number != self.in_force]
            for number in others[: 1 - self._keep]:
                self.discard(number)

    def go_back_to(self, number: int) -> None:
        """Forget all later plans. With 0, none is in force."""
        if number:
            self.enact(number)
        else:
            (self.path / CURRENT).unlink(missing_ok=True)
        for later in self.numbers():
            if later > number:
                self.discard(later)


def _is_ours(path: Path) -> bool:
    if path.is_symlink():
        return path.readlink().parts[0] in (CURRENT, "plans")
    return path.name.isdecimal() and ((path / ".lock").exists() or not any(path.iterdir()))

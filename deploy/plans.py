"""The folder of a watch: numbered run folders, and links to the files of the plan in force.

All links lead through `current`, so one rename changes them together.
"""

import shutil
from pathlib import Path
from typing import Any, Self

from dafee.common.errors import InputError
from dafee.common.settings import Settings, settings_from
from dafee.controller.run_folder import CURRENT, FILES, RunFolder


class Plans:
    def __init__(self, path: Path, keep: int, *, resume: bool, overwrite: bool) -> None:
        self.path, self._keep = path, keep
        self._lock = RunFolder(path, resume=resume, overwrite=overwrite)
        try:
            self._claim(resume, overwrite)
        except BaseException:
            self._lock.close()
            raise

    def _claim(self, resume: bool, overwrite: bool) -> None:
        there = [
            p for name in (CURRENT, *FILES) if (p := self.path / name).is_symlink() or p.exists()
        ]
        foreign = [
            p for p in there if not (p.is_symlink() and p.readlink().parts[0] in (CURRENT, "plans"))
        ]
        foreign += [
            p
            for p in map(self.folder, self.numbers())
            if {*p.iterdir()} and not (p / ".lock").exists()
        ]
        if overwrite:
            for path in (*there, *map(self.folder, self.numbers())):
                shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()
        elif foreign:
            raise InputError(
                f"{foreign[0]}: --watch would replace this; choose another --out (--from starts "
                "from a run), or give --overwrite"
            )
        elif (there or self.numbers()) and not resume:
            raise InputError(
                f"{self.path}: already holds plans; add --resume to go on with them, --overwrite "
                "to replace them, or choose another --out"
            )
        if self.in_force:
            self.enact(self.in_force)  # in case a crash has cut that short

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def settings(self, options: dict[str, Any]) -> Settings:
        """The given options, over those of the latest plan."""
        for folder in map(self.folder, self.numbers()[::-1]):
            if (folder / "run.json").exists():
                with RunFolder(folder, resume=True) as latest:
                    return latest.settings(options)
        return settings_from(options)

    def folder(self, number: int) -> Path:
        return self.path / "plans" / f"{number:06}"

    def numbers(self) -> list[int]:
        names = (path.name for path in self.path.glob("plans/??????*/") if path.is_dir())
        return sorted(
            int(n) for n in names if n.isascii() and n.isdecimal() and n == f"{int(n):06}"
        )

    @property
    def in_force(self) -> int:
        """Its number, or 0."""
        link = self.path / CURRENT
        name = link.readlink().name if link.is_symlink() and link.exists() else ""
        return int(name) if name.isdecimal() else 0

    def enact(self, number: int) -> None:
        draft = self.path / f".{CURRENT}.draft"
        draft.unlink(missing_ok=True)
        draft.symlink_to(self.folder(number).relative_to(self.path))
        draft.replace(self.path / CURRENT)
        for name in FILES:
            if not (self.path / name).is_symlink():
                (self.path / name).symlink_to(Path(CURRENT, name))

    def prune(self) -> None:
        """The plan in force stays, with the latest others."""
        others = [number for number in self.numbers() if number != self.in_force]
        for number in others[: 1 - self._keep]:
            folder = self.folder(number)
            for name in FILES:  # before its lock, which marks it as ours
                (folder / name).unlink(missing_ok=True)
            shutil.rmtree(folder)

"""Reading a run folder, finished or not."""

from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import msgspec

from dafee.common.errors import InputError
from dafee.common.formats.documents import convert, opened
from dafee.common.formats.files import path_to
from dafee.common.scenario import Directed, Scenario, load_scenario
from dafee.common.schedule import Schedule, load_schedule

T = TypeVar("T")
CURRENT = "current"
"""In the folder of a watch, the link to the plan in force."""


@dataclass(frozen=True)
class StoredRun:
    folder: Path

    def scenario(self) -> Scenario:
        if not (self.folder / "scenario.json").is_file():
            raise InputError(f"{self.folder}: not a run folder, since it holds no scenario.json")
        return load_scenario(self.folder / "scenario.json")

    def schedule(self) -> Schedule | None:
        path = self.folder / "schedule.json"
        return load_schedule(path) if path.exists() else None

    def required_schedule(self) -> Schedule:
        if not ((schedule := self.schedule()) and schedule.slots):
            raise InputError(f"{self.folder}: there is no schedule yet")
        return schedule

    def links(self) -> list[tuple[str, str]]:
        """The links that `duals` are listed for."""
        if not (path := self.folder / "run.json").exists():
            return []
        with opened(path) as data:
            return [link.pair for link in convert(data.get("links", []), list[Directed])]

    def lines(self, name: str, kind: type[T], last: int | None = None) -> list[T]:
        """A log's lines, or its `last` ones. A line that is still being written is passed over."""
        if not (path := self.folder / name).exists():
            return []
        with path.open("rb") as log:
            lines = deque((line for line in log if line.endswith(b"\n")), last)
        try:
            return msgspec.json.Decoder(kind).decode_lines(b"".join(lines))
        except (msgspec.DecodeError, UnicodeError) as error:
            raise InputError(f"{path}: a line is damaged: {error}") from None


def run_folder(given: object) -> Path:
    """For an argument of a public function."""
    return path_to("a run folder, as solve(scenario, out=...) writes it", given)


def plan_folder(watch: Path, number: int) -> Path:
    """The run folder of one of a watch's plans."""
    return watch / "plans" / f"{number:06}"

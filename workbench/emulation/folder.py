"""The folder of an emulation: that of a watch, with what was emulated and the timeline."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, cast, get_args

import msgspec

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import (
    Record,
    check_format,
    convert,
    located,
    read_document,
    to_json,
)
from dafee.common.formats.files import replace_file, whole_lines
from dafee.common.scenario import Scenario
from dafee.workbench.emulation.scoring import Step
from dafee.workbench.emulation.world import WorldFile

Policy = Literal["steady", "fixed", "oracle"]
ABOUT, TIMELINE = "emulation.json", "timeline.jsonl"


def checked_policy(name: object) -> Policy:
    if name not in (known := get_args(Policy)):
        raise InputError(f"unknown policy {quoted(name)}; choose from {', '.join(known)}")
    return cast(Policy, name)


class About(Record, kw_only=True, frozen=True):
    format: Literal[1]
    policy: Policy
    seed: int
    digest: str
    """Of the world and its trace."""
    world: WorldFile
    scenario: Scenario


class Summary(msgspec.Struct, frozen=True):
    """The totals of a timeline. Energy and changes are the means of a step."""

    steps: int = 0
    plans: int = 0
    delivered_share: float = 1.0
    worst_share: float = 1.0
    """That of the worst step."""
    energy_j: float = 0.0
    changed_share: float = 0.0
    unplanned_share: float = 0.0
    """The traffic that was lost because the plan in force did not include it."""


@dataclass(frozen=True)
class StoredEmulation:
    folder: Path

    @property
    def exists(self) -> bool:
        return (self.folder / ABOUT).exists()

    def about(self) -> About:
        if not self.exists:
            raise InputError(f"{self.folder}: holds no emulation, since it has no {ABOUT}")
        data = read_document(self.folder / ABOUT)
        with located(self.folder / ABOUT):
            check_format(data)
            return convert(data, About)

    def refuse_to_lose_files(self, *, has_plans: bool) -> None:
        taken = [name for name in (ABOUT, TIMELINE, "nodes") if (self.folder / name).exists()]
        if has_plans:
            taken.append("plans")
        if taken:
            remedy = "--resume to go on with it, " if self.exists else ""
            raise InputError(
                f"{self.folder}: already holds {taken[0]}; add {remedy}--overwrite to replace it, "
                "or choose another --out"
            )

    def place_for(self, wanted: About) -> tuple[int, int]:
        """The steps that are done, and the plan of the last. Refuses another emulation."""
        stored, done, plan = self.about(), 0, 0
        for key in ("scenario", "digest", "policy", "seed"):
            if getattr(stored, key) != getattr(wanted, key):
                what = "world" if key == "digest" else key
                raise InputError(
                    f"{self.folder}: was emulated with another {what}; resume with the one in its "
                    f"{ABOUT}, or choose another --out"
                )
        for step in self.steps():
            done, plan = done + 1, step.plan
        return done, plan

    def begin(self, about: About, *, afresh: bool) -> None:
        with (self.folder / TIMELINE).open("a+b") as timeline:
            timeline.truncate(0 if afresh else whole_lines(timeline, timeline.tell()))
        replace_file(self.folder / ABOUT, to_json(about))

    def append(self, step: Step) -> None:
        with (self.folder / TIMELINE).open("ab") as timeline:
            timeline.write(msgspec.json.encode(step) + b"\n")

    def steps(self) -> Iterator[Step]:
        """One at a time. A line that a crash has cut short is passed over."""
        if not (path := self.folder / TIMELINE).exists():
            return
        with path.open("rb") as lines:
            for number, line in enumerate(lines, 1):
                try:
                    if line.endswith(b"\n"):
                        yield msgspec.json.decode(line, type=Step)
                except (msgspec.DecodeError, UnicodeError) as error:
                    raise InputError(f"{path}: line {number} is damaged: {error}") from None

    def summary(self) -> Summary:
        steps = plans = last = 0
        offered = delivered = unplanned = energy_j = changed = 0.0
        worst = 1.0
        for step in self.steps():
            steps, plans, last = steps + 1, plans + (step.plan != last), step.plan
            offered += step.offered_megabits
            delivered += step.delivered_megabits
            unplanned += step.unplanned_megabits
            energy_j, changed = energy_j + step.energy_j, changed + step.changed_share
            worst = min(worst, step.delivered_share)
        if not steps:
            return Summary()
        share, left_out = (delivered / offered, unplanned / offered) if offered else (1.0, 0.0)
        return Summary(steps, plans, share, worst, energy_j / steps, changed / steps, left_out)

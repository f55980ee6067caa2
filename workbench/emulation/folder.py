"""The folder of an emulation: that of a watch, with what was emulated and the timeline."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, cast, get_args

import msgspec
from msgspec.structs import replace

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
from dafee.workbench.emulation.results import Step, Summary
from dafee.workbench.emulation.world import WorldFile

Policy = Literal["steady", "fixed", "oracle"]
ABOUT, TIMELINE, SUMMARY = "emulation.json", "timeline.jsonl", "summary.json"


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
    release: str = ""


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
        taken = [
            name for name in (ABOUT, TIMELINE, SUMMARY, "nodes") if (self.folder / name).exists()
        ]
        if has_plans:
            taken.append("plans")
        if taken:
            remedy = "--resume to go on with it, " if self.exists else ""
            raise InputError(
                f"{self.folder}: already holds {taken[0]}; add {remedy}--overwrite to replace it, "
                "or choose another --out"
            )

    def plans_so_far(self, wanted: About) -> list[int]:
        """The newest plan of each step that is done. Refuses another emulation."""
        stored = self.about()
        if stored.release != wanted.release:  # which may have read the same trace in another way
            ours, theirs = (replace(one.world, trace=None, moves=None) for one in (wanted, stored))
            stored = replace(stored, digest=wanted.digest if ours == theirs else "")
        for key in ("scenario", "digest", "policy", "seed"):
            if getattr(stored, key) != getattr(wanted, key):
                what = "world" if key == "digest" else key
                raise InputError(
                    f"{self.folder}: was emulated with another {what}; resume with the one in its "
                    f"{ABOUT}, or choose another --out"
                )
        return [step.newest_plan or step.plan for step in self.steps()]

    def begin(self, about: About, *, afresh: bool) -> None:
        with (self.folder / TIMELINE).open("a+b") as timeline:
            timeline.truncate(0 if afresh else whole_lines(timeline, timeline.tell()))
        (self.folder / SUMMARY).unlink(missing_ok=True)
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

    def conclude(self, outcomes: Summary) -> None:
        replace_file(self.folder / SUMMARY, to_json(self._with_totals(outcomes)))

    def summary(self) -> Summary:
        """Until an emulation has ended, only the totals of its timeline are known."""
        if not (path := self.folder / SUMMARY).exists():
            return self._with_totals(Summary())
        data = read_document(path)
        with located(path):
            check_format(data)
            return convert(data, Summary)

    def _with_totals(self, summary: Summary) -> Summary:
        sums: dict[str, float] = defaultdict(float)
        plans, steps, sampled, worst = set[int](), 0, 0, 1.0
        for step in self.steps():
            steps += 1
            sampled += step.played_share < 1
            plans.add(step.plan)
            worst = min(worst, step.delivered_share)
            for key in ("sent", "delivered", "unplanned", "stranded"):
                sums[key] += getattr(step, f"{key}_megabits")
            sums["energy_j"] += step.energy_j
            sums["changed"] += step.changed_share
        sent = sums["sent"]
        return replace(
            summary,
            steps=steps,
            plans=len(plans),
            delivered_share=sums["delivered"] / sent if sent else 1.0,
            worst_share=worst,
            energy_j=sums["energy_j"] / max(steps, 1),
            changed_share=sums["changed"] / max(steps, 1),
            unplanned_share=sums["unplanned"] / (sent or 1),
            stranded_share=sums["stranded"] / (sent or 1),
            sampled_steps=sampled,
        )

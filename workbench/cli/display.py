"""What a person sees of a run: progress, live or as plain lines, and the summary."""

import math
import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from dafee.common.display.wording import counted, rounded_up
from dafee.common.errors import printable, quoted
from dafee.common.kinds import Kind, kind_of
from dafee.common.scenario import Scenario, sizes_of
from dafee.common.schedule import Schedule, shortest_possible
from dafee.common.storage.records import Progress
from dafee.common.tolerance import TOLERANCE

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

    from dafee.controller.run import Run
    from dafee.workbench.emulation.results import Step

LINE_EVERY_S = 1.0
FAINT_DB = -30


class Display:
    """One line that updates on a terminal; in a pipe, at most a line a second."""

    def __init__(self, *, plain: bool = False, steps: tuple[int, int] | None = None) -> None:
        """An emulation gives its `steps`: those that are done, and all."""
        self._step, self._steps = steps or (0, 0)
        self._bar = _bar(self._steps) if sys.stdout.isatty() and not plain else None
        self._printed_at = -math.inf
        self._said_compiling = False

    def __enter__(self) -> None:
        if self._bar:
            self._bar.start()

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def say_compiling(self) -> None:
        if not self._said_compiling:
            self._said_compiling = True
            print("Compiling the kernels. Only a first run does this.", flush=True)

    def introduce(self, scenario: Scenario, where: str) -> None:
        name, sizes = printable(scenario.name) or "scenario", sizes_of(scenario)
        print(f"{name}: {sizes}; {len(scenario.radio_names())} radios, {where}", flush=True)

    def warn_of_faint_links(self, run: "Run") -> None:
        (a, b), snr_db = run.faintest_link()
        if snr_db < FAINT_DB and not run.scenario.rates:
            print(
                f"Warning: at full power, {quoted(a)} -> {quoted(b)} is {-snr_db:.0f} dB below the "
                "noise, where no real radio works; check its gain or its length.",
                file=sys.stderr,
            )

    def show(self, progress: Progress) -> None:
        if progress.lifetime_days:
            line = f"lifetime {progress.lifetime_days:.5g} days"
        elif progress.energy_j is None:
            line = f"airtime {progress.airtime_s:.5g} s"
        else:
            line = f"energy {progress.energy_j:.5g} J"
        line = f"round {progress.rounds:<5} {line}"
        if progress.gap is not None:
            line += f"   gap {progress.gap:.2%}"
        self._show(line, f"{progress.elapsed_s:7.1f} s")

    def show_step(self, step: "Step") -> None:
        self._step += 1
        line = f"step {self._step} of {self._steps}: {step.delivered_share:.1%} delivered"
        self._show(line, f"{100 * self._step // self._steps:3} %")

    def show_share(self, share: float, line: str) -> None:
        self._step = int(share * self._steps)
        self._show(line, f"{int(100 * share):3} %")

    def _show(self, line: str, lead: str) -> None:
        """In a pipe, `lead` stands for the bar."""
        if self._bar:
            self._bar.update(self._bar.task_ids[0], description=line, completed=self._step)
        elif time.monotonic() >= self._printed_at + LINE_EVERY_S:
            self._printed_at = time.monotonic()
            print(f"{lead}  {line}", flush=True)


def _bar(steps: int) -> "Bar":
    from rich.progress import BarColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    text = TextColumn("{task.description}", markup=False)
    motion = BarColumn() if steps else SpinnerColumn()
    bar = Bar(motion, TimeElapsedColumn(), text, transient=True, refresh_per_second=4)
    bar.add_task("starting", total=steps or None)
    return bar


def summary(run: "Run", schedule: Schedule, folder: Path) -> str:
    assert schedule.energy_j and schedule.airtime_s
    kind = kind_of(run.scenario)
    deadline_s = run.scenario.deadline_s
    in_time = schedule.airtime_s <= (deadline_s or 0) * (1 + TOLERANCE)
    if in_time and run.scenario.lifetime_days and not schedule.valid:
        rows = _short_lived(kind, schedule)
    elif not schedule.valid:
        airtime = f"{schedule.airtime_s:.6g} s{shortest_possible(schedule)}"
        rows = {
            "Status": _no_schedule(schedule, f"meets the deadline of {deadline_s:g} s"),
            "Airtime": f"the shortest found is {airtime}",
            "Remedy": f"raise deadline_s to {rounded_up(schedule.airtime_s):g} or more"
            + kind.remedy(schedule),
        }
        if knot := schedule.knot:
            whose = "between the nodes" if knot.nodes[1:] else "of the node"
            names = ", ".join(map(quoted, knot.nodes))
            rows["Cause"] = (
                f"the traffic {whose} {names} alone takes at least {knot.airtime_s:.6g} s"
            )
    else:
        rows = kind.summary(schedule, run.unhurried_j, run.full_power_j)
    if run.settings.learner == "mood":
        rows["Theorem 3"] = (
            f"the energy is at most {run.theorem_3_ratio:.6g} times the optimum, assuming that no "
            "pattern with a utility above β was missed"
        )
    effort = f"{counted(schedule.rounds, 'round')} and {run.elapsed_s:.1f} s"
    rows["Search"] = f"{kind.size(schedule)}, after {effort}"
    if run.solver_failure:
        rows["Stopped"] = run.solver_failure
    if schedule.lost_radios:
        rows["Lost"] = f"planned without {', '.join(schedule.lost_radios)}"
    rows["Files"] = f"{shlex.quote(str(folder))} (schedule.json, raps.jsonl, progress.jsonl)"
    rows["Report"] = f"dafee report {shlex.quote(str(folder))}"
    return labelled(rows)


def _no_schedule(schedule: Schedule, aim: str) -> str:
    verdict = "proven" if schedule.status == "infeasible" else "none found, but one may exist"
    return f"{schedule.status}: no schedule {aim} ({verdict})"


def _short_lived(kind: Kind, schedule: Schedule) -> dict[str, str]:
    status = _no_schedule(schedule, f"lasts {kind.scenario.lifetime_days:g} days")
    remedy = "lower lifetime_days, or give those nodes larger batteries"
    return {"Status": status} | kind.battery_rows(schedule) | {"Remedy": remedy}


def labelled(rows: dict[str, str]) -> str:
    return "\n".join(["", *(f"{label:<11} {text}" for label, text in rows.items())])

"""What a person sees of a run: progress, live or as plain lines, and the summary."""

import math
import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from dafee.common.display.wording import counted, rounded_up
from dafee.common.errors import printable, quoted
from dafee.common.kinds.tsch.forecast import forecast_of
from dafee.common.scenario import Scenario, sizes_of
from dafee.common.schedule import Schedule, shortfalls
from dafee.common.storage.records import Progress

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

    from dafee.controller.run import Run
    from dafee.workbench.emulation.scoring import Step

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
        if progress.energy_j is None:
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
    deadline_s = run.scenario.deadline_s
    airtime = f"{schedule.airtime_s:.6g} s"
    floor = (
        f"; none is shorter than {schedule.lower_bound_s:.6g} s" if schedule.lower_bound_s else ""
    )
    if not schedule.valid:
        verdict = "proven" if schedule.status == "infeasible" else "none found, but one may exist"
        rows = {
            "Status": f"{schedule.status}: no schedule meets the deadline of {deadline_s:g} s "
            f"({verdict})",
            "Airtime": f"the shortest found is {airtime}{floor}",
            "Remedy": f"raise deadline_s to {rounded_up(schedule.airtime_s):g} or more",
        }
        if knot := schedule.knot:
            whose = "between the nodes" if knot.nodes[1:] else "of the node"
            names = ", ".join(map(quoted, knot.nodes))
            rows["Cause"] = (
                f"the traffic {whose} {names} alone takes at least {knot.airtime_s:.6g} s"
            )
        if run.scenario.tsch:  # its flows are what one slotframe carries
            rows["Remedy"] += " with the same flows, which means that packets come less often"
        elif schedule.status == "unknown":
            rows["Remedy"] += "; if a limit stopped the search, raise it and add --resume"
    elif run.scenario.tsch:
        rows = _tsch_rows(run.scenario, schedule)
    else:
        rows = {"Status": schedule.status, "Energy": f"{schedule.energy_j:.6g} J"}
        if schedule.gap is not None and schedule.gap < 1:
            rows["Status"] += f" (proven gap {schedule.gap:.2%})"
        rows["Efficiency"] = f"{run.scenario.megabits / schedule.energy_j:.6g} Mbit/J"
        if schedule.objective == "airtime":
            rows["Airtime"] = airtime + floor
            easy = rounded_up(1.3 * schedule.airtime_s)
            rows["Next"] = f"any longer deadline_s can be met; {easy:g} is a good first try"
        else:
            rows["Energy"] += f" (lower bound {schedule.lower_bound_j:.6g} J)"
            limit = f" of the {deadline_s:g} s deadline" if deadline_s else " (no deadline)"
            rows["Airtime"] = airtime + limit
            if deadline_s and schedule.energy_j <= run.unhurried_j * (1 + 1e-6):
                rows["Airtime"] += "; a longer deadline would save no energy"
            rows["Saving"] = _saving(schedule.energy_j, run.full_power_j)
        if schedule.delays_s:
            rows["Delay"] = f"flows take up to {max(schedule.delays_s):.4g} s as the frame repeats"
    if run.settings.learner == "mood":
        rows["Theorem 3"] = (
            f"the energy is at most {run.theorem_3_ratio:.6g} times the optimum, assuming that no "
            "pattern with a utility above β was missed"
        )
    found = "" if run.scenario.tsch else f"{counted(len(schedule.slots), 'pattern')}, after "
    rows["Search"] = f"{found}{counted(schedule.rounds, 'round')} and {run.elapsed_s:.1f} s"
    if run.solver_failure:
        rows["Stopped"] = run.solver_failure
    if schedule.lost_radios:
        rows["Lost"] = f"planned without {', '.join(schedule.lost_radios)}"
    rows["Files"] = f"{shlex.quote(str(folder))} (schedule.json, raps.jsonl, progress.jsonl)"
    rows["Report"] = f"dafee report {shlex.quote(str(folder))}"
    return labelled(rows)


def _tsch_rows(scenario: Scenario, schedule: Schedule) -> dict[str, str]:
    forecast = forecast_of(scenario, schedule)
    frame, totals = forecast.frame, forecast.totals()
    rows = {
        "Status": f"{schedule.status}; TSCH plans have no lower bound",
        "Slotframe": f"{counted(frame.length, 'slot')} with {counted(len(frame.cells), 'cell')}, "
        f"for {counted(len(frame.motes), 'node')}",
        "Delivery": f"{totals['delivered_share']:.2%} of the packets are expected to arrive",
    }
    if schedule.short:
        rows["Short"] = (
            f"of the target of {100 * forecast.tsch.delivery:g}%: {shortfalls(schedule)}"
        )
    return rows | {
        "Energy": f"{schedule.energy_j:.6g} J in a slotframe, listening included",
        "Radio on": f"{totals['median_radio_on']:.3%} of the time at the median node, and "
        f"{totals['mean_radio_on']:.3%} on average",
        "Battery": f"the first is empty after {totals['shortest_battery_days']:,.0f} days",
    }


def labelled(rows: dict[str, str]) -> str:
    return "\n".join(["", *(f"{label:<11} {text}" for label, text in rows.items())])


def _saving(energy_j: float, full_power_j: float) -> str:
    if (saved := 1 - energy_j / full_power_j) < 0.001:
        return f"none proven against full power, which takes at least {full_power_j:.6g} J"
    share = math.floor(1000 * saved) / 10
    return f"{share:g} % or more against full power, which takes at least {full_power_j:.6g} J"

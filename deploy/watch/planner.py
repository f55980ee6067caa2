"""From what is asked of a watch to a valid plan, with as much of the traffic as can be served."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dafee.common.errors import InputError
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.storage.records import Progress
from dafee.common.storage.stored_run import StoredRun
from dafee.common.tolerance import TOLERANCE
from dafee.deploy.clusters.testbed import Testbed
from dafee.deploy.cores.in_process import open_run
from dafee.deploy.watch.plans import Plans
from dafee.deploy.watch.rationing import Ration, usual_sizes

MAX_CUTS = 12
"""Searches for one change, each with less traffic or a shorter life. Two or three are usual."""
HOPELESS_ROUNDS, LATE_ROUNDS = 16, 160
"""A search that is still late gives way to one with less traffic after this many rounds: when the
deadline is proven out of reach, and otherwise while a change is waiting to come into force.
One that is short of `lifetime_days` gets the second number in both cases."""
OUTDATED_S = 30
"""A search whose task has changed ends at its first valid schedule, or after this long."""

InForce = tuple[Scenario, Schedule] | None


@dataclass(frozen=True)
class Task:
    """What a plan is for."""

    scenario: Scenario
    lost: frozenset[str]
    """The radios that it cannot use."""
    down: Mapping[str, str]
    """The nodes that have no other, and what ails each."""

    def ration(self, in_force: InForce) -> Ration:
        usual = usual_sizes(self.scenario, in_force)
        return Ration.in_full(self.scenario, self.lost, self.down, usual)


@dataclass(frozen=True)
class Found:
    """A valid plan in its folder."""

    number: int
    ration: Ration
    schedule: Schedule
    seconds: float


class Planner:
    def __init__(
        self, plans: Plans, start_from: Path | None, settings: dict[str, Any],
        show: Callable[[Progress], None], outdated: Callable[[Task], bool],
    ) -> None:  # fmt: skip
        self._plans, self._start_from, self._settings = plans, start_from, settings
        self._show, self._outdated = show, outdated

    def plan(
        self, testbed: Testbed, task: Task, ration: Ration, rival: Ration | None = None
    ) -> Found | None:
        """Cut the ration until it fits. None if nothing is left of it.

        With a `rival`, which is in force, there is no hurry: it also gives up as soon as the ration
        is worth no more than that one, or the task has changed.
        """
        seconds = 0.0
        for _ in range(MAX_CUTS):
            ration = ration.within_plain_limits()
            if ration.is_empty or (rival and not ration.is_worth_more_than(rival)):
                return None
            found = self._search(testbed, task, ration, optional=bool(rival))
            seconds += found.seconds
            if found.schedule.valid:
                return Found(found.number, ration, found.schedule, seconds)
            ration = self._eased(found)
            self._plans.discard(found.number)
            if rival and self._outdated(task):
                return None
        return None

    def _eased(self, failed: Found) -> Ration:
        """Traffic is cut only for the deadline, and never for the batteries."""
        ration, schedule = failed.ration, failed.schedule
        in_time = (schedule.airtime_s or 0) <= (ration.asked.deadline_s or 0) * (1 + TOLERANCE)
        if in_time and ration.asked.lifetime_days and schedule.lifetime_days:
            return ration.lasting_nearly(schedule.lifetime_days)
        stored = StoredRun(self._plans.folder(failed.number))
        lines = stored.lines("progress.jsonl", Progress, 1)
        duals = lines[0].duals if lines else []
        return ration.after(schedule, dict(zip(stored.links(), duals, strict=False)))

    def _search(self, testbed: Testbed, task: Task, ration: Ration, optional: bool) -> Found:
        plans, deadline_s = self._plans, ration.scenario.deadline_s or 0
        wanted_days = ration.scenario.lifetime_days or 0
        most_rounds = math.inf if optional or not plans.in_force else LATE_ROUNDS

        def on_progress(progress: Progress) -> None:
            if progress.elapsed_s > 1:
                self._show(progress)
            late = 0 < deadline_s < progress.airtime_s and progress.energy_j is None
            valid = not late and (progress.lifetime_days or math.inf) >= wanted_days
            most = most_rounds
            if late and (progress.lower_bound_s or 0) > deadline_s:
                most = HOPELESS_ROUNDS
            elif (progress.upper_bound_days or math.inf) < wanted_days:
                most = LATE_ROUNDS
            if not valid and progress.rounds >= most:
                run.finish_this_round()
            if (optional or valid or run.clock.elapsed_s > OUTDATED_S) and self._outdated(task):
                run.finish_soon()

        number = max([plans.in_force + 1, *plans.numbers()])
        with open_run(
            ration.scenario,
            out=plans.folder(number),
            resume=self._was_begun(number, ration.scenario, task),
            start_from=plans.folder(plans.in_force) if plans.in_force else self._start_from,
            on_progress=on_progress,
            unserved=ration.unserved,
            **self._settings,
        ) as run:
            schedule = testbed.search(run, task.lost)
        return Found(number, ration, schedule, run.elapsed_s)

    def _was_begun(self, number: int, scenario: Scenario, task: Task) -> bool:
        """Before a crash or a full disk. Otherwise its folder is cleared."""
        stored = StoredRun(self._plans.folder(number))
        with suppress(InputError):
            schedule = stored.schedule()
            if schedule and task.lost == {*schedule.lost_radios} and stored.scenario() == scenario:
                return True
        self._plans.discard(number)
        return False

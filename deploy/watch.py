"""The agents stay up, and there is a new plan whenever the scenario or a node's report changes."""

import gc
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from msgspec.structs import replace

from dafee.common.errors import DafeeError, InputError, InternalError, InvalidSchedule
from dafee.common.records import Progress
from dafee.common.scenario import Node, Scenario
from dafee.common.schedule import Schedule
from dafee.common.stored_run import StoredRun
from dafee.common.verifier import verify
from dafee.controller.queries import check_traffic
from dafee.deploy.deployment import Deployment
from dafee.deploy.in_process import open_run
from dafee.deploy.node_reports import Reports
from dafee.deploy.nodes import Nodes
from dafee.deploy.plans import Plans
from dafee.deploy.watched_file import RESTLESS_LOOKS, WatchedFile

LOOK_S = 0.5
"""Between two looks at the file and the nodes. A change counts once a look finds no further one."""
OUTDATED_S = 30
"""A search whose scenario has changed ends at its first valid schedule, or after this long."""


@dataclass(frozen=True)
class Task:
    """What a plan is for."""

    scenario: Scenario
    lost: frozenset[str]


@dataclass(frozen=True)
class Voice:
    say: Callable[[str], None]
    warn: Callable[[str], None]
    show: Callable[[Progress], None]


class Watch:
    def __init__(
        self, path: Path, encoding: str | None, plans: Plans, start_from: Path | None,
        settings: dict[str, Any], voice: Voice,
    ) -> None:  # fmt: skip
        """Checks the input. With a plan in force, it starts even if the file is bad."""
        self._plans, self._start_from, self._settings = plans, start_from, settings
        self._voice, self._reports = voice, Reports(voice.warn)
        self._file = WatchedFile(path, encoding, self._refuse)
        self._in_force: Task | None = None
        self._tried: Task | None = None
        self._agents, self._resuming = ExitStack(), True
        if plans.in_force:
            scenario, schedule = self._plan_in_force()
            self._file.scenario = scenario
            try:
                verify(scenario, schedule)
                self._in_force = self._tried = Task(scenario, frozenset(schedule.lost_radios))
            except InvalidSchedule as error:
                voice.warn(f"plan {plans.in_force} is invalid, and will be replaced: {error}")
            try:
                self._file.load()
            except InputError as error:
                self._refuse(str(error))
        else:
            with open_run(self._file.load(), start_from=start_from, **settings):
                pass
        plans.begin(start_from)

    @property
    def scenario(self) -> Scenario:
        """As the file has it."""
        assert self._file.scenario
        return self._file.scenario

    def run(self, deploy: Callable[[Scenario], Deployment]) -> NoReturn:
        with self._agents:
            self._bring_up(deploy(self._with_old_radios(self.scenario)))
            while True:
                if larger := self._attempt(self._next_task(), deploy):
                    self._bring_up(larger)
                gc.collect()  # a search leaves cycles that hold large arrays

    def _attempt(self, task: Task, deploy: Callable[[Scenario], Deployment]) -> Deployment | None:
        """Plans, unless radios lack agents: then it returns the deployment that has them."""
        try:
            check_traffic(task.scenario, task.lost)
            if not {*task.scenario.radio_names()} <= {*self._deployment.socket.radios}:
                return deploy(self._with_old_radios(task.scenario))
            self._plan(task.scenario)
        except InternalError:
            raise
        except (DafeeError, OSError) as error:
            self._tried = task
            self._refuse(str(error))
        return None

    def _bring_up(self, deployment: Deployment) -> None:
        self._agents.close()
        self._deployment = self._agents.enter_context(deployment)
        self._nodes, self._inputs = Nodes(deployment.socket, self._voice.warn), tuple[object, ...]()
        if self._in_force:
            self._nodes.hand_out(*self._plan_in_force(), self._plans.in_force)

    def _with_old_radios(self, scenario: Scenario) -> Scenario:
        """Nodes that leave keep their agents, which have to tell them so."""
        radios: dict[str, int] = {}
        for one in (self._in_force.scenario if self._in_force else scenario, scenario):
            radios |= {n.id: max(radios.get(n.id, 0), one.radios_of(n)) for n in one.nodes}
        return replace(scenario, nodes=tuple(Node(id=n, radios=r) for n, r in radios.items()))

    def _next_task(self) -> Task:
        """Waits until the inputs have changed, and come to rest."""
        socket, restless = self._deployment.socket, 0
        while True:
            changing = self._file.look() | self._nodes.visit()
            restless = (restless + 1) % RESTLESS_LOOKS if changing else 0
            inputs = (self.scenario, dict(self._nodes.reports), frozenset(socket.gone))
            if not restless and inputs != self._inputs:
                self._inputs, task = inputs, self._task()
                if task not in (self._in_force, self._tried):
                    return task
                self._tried = task
            socket.idle(LOOK_S)

    def _task(self) -> Task:
        scenario = self._reports.applied_to(self.scenario, self._nodes.reports)
        if self._settings.get("objective") == "airtime":
            scenario = replace(scenario, deadline_s=None)
        return Task(scenario, frozenset(self._deployment.socket.gone) & {*scenario.radio_names()})

    def _plan(self, scenario: Scenario) -> None:
        plans, from_file, look_at = self._plans, self.scenario, time.monotonic() + LOOK_S

        def on_progress(progress: Progress) -> None:
            nonlocal look_at
            if progress.elapsed_s > 1:
                self._voice.show(progress)
            if time.monotonic() > look_at:
                self._file.look()
                look_at = time.monotonic() + LOOK_S
                ripe = progress.energy_j is not None or run.clock.elapsed_s > OUTDATED_S
                if ripe and self.scenario != from_file:
                    run.finish_soon()

        number, resume = self._number_for(scenario)
        start_from = plans.folder(plans.in_force) if self._in_force else self._start_from
        options = {"start_from": start_from, "on_progress": on_progress, **self._settings}
        try:
            with open_run(scenario, out=plans.folder(number), resume=resume, **options) as run:
                schedule = self._deployment.search(run)
            if schedule.valid:
                plans.enact(number)
                self._in_force = self._tried = Task(scenario, frozenset(schedule.lost_radios))
        finally:
            plans.prune()
        if not schedule.valid:
            raise InputError(
                f"plan {number} is {schedule.status}: the shortest schedule found takes "
                f"{schedule.airtime_s:.6g} s, past the deadline of {scenario.deadline_s:g} s"
            )
        self._inputs = ()  # a resumed plan may lack a radio that is back
        self._nodes.hand_out(scenario, schedule, number)
        self._nodes.visit(reading=False)
        self._voice.say(_verdict(number, schedule, run.elapsed_s, len(self._nodes.undelivered)))

    def _number_for(self, scenario: Scenario) -> tuple[int, bool]:
        """Also whether that plan was begun before a crash."""
        last, resuming = max(self._plans.numbers(), default=0), self._resuming
        self._resuming = False
        with suppress(InputError):
            begun = resuming and last > self._plans.in_force
            if begun and StoredRun(self._plans.folder(last)).scenario() == scenario:
                return last, True
        return last + 1, False

    def _plan_in_force(self) -> tuple[Scenario, Schedule]:
        stored = StoredRun(self._plans.folder(self._plans.in_force))
        return stored.scenario(), stored.required_schedule()

    def _refuse(self, why: str) -> None:
        number = self._plans.in_force
        self._voice.warn(why + (f" (plan {number} stays in force)" if number else ""))


def _verdict(number: int, schedule: Schedule, seconds: float, undelivered: int) -> str:
    parts = [
        f"Plan {number} is in force: {schedule.status}, {schedule.energy_j:.6g} J in "
        f"{schedule.airtime_s:.6g} s, after {schedule.rounds} rounds and {seconds:.1f} s"
    ]
    if schedule.lost_radios:
        parts.append(f"without {', '.join(schedule.lost_radios)}")
    if undelivered:
        parts.append(f"nodes that may lack it: {undelivered}")
    return "; ".join(parts) + "."

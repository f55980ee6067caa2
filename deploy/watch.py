"""The agents stay up, and the plan follows the scenario, the nodes' reports and their health."""

import gc
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from msgspec.structs import replace

from dafee.common.errors import DafeeError, InternalError, InvalidSchedule, quoted
from dafee.common.records import Enacted, Progress, Switch, WatchState
from dafee.common.scenario import Node, Scenario, radios_by_node
from dafee.common.schedule import Schedule, Unserved
from dafee.common.timetable import Timetables, still_carries
from dafee.common.tolerance import TOLERANCE
from dafee.common.verifier import verify
from dafee.deploy.deployment import Deployment
from dafee.deploy.in_process import open_run
from dafee.deploy.node_reports import Reports
from dafee.deploy.nodes import Nodes
from dafee.deploy.planner import Found, InForce, Planner, Task
from dafee.deploy.plans import Plans
from dafee.deploy.rationing import NO_ROOM, Ration
from dafee.deploy.watched_file import WatchedFile

LOOK_S = 0.25
"""Between two looks at the file and the nodes."""
CALM_S, RESTLESS_S = 0.5, 2.0
"""A change counts once no other has followed it for this long, and at the latest after that."""
RETRY_S = 2.0
"""After a failure that may pass, such as a full disk."""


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
        self._plans, self._settings, self._voice = plans, settings, voice
        self._keeping = bool(settings.get("keep_within"))
        self._file, self._reports = WatchedFile(path, encoding), Reports()
        self._planner = Planner(plans, start_from, settings, voice.show, self._is_outdated)
        self._in_force: InForce = None
        self._history, self._unserved = plans.history(), tuple[Unserved, ...]()
        self._troubles: list[tuple[str, str]] = []
        self._failure, self._looked_at = "", 0.0
        self._inputs: tuple[object, ...] = ()
        self._done: Task | None = None
        """The last task that has been dealt with."""
        self._rationed: Ration | None = None
        """What is in force for it, if there may be room for more."""
        if plans.in_force:
            self._take_over()
        else:
            ration = Task(self._file.load(), frozenset(), {}).ration(None)
            some = ration.scenario if ration.served.any() else self.scenario
            with open_run(some, start_from=start_from, **settings):
                pass
        plans.begin(start_from)

    def _take_over(self) -> None:
        scenario, schedule = self._plans.stored()
        self._file.start_with(scenario)
        try:
            verify(scenario, schedule)
            self._in_force, self._unserved = (scenario, schedule), schedule.unserved
        except InvalidSchedule as error:
            self._failure = f"plan {self._plans.in_force} is invalid, and no node gets it: {error}"

    @property
    def scenario(self) -> Scenario:
        """As the file has it."""
        assert self._file.scenario
        return self._file.scenario

    def state(self) -> WatchState:
        return WatchState(self._history, self._unserved, self._troubles)

    def run(self, deploy: Callable[[Scenario], Deployment]) -> NoReturn:
        with deploy(self._with_old_radios()) as self._deployment:
            self._nodes = Nodes(self._deployment.socket)
            self._nodes.look()
            self._hand_out_again()
            while True:
                self._wait_for_calm()
                self._attend()

    def _with_old_radios(self) -> Scenario:
        """Nodes that have left keep their agents, which have to tell them so."""
        radios: dict[str, int] = {}
        for one in (self._in_force[0] if self._in_force else self.scenario, self.scenario):
            radios |= {n.id: max(radios.get(n.id, 0), one.radios_of(n)) for n in one.nodes}
        return replace(self.scenario, nodes=tuple(Node(id=n, radios=r) for n, r in radios.items()))

    def _hand_out_again(self) -> None:
        """After a restart. If no node has the plan in force, all switch to it at a new frame."""
        if not self._in_force:
            return
        tables, number = Timetables(*self._in_force), self._plans.in_force
        switch = self._history[-1].switch if self._history else None
        if switch and switch.plan == number and self._nodes.any_holds(tables, switch):
            self._nodes.expect(tables, switch)
        else:
            earlier = [entry.switch for entry in self._history if entry.switch.plan < number]
            switch = self._nodes.store(tables, number, earlier[-1] if earlier else None)[0]
            self._commit(tables, switch, *self._in_force)

    def _look(self) -> bool:
        """Returns whether the file or a report is still changing."""
        self._looked_at, idle = time.monotonic(), not self._deployment.run
        return self._file.look() | self._nodes.look(testing=idle and self._done is not None)

    def _wait_for_calm(self) -> None:
        began = changed = time.monotonic()
        if not self._look():
            return
        while (now := time.monotonic()) < min(changed + CALM_S, began + RESTLESS_S):
            self._deployment.socket.idle(LOOK_S)
            changed = now + LOOK_S if self._look() else changed

    def _is_outdated(self, task: Task) -> bool:
        if time.monotonic() > self._looked_at + LOOK_S:
            self._look()
        return self._task() != task

    def _task(self) -> Task:
        nodes, gone = self._nodes, self._deployment.socket.gone
        inputs = (self.scenario, dict(nodes.reports), frozenset(gone), dict(nodes.unable))
        if inputs != self._inputs:
            scenario = self._reports.applied_to(self.scenario, nodes.reports)
            if self._settings.get("objective") == "airtime":
                scenario = replace(scenario, deadline_s=None)
            lost, down = set[str](), {}
            for node, radios in zip(scenario.nodes, radios_by_node(scenario), strict=True):
                lost.update(radios if node.id in nodes.unable else gone.intersection(radios))
                if lost.issuperset(radios):
                    silent = gone.issuperset(radios)
                    down[node.id] = "is down" if silent else "cannot store a timetable"
            self._inputs, self._latest = inputs, Task(scenario, frozenset(lost), down)
        return self._latest

    def _attend(self) -> None:
        """Deal with what has changed or, with nothing to do, wait a little."""
        socket, pause_s = self._deployment.socket, 0.0
        gone = set(socket.gone)
        try:
            if not {*self.scenario.radio_names()} <= {*socket.radios}:
                self._deployment.add_radios(self.scenario)
            task = self._task()
            self._tell_of_troubles()
            if task != self._done:
                self._done = None
                self._follow(task)
            elif self._rationed:
                self._try_for_more(task, self._rationed)
            else:
                pause_s = LOOK_S
        except InternalError:
            raise
        except (DafeeError, OSError) as error:
            if socket.gone == gone:  # otherwise a radio was lost, which makes a new task
                self._failure, pause_s = str(error), RETRY_S
        self._tell_of_troubles()
        socket.idle(pause_s)

    def _follow(self, task: Task) -> None:
        """Traffic that has been cut stays so at first, which is quick."""
        self._rationed, found = None, None
        if task.scenario.megabits:
            in_full = task.ration(self._in_force)
            ration = in_full.as_in(*self._in_force) if self._in_force else in_full
            ration = ration if ration.served.any() else in_full
            found = self._unchanged(task, ration)
            found = found or self._planner.plan(self._deployment, task, ration)
        if found and not self._put_in_force(found):
            return
        if found:
            self._failure = ""
            no_room = any(row.reason == NO_ROOM for row in found.schedule.unserved)
            self._rationed = found.ration if no_room else None
        elif task.scenario.megabits:
            self._unserved = in_full.nothing().unserved
            self._failure = f"no traffic can be served: {self._unserved[0].reason}"
        else:
            self._unserved, self._failure = (), "no node has any traffic"
        self._done = task

    def _unchanged(self, task: Task, ration: Ration) -> Found | None:
        """The plan in force, if it was made for this very ration."""
        if not self._in_force:
            return None
        (scenario, schedule), number = self._in_force, self._plans.in_force + 1
        if self._keeping:
            scenario = replace(scenario, name=ration.scenario.name)
        if scenario != ration.scenario or task.lost != {*schedule.lost_radios}:
            return None
        return Found(number, ration, replace(schedule, unserved=ration.unserved), 0.0)

    def _try_for_more(self, task: Task, in_force: Ration) -> None:
        found = self._planner.plan(self._deployment, task, task.ration(self._in_force), in_force)
        if self._put_in_force(found) if found else self._task() == task:
            self._rationed, self._failure = None, ""

    def _put_in_force(self, found: Found) -> bool:
        """False if a node could not store it. The next task then does without that node."""
        scenario, schedule, plans = found.ration.scenario, found.schedule, self._plans
        gc.collect()  # a search leaves cycles that hold large arrays
        if self._in_force and self._will_do(*self._in_force, found):
            plans.discard(found.number)
            if self._in_force[1].unserved != schedule.unserved:
                restated = replace(self._in_force[1], unserved=schedule.unserved)
                plans.restate(restated)
                self._in_force = (self._in_force[0], restated)
            self._voice.say(f"Plan {plans.in_force} still holds.")
        else:
            tables = Timetables(scenario, schedule)
            last = self._history[-1].switch if self._history else None
            switch, stored = self._nodes.store(tables, found.number, last)
            if not stored or self._task().lost - {*schedule.lost_radios}:
                plans.discard(found.number)
                return False
            self._commit(tables, switch, scenario, schedule)
            plans.prune()
            self._voice.say(_verdict(switch, schedule, found.seconds))
        self._unserved = schedule.unserved
        return True

    def _will_do(self, scenario: Scenario, schedule: Schedule, found: Found) -> bool:
        """Whether the search has kept the plan in force, and the nodes need hear nothing new."""
        new, old = found.schedule, replace(schedule, lost_radios=found.schedule.lost_radios)
        no_dearer = (old.energy_j or 0) <= (new.energy_j or 0) * (1 + TOLERANCE)
        keeping = self._keeping or scenario == found.ration.scenario
        return keeping and no_dearer and still_carries(scenario, old, found.ration.scenario)

    def _commit(
        self, tables: Timetables, switch: Switch, scenario: Scenario, schedule: Schedule
    ) -> None:
        """The plan is in force once the folder says so. A restart then tells any node the rest."""
        lacking = sum(row.megabits for row in schedule.unserved)
        totals = (schedule.status, schedule.energy_j, schedule.gap, schedule.changed_share, lacking)
        self._plans.record(Enacted(switch, *totals))
        self._plans.enact(switch.plan)
        self._in_force, self._history = (scenario, schedule), self._plans.history()
        self._nodes.switch(tables, switch)

    def _tell_of_troubles(self) -> None:
        """Each is said once, and listed for as long as it lasts."""
        nodes, number = self._nodes, self._plans.in_force
        troubles = [("", why) for why in (self._file.fault, self._failure) if why]
        troubles += [(n, f"it cannot store a timetable: {why}") for n, why in nodes.unable.items()]
        troubles += [(n, f"its report is not read: {why}") for n, why in nodes.unreadable.items()]
        troubles += self._reports.complaints.items()
        stays = f" (plan {number} stays in force)" if self._in_force else ""
        for node, why in (trouble for trouble in troubles if trouble not in self._troubles):
            self._voice.warn(f"node {quoted(node)}: {why}" if node else why + stays)
        self._troubles = troubles


def _verdict(switch: Switch, schedule: Schedule, seconds: float) -> str:
    parts = [
        f"Plan {switch.plan} is in force: {schedule.status}, {schedule.energy_j:.6g} J in "
        f"{schedule.airtime_s:.6g} s, gap {schedule.gap or 0:.2%}, after {schedule.rounds} rounds "
        f"and {seconds:.1f} s",
        f"from frame {switch.from_frame}",
    ]
    if schedule.changed_share is not None:
        parts.append(f"{schedule.changed_share:.1%} changed")
    if schedule.lost_radios:
        parts.append(f"without {', '.join(schedule.lost_radios)}")
    for row in schedule.unserved[:3]:
        parts.append(f"unserved: {row.megabits:.6g} Mbit {row.arrow} ({row.reason})")
    if more := schedule.unserved[3:]:
        parts.append(f"{len(more)} more are in schedule.json")
    return "; ".join(parts) + "."

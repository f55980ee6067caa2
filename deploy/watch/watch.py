"""The agents stay up, and the plan follows the scenario, the nodes' reports and their health."""

import gc
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from msgspec.structs import replace

from dafee.common.errors import DafeeError, InternalError, InvalidSchedule, LearnerError, quoted
from dafee.common.kinds import kind_of
from dafee.common.scenario import Node, Scenario
from dafee.common.schedule import Schedule, Unserved, shortfalls
from dafee.common.settings import settings_from
from dafee.common.storage.records import Enacted, Progress, Switch, WatchState
from dafee.common.tolerance import TOLERANCE
from dafee.common.verifier import verify
from dafee.deploy.clusters.deployment import Deployment
from dafee.deploy.clusters.nodes import Nodes
from dafee.deploy.clusters.testbed import Feed, Testbed
from dafee.deploy.clusters.timetables import Timetables
from dafee.deploy.cores.in_process import open_run
from dafee.deploy.watch.batteries import Batteries
from dafee.deploy.watch.beliefs import uses_of
from dafee.deploy.watch.planner import Found, InForce, Planner, Task
from dafee.deploy.watch.plans import Plans
from dafee.deploy.watch.rationing import NO_ROOM, Ration
from dafee.deploy.watch.situation import LOOK_S, Situation

TIDY_S = 3.0
"""The least time between two collections of garbage."""
RETRY_S = 2.0
"""After a failure that may pass, such as a full disk."""


@dataclass(frozen=True)
class Voice:
    say: Callable[[str], None]
    warn: Callable[[str], None]
    show: Callable[[Progress], None]


class Watch:
    def __init__(
        self, feed: Feed, plans: Plans, start_from: Path | None, settings: dict[str, Any],
        voice: Voice,
    ) -> None:  # fmt: skip
        """Checks the input, before any agent starts."""
        self._feed, self._plans, self._settings, self._voice = feed, plans, settings, voice
        self._start_from, self._keeping = start_from, bool(settings.get("keep_within"))
        self._in_force: InForce = None
        self._history, self._unserved = plans.history(), tuple[Unserved, ...]()
        self._troubles, self._failure, self._tidied_at = list[tuple[str, str]](), "", 0.0
        self._done: Task | None = None
        """The last task that has been dealt with."""
        self._rationed: Ration | None = None
        """What is in force for it, if there may be room for more."""
        self._said_to_hold: tuple[int, Scenario] | None = None
        self._short_lived = ""
        """Says so, while the batteries will not last for `lifetime_days`."""
        if plans.in_force:
            self._take_over(*plans.stored())
        else:
            ration = Task(feed.scenario, frozenset(), {}).ration(None)
            some = feed.scenario if ration.is_empty else ration.scenario
            with open_run(some, start_from=start_from, **settings):
                pass
        plans.begin(start_from)

    def _take_over(self, scenario: Scenario, schedule: Schedule) -> None:
        try:
            verify(scenario, schedule)
            self._in_force, self._unserved = (scenario, schedule), schedule.unserved
        except InvalidSchedule as error:
            self._failure = f"plan {self._plans.in_force} is invalid, and no node gets it: {error}"

    def state(self) -> WatchState:
        return WatchState(self._history, self._unserved, self._troubles)

    def run(self, deploy: Callable[[Scenario], Deployment]) -> NoReturn:
        """In real time, for as long as it is not interrupted."""
        deployment = deploy(self._with_old_radios())
        deployment.bring_learner(settings_from(self._settings))
        with deployment:
            self.attach(deployment)
            while True:
                self.situation.wait_for_calm(testing=self._done is not None)
                gone = set(deployment.socket.gone)
                try:
                    pause_s = 0 if self.attend() else LOOK_S
                except (InternalError, LearnerError):
                    raise
                except (DafeeError, OSError) as error:
                    pause_s = 0
                    if deployment.socket.gone == gone:  # a lost radio just makes a new task
                        self._failure, pause_s = str(error), RETRY_S
                self._tell_of_troubles()
                deployment.socket.idle(pause_s)

    def _with_old_radios(self) -> Scenario:
        """Nodes that have left keep their agents, which have to tell them so."""
        radios, scenario = dict[str, int](), self._feed.scenario
        for one in (self._in_force[0] if self._in_force else scenario, scenario):
            radios |= {n.id: max(radios.get(n.id, 0), one.radios_of(n)) for n in one.nodes}
        return replace(scenario, nodes=tuple(Node(id=n, radios=r) for n, r in radios.items()))

    def attach(self, testbed: Testbed, now: Callable[[], float] = time.time) -> None:
        """Its agents are up. `now` is the clock that frames are counted on."""
        self._testbed, self._nodes = testbed, Nodes(testbed.socket, now)
        timed = self._settings.get("objective") != "airtime"
        batteries = Batteries(now, self._plans.folder(self._plans.in_force))
        self.situation = Situation(self._feed, testbed.socket, self._nodes, batteries, timed=timed)
        self._planner = Planner(
            self._plans,
            self._start_from,
            self._settings,
            self._voice.show,
            self.situation.has_moved_on,
        )
        self.situation.look()
        self._hand_out_again()

    def attend(self) -> bool:
        """Deal with what the last look has shown. Returns whether there was anything to do."""
        if not {*self._feed.scenario.radio_names()} <= {*self._testbed.socket.radios}:
            self._testbed.add_radios(self._feed.scenario)
        task = self.situation.task()
        self._tell_of_troubles()
        if task != self._done:
            self._done = None
            self._follow(task)
        elif self._rationed:
            self._try_for_more(task, self._rationed)
        else:
            return False
        return True

    def _hand_out_again(self) -> None:
        """After a restart. If no node has the plan in force, all switch to it at a new frame."""
        if not self._in_force:
            return
        tables, number = Timetables(*self._in_force), self._plans.in_force
        self.situation.uses = uses_of(*self._in_force)
        switch = self._history[-1].switch if self._history else None
        if switch and switch.plan == number and self._nodes.any_holds(tables, switch):
            self._nodes.expect(tables, switch)
        else:
            earlier = [entry.switch for entry in self._history if entry.switch.plan < number]
            switch = self._nodes.store(tables, number, earlier[-1] if earlier else None)[0]
            self._commit(tables, switch, *self._in_force)

    def _follow(self, task: Task) -> None:
        """Traffic that has been cut stays so at first, which is quick."""
        self._rationed, found = None, None
        unserved = tuple[Unserved, ...]()
        if task.scenario.megabits:
            in_full = task.ration(self._in_force)
            unserved = in_full.nothing().unserved
            ration = in_full.as_in(*self._in_force) if self._in_force else in_full
            ration = in_full if ration.is_empty else ration
            found = self._unchanged(task, ration)
            found = found or self._planner.plan(self._testbed, task, ration)
        if found and not self._put_in_force(task, found):
            return
        if found:
            self._failure = ""
            no_room = any(row.reason == NO_ROOM for row in found.schedule.unserved)
            self._rationed = found.ration if no_room else None
        elif unserved:
            self._unserved = unserved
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
        found = self._planner.plan(self._testbed, task, task.ration(self._in_force), in_force)
        if self._put_in_force(task, found) if found else self.situation.task() == task:
            self._rationed, self._failure = None, ""

    def _put_in_force(self, task: Task, found: Found) -> bool:
        """False if a node could not store it. The next task then does without that node."""
        scenario, schedule, plans = found.ration.scenario, found.schedule, self._plans
        self._tidy()
        if self._in_force and self._will_do(*self._in_force, found):
            plans.discard(found.number)
            if self._in_force[1].unserved != schedule.unserved:
                restated = replace(self._in_force[1], unserved=schedule.unserved)
                plans.restate(restated)
                self._in_force = (self._in_force[0], restated)
            if self._said_to_hold != (plans.in_force, self._feed.scenario):  # not for each report
                self._said_to_hold = (plans.in_force, self._feed.scenario)
                self._voice.say(f"Plan {plans.in_force} still holds.")
        else:
            tables = Timetables(scenario, schedule)
            last = self._history[-1].switch if self._history else None
            switch, stored = self._nodes.store(tables, found.number, last)
            if not stored or self.situation.task().lost - {*schedule.lost_radios}:
                plans.discard(found.number)
                return False
            self._commit(tables, switch, scenario, schedule)
            plans.prune()
            self._voice.say(_verdict(switch, schedule, found.seconds))
        self._unserved = schedule.unserved
        self._short_lived = ""
        wanted_days = task.scenario.lifetime_days or 0
        if (schedule.lifetime_days or math.inf) < wanted_days * (1 - TOLERANCE):
            self._short_lived = (
                "no plan was found whose batteries last until the end of lifetime_days; the "
                "traffic is still served, for nearly the longest life found"
            )
        return True

    def _tidy(self) -> None:
        """Searches leave cycles that hold large arrays. Finding those takes a while."""
        if time.monotonic() > self._tidied_at + TIDY_S:
            gc.collect()
            self._tidied_at = time.monotonic()

    def _will_do(self, scenario: Scenario, schedule: Schedule, found: Found) -> bool:
        """Whether the search has kept the plan in force, and the nodes need hear nothing new."""
        if not (self._keeping or scenario == found.ration.scenario):
            return False
        old = replace(schedule, lost_radios=found.schedule.lost_radios)
        return kind_of(found.ration.scenario).may_stay(kind_of(scenario), old, found.schedule)

    def _commit(
        self, tables: Timetables, switch: Switch, scenario: Scenario, schedule: Schedule
    ) -> None:
        """The plan is in force once the folder says so. A restart then tells any node the rest."""
        lacking = sum(row.megabits for row in schedule.unserved)
        totals = (schedule.status, schedule.energy_j, schedule.gap, schedule.changed_share, lacking)
        self.situation.batteries.follow(scenario, schedule, self._plans.folder(switch.plan))
        self._plans.record(Enacted(switch, *totals))
        self._plans.enact(switch.plan)
        self._in_force, self._history = (scenario, schedule), self._plans.history()
        self._nodes.switch(tables, switch)
        self.situation.uses = uses_of(scenario, schedule)

    def _tell_of_troubles(self) -> None:
        """Each is said once, and listed for as long as it lasts."""
        troubles = ([("", self._failure)] if self._failure else []) + self.situation.troubles()
        stays = f" (plan {self._plans.in_force} stays in force)" if self._in_force else ""
        for node, why in (trouble for trouble in troubles if trouble not in self._troubles):
            self._voice.warn(f"node {quoted(node)}: {why}" if node else why + stays)
        if self._short_lived:
            troubles.append(("", self._short_lived))
            if troubles[-1] not in self._troubles:
                self._voice.warn(self._short_lived)
        self._troubles = troubles


def _verdict(switch: Switch, schedule: Schedule, seconds: float) -> str:
    gap = "" if schedule.gap is None else f"gap {schedule.gap:.2%}, "
    parts = [
        f"Plan {switch.plan} is in force: {schedule.status}, {schedule.energy_j:.6g} J in "
        f"{schedule.airtime_s:.6g} s, {gap}after {schedule.rounds} rounds and {seconds:.1f} s",
        f"it starts at frame {switch.from_frame}",
    ]
    if schedule.lifetime_days:
        parts.append(f"the first battery is empty in {schedule.lifetime_days:.4g} days")
    if schedule.changed_share is not None:
        parts.append(f"{schedule.changed_share:.1%} of its timetable is new")
    if schedule.lost_radios:
        parts.append(f"planned without {', '.join(schedule.lost_radios)}")
    if schedule.short:
        parts.append(f"flows short of the delivery target: {shortfalls(schedule)}")
    for row in schedule.unserved[:3]:
        parts.append(f"unserved: {row.megabits:.6g} Mbit {row.arrow} ({row.reason})")
    if more := schedule.unserved[3:]:
        parts.append(f"schedule.json lists {len(more)} more under `unserved`")
    return "; ".join(parts) + "."

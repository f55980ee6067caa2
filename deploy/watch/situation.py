"""What a watch knows: its scenario, its nodes' reports and their health, as one task."""

import time
from collections.abc import Mapping

from msgspec.structs import replace

from dafee.common.scenario import Scenario, batteries_of, radios_by_node
from dafee.deploy.clusters.nodes import Nodes
from dafee.deploy.clusters.testbed import Feed, Roster
from dafee.deploy.watch.batteries import Batteries
from dafee.deploy.watch.beliefs import Beliefs, Uses
from dafee.deploy.watch.node_reports import Report, Reports
from dafee.deploy.watch.planner import Task

LOOK_S = 0.25
"""Between two looks at the scenario and the nodes."""
CALM_S, RESTLESS_S = 0.5, 2.0
"""A change counts once no other has followed it for this long, and at the latest after that."""


class Situation:
    def __init__(
        self, feed: Feed, roster: Roster, nodes: Nodes, batteries: Batteries, *, timed: bool
    ) -> None:
        """Unless it is `timed`, the scenario's deadline does not count."""
        self._feed, self._roster, self._nodes, self._timed = feed, roster, nodes, timed
        self._beliefs = Beliefs()
        self.batteries = batteries
        self._reports = Reports(self._take)
        self._undrained: Task | None = None
        """The task but for its batteries, whose draining alone makes no new one."""
        self._inputs, self._looked_at = tuple[object, ...](), 0.0
        self.uses: Uses = {}
        """Of the plan in force. They count from the next change on."""

    def _take(self, node: str, report: Report) -> None:
        self._beliefs.take(node, report)
        self.batteries.take(node, report.battery_j)

    def look(self, *, testing: bool = False) -> bool:
        """Returns whether anything is still changing. `testing` is as for `Nodes.look`."""
        self._looked_at = time.monotonic()
        changing = self._feed.look()
        if reported := self._nodes.look(testing=testing):  # each reading teaches something
            self._reports.read(self._feed.scenario, self._nodes.reports)
        return changing or reported

    def wait_for_calm(self, *, testing: bool) -> None:
        began = changed = time.monotonic()
        if self.look(testing=testing):
            while (now := time.monotonic()) < min(changed + CALM_S, began + RESTLESS_S):
                self._roster.idle(LOOK_S)
                changed = now + LOOK_S if self.look() else changed

    def has_moved_on(self, task: Task) -> bool:
        """For a search to ask as often as it likes."""
        if time.monotonic() > self._looked_at + LOOK_S:
            self.look()
        return self.task() != task

    def task(self) -> Task:
        scenario, nodes, gone = self._feed.scenario, self._nodes, self._roster.gone
        inputs = (scenario, dict(nodes.reports), frozenset(gone), {*nodes.unable})
        if inputs != self._inputs:
            reports = self._reports.read(scenario, nodes.reports)
            lost, down = self._failures(scenario, reports)
            believed = self._beliefs.applied_to(scenario, reports, self.uses, lost)
            undrained = Task(believed, lost, down)
            if self.batteries.correct(scenario) or undrained != self._undrained:
                believed = self.batteries.applied_to(believed, down)
                if not (self._timed or believed.lifetime_days):
                    believed = replace(believed, deadline_s=None)
                self._task = Task(believed, lost, down)
            self._undrained = undrained
            self._inputs = inputs
        return self._task

    def _failures(
        self, scenario: Scenario, reports: Mapping[str, Report]
    ) -> tuple[frozenset[str], dict[str, str]]:
        """A task's `lost` and `down`."""
        gone, batteries = self._roster.gone, batteries_of(scenario)
        ailing = dict.fromkeys(self._nodes.unable, "cannot store a timetable")
        for id, report in reports.items():
            if report.battery_j == 0 and id in batteries:
                ailing[id] = "has an empty battery"
        lost, down = set[str](), {}
        for node, radios in zip(scenario.nodes, radios_by_node(scenario), strict=True):
            lost.update(radios if node.id in ailing else gone.intersection(radios))
            if lost.issuperset(radios):
                down[node.id] = "is down" if gone.issuperset(radios) else ailing[node.id]
        return frozenset(lost), down

    def troubles(self) -> list[tuple[str, str]]:
        """Each with its node, or with "" if it is the scenario's."""
        nodes = self._nodes
        return [
            *([("", self._feed.fault)] if self._feed.fault else []),
            *((node, f"it cannot store a timetable: {why}") for node, why in nodes.unable.items()),
            *((node, f"its report is unreadable: {why}") for node, why in nodes.unreadable.items()),
            *self._reports.complaints.items(),
        ]

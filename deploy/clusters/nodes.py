"""The nodes' folders as the controller sees them, through each node's first working radio.

A plan reaches them in two steps, so that all switch or none: each stores it, then all are told.
"""

import hashlib
import time
from collections.abc import Callable, Mapping

from dafee.common.errors import printable
from dafee.common.protocol.messages import News, Timetable, Visit
from dafee.common.scenario import node_of
from dafee.common.storage.records import Switch
from dafee.deploy.clusters.testbed import Roster
from dafee.deploy.clusters.timetables import Timetables

LEAD_S = 0.5
"""The least time from asking the nodes to store a plan until its first frame."""
SPARE_BYTES = 2**16
"""A node whose disk was full is trusted again once it can store this on top of its timetable."""


class Nodes:
    def __init__(self, socket: Roster, now: Callable[[], float] = time.time) -> None:
        self._socket, self._now = socket, now
        self.reports: dict[str, bytes] = {}
        """As the nodes have written them."""
        self.unreadable: dict[str, str] = {}
        """Why a node's report cannot be read."""
        self.unable: dict[str, str] = {}
        """Why a node cannot store a timetable."""
        self._in_force: tuple[Timetables, Switch] | None = None
        self._due: dict[str, Timetable] = {}
        self._holds: dict[str, bytes] = {}
        self._too_much: dict[str, Timetable] = {}

    def store(self, tables: Timetables, plan: int, last: Switch | None) -> tuple[Switch, bool]:
        """The first step. Also returns whether all nodes that were thought able have stored it."""
        lead_s = LEAD_S
        while True:
            earliest_s = self._now() + lead_s
            first = Switch(plan, tables.frame_s, 0, earliest_s)
            switch = last.followed_by(plan, tables.frame_s, earliest_s) if last else first
            asked = [node for node in self._speakers() if node not in self.unable]
            news = self._visit({node: Visit(tables.of(node, switch)) for node in asked})
            stored = all(node in news and not news[node].fault for node in asked)
            # The second step writes to the same disks, first here and then on the nodes.
            took_s = self._now() - (earliest_s - lead_s)
            if not stored or self._now() + 2 * took_s < switch.from_s:
                return switch, stored
            lead_s = 4 * took_s

    def switch(self, tables: Timetables, switch: Switch) -> None:
        """The second step. A node that could not store the plan has to give up its old one."""
        self.expect(tables, switch)
        lacking = {node: self._timetable(node) for node in self._speakers() if node in self.unable}
        self._visit({node: Visit(lacking.get(node), "switch") for node in self._speakers()})

    def expect(self, tables: Timetables, switch: Switch) -> None:
        """From now on, `look` gives this plan to any node that lacks it."""
        self._in_force, self._due = (tables, switch), {}

    def any_holds(self, tables: Timetables, switch: Switch) -> bool:
        return any(tables.of(node, switch).digest == held for node, held in self._holds.items())

    def look(self, *, testing: bool = False) -> bool:
        """Read the reports, and mend the timetables. Returns whether any report has changed.

        With `testing`, a node that was unable gets another chance.
        """
        before, visits = dict(self.reports), {}
        for node in self._speakers():
            known, due = hashlib.sha256(self.reports.get(node, b"")).digest(), self._timetable(node)
            if due and self._holds.get(node, due.digest) != due.digest:
                visits[node] = Visit(due, "switch", known)
            elif testing and (failed := self._too_much.get(node)):
                larger = Timetable(failed.csv + bytes(SPARE_BYTES), failed.json)
                visits[node] = Visit(larger, "discard", known)
            else:
                visits[node] = Visit(known=known)
        for node, news in self._visit(visits).items():
            if news.report is not None:
                self.reports[node] = news.report
            self.unreadable.pop(node, None)
            if news.report_fault:
                self.unreadable[node] = printable(news.report_fault)
        return self.reports != before

    def _timetable(self, node: str) -> Timetable | None:
        if self._in_force and node not in self._due:
            self._due[node] = self._in_force[0].of(node, self._in_force[1])
        return self._due.get(node)

    def _speakers(self) -> dict[str, str]:
        """The radio that speaks for each node that has a working one."""
        socket, speakers = self._socket, dict[str, str]()
        for radio in sorted(socket.pids.keys() - socket.gone, key=lambda name: (len(name), name)):
            speakers.setdefault(node_of(radio), radio)
        return speakers

    def _visit(self, visits: Mapping[str, Visit]) -> dict[str, News]:
        radios = self._speakers()
        answers = self._socket.visit({radios[node]: visit for node, visit in visits.items()})
        news = {node: answers[radios[node]] for node in visits if radios[node] in answers}
        for node, heard in news.items():
            self._holds[node], visit = heard.holds, visits[node]
            if heard.fault:
                self.unable.setdefault(node, printable(heard.fault))
                self._too_much.setdefault(node, visit.store or Timetable(b"", b""))
            elif visit.then == "discard":
                del self.unable[node], self._too_much[node]
        return news

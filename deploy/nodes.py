"""The nodes' folders as the controller sees them, through each node's first working radio."""

import hashlib
from collections.abc import Callable

from dafee.common.errors import printable, quoted
from dafee.common.messages import Visit
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.timetable import node_timetables
from dafee.controller.transport.zmq_socket import ControllerSocket


class Nodes:
    def __init__(self, socket: ControllerSocket, warn: Callable[[str], None]) -> None:
        self._socket, self._warn = socket, warn
        self._radios: dict[str, list[str]] = {}
        for radio in sorted(socket.radios, key=lambda name: (len(name), name)):
            self._radios.setdefault(radio.rpartition("/")[0], []).append(radio)
        self.reports: dict[str, bytes] = {}
        """As the nodes have written them."""
        self.undelivered: dict[str, bytes] = {}
        """Timetables. They are tried again at each visit."""
        self._faults: dict[str, str] = {}

    def hand_out(self, scenario: Scenario, schedule: Schedule, plan: int) -> None:
        self.undelivered = node_timetables(scenario, schedule, plan, self._radios)

    def visit(self, *, reading: bool = True) -> bool:
        """Returns whether any report has changed."""
        socket, speakers = self._socket, {}
        for node, radios in self._radios.items():
            if working := [r for r in radios if r in socket.pids and r not in socket.gone]:
                speakers[working[0]] = node
        visits = {
            radio: Visit(self.undelivered.get(node), self._digest(node) if reading else None)
            for radio, node in speakers.items()
        }
        before = dict(self.reports)
        for radio, news in socket.visit(visits).items():
            if radio not in speakers:
                continue
            node = speakers[radio]
            if news.report is not None:
                self.reports[node] = news.report
            if not news.fault:
                self.undelivered.pop(node, None)
            elif news.fault != self._faults.get(node):
                self._warn(f"node {quoted(node)}: {printable(news.fault)}")
            self._faults[node] = news.fault
        return self.reports != before

    def _digest(self, node: str) -> bytes:
        return hashlib.sha256(self.reports.get(node, b"")).digest()

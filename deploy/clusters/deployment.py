"""Agents that are up, whoever has started them."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Mapping
from typing import Self

from dafee.common.errors import ClusterError, quoted
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.settings import Settings
from dafee.common.storage.records import Event
from dafee.controller.run import Run
from dafee.controller.runtime.clock import Halted
from dafee.controller.transport.zmq_socket import ControllerSocket
from dafee.deploy.clusters.nodes import Nodes
from dafee.deploy.clusters.timetables import Timetables
from dafee.radio_agent.team import Team


class Deployment(ABC):
    """A context manager: there is an agent for each of the scenario's radios on entering it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.run: Run | None = None
        """The one that is under way."""
        self.on_event: Callable[[Event], None] = lambda event: None
        self.on_poll: Callable[[], None] = lambda: None
        self._events: deque[Event] = deque(maxlen=10_000)
        self._socket: ControllerSocket | None = None

    @abstractmethod
    def __enter__(self) -> Self: ...

    @abstractmethod
    def __exit__(self, *failure: object) -> None: ...

    @abstractmethod
    def add_radios(self, scenario: Scenario) -> None:
        """Give agents to its radios that have none. The others go on running."""

    def bring_learner(self, settings: Settings) -> None:  # noqa: B027
        """To the agents that it starts, before or after entering. Others need their own copy."""

    @property
    def socket(self) -> ControllerSocket:
        if self._socket is None:
            raise ClusterError("the cluster is not running; use it in a `with` block")
        return self._socket

    @property
    def pids(self) -> Mapping[str, int]:
        """The process id of each radio's agent, on its host."""
        return dict(self._socket.pids) if self._socket else {}

    @property
    def events(self) -> list[Event]:
        """Restarts, refused messages and the hosts' output, oldest first."""
        return list(self._events)

    def search(self, run: Run, without: Collection[str] = ()) -> Schedule:
        """`without` names radios that are not to be used, besides those that are gone."""
        self.bring_learner(run.settings)
        socket, self.run = self.socket, run
        try:
            return run.search(socket, {*socket.gone, *without})
        finally:
            self.run = None

    def _note(self, event: Event) -> None:
        self._events.append(self.run.note(event) if self.run else event)
        self.on_event(event)

    def _poll(self) -> None:
        self.on_poll()
        if self.run:
            self.run.clock.may_halt()


def run_on(deployment: Deployment, run: Run, warn: Callable[[str], None]) -> Schedule:
    """Bring the agents up for a run that has been checked, and leave each node its timetable."""
    deployment.run = run
    deployment.bring_learner(run.settings)
    try:
        with deployment:
            schedule = deployment.search(run)
            if schedule.valid:
                nodes, tables = Nodes(deployment.socket), Timetables(run.scenario, schedule)
                nodes.switch(tables, nodes.store(tables, 1, None)[0])
                for node, why in nodes.unable.items():
                    warn(f"node {quoted(node)} cannot store its timetable: {why}")
            return schedule
    except Halted:  # while the agents were starting, so this plays no round
        return run.search(Team(run.clock.may_halt))

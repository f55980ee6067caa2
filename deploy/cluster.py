"""A controller and the hosts that it starts, wherever they are."""

import time
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from dafee.common.errors import ClusterError
from dafee.common.records import Event
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.controller.transport.authentication import Keys
from dafee.controller.transport.zmq_socket import ControllerSocket, Patience
from dafee.deploy.deployment import Deployment
from dafee.deploy.host import RETRIES, Endpoint, Host, was_crowded_out
from dafee.deploy.in_process import open_run

START_TIMEOUT_S = 60.0
STOP_TIMEOUT_S = 10.0
STARTING_AT_ONCE = 8
"""Hosts. A jump host's sshd takes ten."""
_CHECK_ADDRESS = "check any firewall, and set `controller` to an address that the hosts can reach"


@dataclass(frozen=True)
class Placement:
    """Some radios, and the command that starts their supervisor."""

    name: str
    command: Sequence[str]
    radios: Sequence[str]


class Cluster(Deployment):
    """Every process is up on entering it, and gone on leaving it."""

    def __init__(
        self,
        scenario: Scenario,
        placements: Sequence[Placement],
        endpoint: Endpoint,
        patience: Patience,
        max_restarts: int,
    ) -> None:
        super().__init__(scenario)
        self._placements = [placement for placement in placements if placement.radios]
        self._endpoint, self._patience, self._max_restarts = endpoint, patience, max_restarts
        self._hosts: list[Host] = []
        self._queue: deque[Host] = deque()
        self._retries: Counter[str] = Counter()
        self._relaunches: Counter[str] = Counter()
        self._tended_at = 0.0

    def __enter__(self) -> Self:
        keys = Keys.make([placement.radios for placement in self._placements])
        self._socket = socket = ControllerSocket(
            keys, self._endpoint.bind, self._endpoint.port, self._patience
        )
        try:
            socket.note, socket.on_silence = self._note, self._replace
            socket.on_poll = self._watch_start
            tickets = socket.tickets(self._endpoint.advertise, max_restarts=self._max_restarts)
            placed = zip(self._placements, tickets, strict=True)
            self._queue = deque(Host(place.name, place.command, ticket) for place, ticket in placed)
            self._watch_start()
            if missing := set(socket.gather(START_TIMEOUT_S, each=True)):
                host = next(h for h in self._hosts if missing.intersection(h.ticket.radios))
                raise ClusterError(
                    f"{host.name}: its agents did not reach the controller at {host.ticket.address}"
                    f": {host.last_words or _CHECK_ADDRESS}"
                )
            socket.on_poll = self._poll
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for host in self._hosts:
            host.hang_up()
        if self._socket:
            self._socket.close()
        end = time.monotonic() + STOP_TIMEOUT_S
        for host in self._hosts:
            host.wait(max(end - time.monotonic(), 0))
        self._socket, self._hosts = None, []

    def solve(self, **options: Any) -> Schedule:
        """Search with these agents. Options and result are those of `dafee.deploy.solve`."""
        with open_run(self.scenario, **options) as run:
            return self.search(run)

    def _before_exchange(self, rounds: int) -> None:
        """Where a test's faults come in."""

    def _note(self, event: Event) -> None:
        if event.kind == "rejoined":  # a host may have told of the cause, which comes first
            for host in self._hosts:
                self._listen_to(host)
        super()._note(event)

    def _replace(self, radio: str) -> None:
        next(host for host in self._hosts if radio in host.ticket.radios).command("kill", radio)

    def _listen_to(self, host: Host) -> bool:
        """Pass on a host's events, and return whether it is still running."""
        running = host.running
        for event in host.events():
            self._note(event)
            if event.kind == "gave_up":
                self.socket.gone.add(event.radio)
        return running

    def _watch_start(self) -> None:
        super()._poll()
        for host in [host for host in self._hosts if not self._listen_to(host)]:
            if was_crowded_out(host.last_words) and self._retries[host.name] < RETRIES:
                self._retries[host.name] += 1
                host.wait(0)
                self._hosts.remove(host)
                self._queue.append(host)
            elif host.was_killed and self._relaunches[host.name] < self._max_restarts:
                self._relaunch(host)
            else:
                raise ClusterError(f"{host.name}: {host.last_words or 'ended without a word'}")
        starting = sum(host.ticket.radios[0] not in self.socket.pids for host in self._hosts)
        for _ in range(min(STARTING_AT_ONCE - starting, len(self._queue))):
            self._hosts.append(self._queue.popleft())
            self._hosts[-1].launch()

    def _poll(self) -> None:
        super()._poll()
        if self.run:
            self._before_exchange(self.run.rounds)
        for host in self._hosts:
            if not self._listen_to(host):
                self._relaunch(host)

    def _relaunch(self, host: Host) -> None:
        """The supervisor, or the connection to it, has died. Try again, a second apart at least."""
        if self.socket.gone.issuperset(host.ticket.radios):
            return
        if self._relaunches[host.name] >= self._max_restarts:
            self.socket.gone.update(host.ticket.radios)
        elif time.monotonic() > self._tended_at + self._relaunches[host.name]:
            self._relaunches[host.name] += 1
            self._tended_at = time.monotonic()
            self._note(Event("restarted", "", f"the supervisor on {host.name} had ended"))
            host.wait(0)
            host.launch()

"""A controller and the hosts that it starts, wherever they are."""

import time
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self, Unpack

import msgspec

from dafee.common.errors import ClusterError
from dafee.common.options import RunOptions
from dafee.common.protocol.restarts import Restarts
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.settings import Settings
from dafee.common.storage.records import Event
from dafee.controller.transport.authentication import Keys
from dafee.controller.transport.zmq_socket import ControllerSocket, Patience
from dafee.deploy.clusters.deployment import Deployment
from dafee.deploy.clusters.host import RETRIES, Endpoint, Host, was_crowded_out
from dafee.deploy.cores.in_process import open_run
from dafee.radio_agent.own_learners import LearnerFile, file_of

START_TIMEOUT_S = 60.0
JOIN_TIMEOUT_S = 5.0
"""For agents that are added. Latecomers count as lost until they say hello."""
STOP_TIMEOUT_S = 10.0
STARTING_AT_ONCE = 8
"""Hosts. A jump host's sshd takes ten."""
_CHECK_ADDRESS = "check any firewall, and set `controller` to an address that the hosts can reach"
_ENDED_SILENTLY = "the command that starts its agents ended without any message"


@dataclass(frozen=True)
class Launcher:
    """A host, and the command that starts its supervisor."""

    name: str
    command: Sequence[str]


Spread = Callable[[Scenario, Mapping[str, int]], list[list[str]]]
"""Gives each launcher its radios. Some have one already, which is given by its index."""


class Cluster(Deployment):
    """Every process is up on entering it, and gone on leaving it."""

    def __init__(
        self,
        scenario: Scenario,
        launchers: Sequence[Launcher],
        endpoint: Endpoint,
        patience: Patience,
        max_restarts: int,
        spread: Spread = lambda scenario, _: [scenario.radio_names()],
    ) -> None:
        super().__init__(scenario)
        self._launchers, self._spread = launchers, spread
        self._shares = spread(scenario, {})
        self._endpoint, self._patience, self._max_restarts = endpoint, patience, max_restarts
        self._hosts: list[Host] = []
        self._queue: deque[Host] = deque()
        self._retries: Counter[str] = Counter()
        self._relaunches = Restarts()
        self._tended_at = 0.0
        self._learners: list[LearnerFile] = []

    def __enter__(self) -> Self:
        keys = Keys.make(self._shares)
        socket = ControllerSocket(keys, self._endpoint.bind, self._endpoint.port, self._patience)
        self._socket = socket
        try:
            socket.note, socket.on_silence = self._note, self._replace
            socket.on_poll = self._watch_start
            self._queue = deque(self._wanted_hosts())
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

    def add_radios(self, scenario: Scenario) -> None:
        socket, running = self.socket, {host.ticket.public_key: host for host in self._hosts}
        placed = {radio: i for i, share in enumerate(self._shares) for radio in share}
        for share, radios in zip(self._shares, self._spread(scenario, placed), strict=True):
            share += [radio for radio in radios if radio not in placed]
        socket.admit(socket.keys.for_groups(self._shares))
        for wanted in self._wanted_hosts():
            if host := running.get(wanted.ticket.public_key):
                for radio in wanted.ticket.radios[len(host.ticket.radios) :]:
                    host.command("add", radio)
                host.ticket = wanted.ticket
            else:
                self._hosts.append(wanted)
                wanted.launch()
        socket.gone.update(socket.gather(JOIN_TIMEOUT_S, each=True))

    def _wanted_hosts(self) -> list[Host]:
        tickets = self.socket.tickets(self._endpoint.advertise, max_restarts=self._max_restarts)
        pairs = zip(self._launchers, tickets, strict=True)
        wanted = ((launcher, ticket) for launcher, ticket in pairs if ticket.radios)
        return [Host(one.name, one.command, ticket, self._learners) for one, ticket in wanted]

    def bring_learner(self, settings: Settings) -> None:
        file = settings.own_learner and file_of(settings.own_learner.sha256)
        if file and file not in self._learners:
            self._learners.append(file)
            for host in self._hosts:
                self._order(host, "learn", msgspec.json.encode(file).decode())
            if self._socket:
                self._socket.expect_new_agents()

    def _order(self, host: Host, verb: str, subject: str) -> None:
        """Returns when the supervisor has done it."""
        done = host.commands_done
        host.command(verb, subject)
        while self._listen_to(host) and host.commands_done == done:
            host.wait_for_output(1.0)

    def solve(self, **options: Unpack[RunOptions]) -> Schedule:
        """Search with these agents. Options and result are those of :func:`solve`."""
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
            elif host.was_killed and self._relaunches.recent(host.name) < self._max_restarts:
                self._relaunch(host)
            else:
                raise ClusterError(f"{host.name}: {host.last_words or _ENDED_SILENTLY}")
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
        recent = self._relaunches.recent(host.name)
        if recent >= self._max_restarts:
            self.socket.gone.update(host.ticket.radios)
        elif time.monotonic() > self._tended_at + recent:
            self._relaunches.count(host.name)
            self._tended_at = time.monotonic()
            why = f"the supervisor on {host.name}, which runs its agents, had ended"
            self._note(Event("restarted", "", why))
            host.wait(0)
            host.launch()

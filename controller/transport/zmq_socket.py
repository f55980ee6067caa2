"""The controller's socket: a transport over ZeroMQ that outlasts its agents' faults."""

import resource
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import zmq

from dafee.common.errors import ClusterError
from dafee.common.protocol import wire
from dafee.common.protocol.messages import News, Reply, Round, Setup, Visit
from dafee.common.protocol.ticket import SILENCE_S, Ticket
from dafee.common.storage.records import AgentState, Event
from dafee.controller.transport.agents import RadiosLost
from dafee.controller.transport.authentication import Authenticator, Keys, is_loopback
from dafee.controller.transport.conversation import Conversation

POLL_S = 0.05
"""The longest wait for a message, and so how soon a halt or a dead host is noticed."""
OVERDUE_S = 1.0
"""Of silence, after which the live page shows an agent as not answering."""
ROLL_CALL_EVERY = 32
"""Exchanges between two that include the radios with nothing to do."""
_SPARE_FILES = 128
"""Descriptors for all but the agents' connections."""


@dataclass(frozen=True)
class Patience:
    """Only time spent waiting counts, so neither a long solve nor Ctrl-Z condemns an agent."""

    restart_after_s: float = 5.0
    """Of silence, after which an agent is taken to be frozen."""
    give_up_after_s: float = 30.0
    """Of silence, after which its radio is lost."""

    @property
    def of_agents(self) -> dict[str, float]:
        """The keys of their tickets. Less patience here shortens theirs too."""
        silence_s = min(SILENCE_S, self.give_up_after_s * 2 / 3)
        return {"silence_s": silence_s, "linger_s": 4 * self.give_up_after_s}


class ControllerSocket:
    """A launcher hooks in through `note`, `on_poll`, `on_silence` and `gone`."""

    def __init__(self, keys: Keys, host: str, port: int, patience: Patience) -> None:
        """Port 0 picks a free one. Anything but loopback is encrypted."""
        self.note: Callable[[Event], object] = lambda event: None
        self.on_poll: Callable[[], None] = lambda: None
        """Called before each exchange and while waiting; it may raise."""
        self.on_silence: Callable[[str], None] = lambda radio: None

        self._patience, self._exchanges = patience, 0
        self._encrypted = not is_loopback(host)
        self._active: Collection[str] = ()
        self._key_of: dict[str, str] = {}
        self._conversation = Conversation(self._key_of, self._send, lambda event: self.note(event))
        self.gone = self._conversation.gone
        self.pids = self._conversation.pids
        """The process id that each radio last said hello with."""
        self.expect_new_agents = self._conversation.expect_new_agents
        self._silent_s = self._thinking_s = 0.0
        """A user's learner may think for that long before its agent counts as silent."""
        _allow_open_files(keys)
        self._context: zmq.Context[Any] = zmq.Context()
        self._authenticator = Authenticator(self._context, lambda event: self.note(event))
        self.admit(keys)
        silence_s = patience.of_agents["silence_s"]
        self._socket = wire.open_socket(self._context, zmq.ROUTER, host, silence_s)
        self._socket.backlog = max(1024, len(self.radios))
        self._socket.rcvhwm = 16
        self._socket.rcvtimeo = int(POLL_S * 1000)
        if self._encrypted:
            self._socket.curve_secretkey = keys.controller_secret.encode()
            self._socket.curve_server = True
        else:
            self._socket.plain_server = True
        try:
            self._socket.bind(f"tcp://{host}:{port or '*'}")
        except zmq.ZMQError as error:
            self.close()
            cause = zmq.strerror(error.errno or 0)
            raise ClusterError(
                f"cannot listen on {host}:{port}: {cause}; choose another address or port"
            ) from None
        self.port = int(self._socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])

    def admit(self, keys: Keys) -> None:
        """Let in the radios of these keys, which include the earlier ones."""
        _allow_open_files(keys)
        self._key_of.update({radio: public for public, _, radios in keys.hosts for radio in radios})
        self.keys, self.radios = keys, list(self._key_of)
        self._authenticator.admit(keys)

    def states(self) -> list[AgentState]:
        conversation = self._conversation
        overdue = conversation.pending if self._silent_s >= OVERDUE_S else {}

        def state(radio: str) -> str:
            if radio in self.gone:
                return "lost"
            return "starting" if radio not in self.pids else "silent" if radio in overdue else "up"

        return [
            AgentState(r, state(r), self.pids.get(r), conversation.returns[r]) for r in self.radios
        ]

    def tickets(self, host: str, keys: Keys | None = None, **policy: Any) -> list[Ticket]:
        """A ticket for each group of radios, for agents that reach this machine as `host`."""
        policy = self._patience.of_agents | policy
        return (keys or self.keys).tickets(f"tcp://{host}:{self.port}", self._encrypted, **policy)

    def gather(self, timeout_s: float, *, each: bool = False) -> list[str]:
        """Wait for all hellos, or that long for `each`. Returns the radios that are missing."""
        waited_s = 0.0
        while len(self.pids.keys() | self.gone) < len(self.radios) and waited_s < timeout_s:
            greeted = len(self.pids)
            waited_s += 0 if self._receive() else POLL_S
            if len(self.pids) == greeted or len(self.pids) % 16 == 0:
                self.on_poll()
            if each and len(self.pids) > greeted:
                waited_s = 0.0
        return [radio for radio in self.radios if radio not in self.pids]

    def configure(self, setups: Mapping[str, Setup]) -> None:
        if setups.keys() != self._active:
            self._active, self._exchanges = setups.keys(), 0
        self._thinking_s = next(iter(setups.values())).timeout_s
        self._count_losses()
        self._conversation.configure(setups)

    def exchange(self, requests: Mapping[str, Round]) -> dict[str, Reply]:
        self._check()
        if self._exchanges % ROLL_CALL_EVERY == 0:
            requests = dict.fromkeys(self._active, Round(0)) | dict(requests)
        self._exchanges += 1
        self._ask(requests, self._check)
        return self._conversation.replies

    def visit(self, visits: Mapping[str, Visit]) -> dict[str, News]:
        """Between searches. It is also a roll call, after which `gone` may have grown."""

        def excuse_the_gone() -> None:
            self.on_poll()
            for radio in self.gone:
                self._conversation.pending.pop(radio, None)

        present = (radio for radio in self.pids if radio not in self.gone)
        self._ask({radio: visits.get(radio, Visit()) for radio in present}, excuse_the_gone)
        return self._conversation.news

    def idle(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self._receive()
            self.on_poll()

    def _ask(self, requests: Mapping[str, Round | Visit], check: Callable[[], None]) -> None:
        conversation, patience = self._conversation, self._patience
        conversation.ask(requests)
        self._silent_s, restarts = -self._thinking_s, 0
        while waiting := len(conversation.pending):
            waited = not self._receive()
            if len(conversation.pending) < waiting:
                self._silent_s, restarts = -self._thinking_s, 0
                continue
            # Noise on the socket counts a little, so that it cannot put off a restart for ever.
            self._silent_s += POLL_S if waited else POLL_S / 1000
            if self._silent_s >= patience.give_up_after_s:
                self.gone.update(conversation.pending)
            elif self._silent_s >= patience.restart_after_s * (2 ** (restarts + 1) - 1):
                restarts += 1
                for radio in conversation.pending:
                    self.note(Event("silent", radio, f"no reply for {self._silent_s:.1f} s"))
                    self.on_silence(radio)
            check()

    def close(self, *, dismiss: bool = False) -> None:
        """With `dismiss` the agents are told to exit; otherwise they wait for a controller."""
        if dismiss:
            self._conversation.dismiss()
        self._socket.close(linger=1000 if dismiss else 0)
        self._context.term()
        self._authenticator.thread.join()

    def _check(self) -> None:
        self.on_poll()
        self._count_losses()

    def _count_losses(self) -> None:
        if self.gone and (lost := sorted(self.gone.intersection(self._active))):
            raise RadiosLost(lost)

    def _receive(self) -> bool:
        """Hear one message, if one comes within POLL_S."""
        try:
            connection = self._socket.recv()
        except zmq.Again:
            return False
        frame = self._socket.recv(copy=False)
        if frame.more:
            while self._socket.recv(copy=False).more:
                pass
            self.note(Event("refused", "", "a message came in several ZeroMQ frames, not in one"))
        else:
            self._conversation.hear(connection, str(frame.get("User-Id")), frame.bytes)
        return True

    def _send(self, connection: bytes, data: bytes) -> None:
        # A ROUTER drops what it cannot deliver. The agent's next hello gets it sent again.
        self._socket.send(connection, zmq.SNDMORE)
        self._socket.send(data)


def _allow_open_files(keys: Keys) -> None:
    """Each agent's connection takes a file descriptor, and each host's pipes three."""
    needed = sum(len(radios) + 3 for *_, radios in keys.hosts) + _SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < needed:
        raise ClusterError(
            f"this cluster needs {needed} open files, but the hard limit is {hard}; "
            "raise `ulimit -n`, or use `dafee solve`"
        )
    if 0 <= soft < 2 * needed:
        wanted = 2 * needed if hard < 0 else min(2 * needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))

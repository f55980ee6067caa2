"""One host's supervisor, seen from the launcher: a command with a pipe in and a pipe out."""

import contextlib
import os
import re
import select
import subprocess
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from subprocess import PIPE, STDOUT

import msgspec

from dafee.common.errors import ClusterError
from dafee.common.protocol.ticket import QUIT, Ticket
from dafee.common.storage.records import Event
from dafee.radio_agent.own_learners import LearnerFile

AGENTS = ("-P", "-m", "dafee.radio_agent")
"""Python's arguments. -P keeps the files of the working folder from shadowing any module."""
RETRIES = 8
"""Of a connection that was crowded out."""
READY = "dafee-ready"
"""A remote shell prints this first, which sets our output apart from that of its start-up files."""


@dataclass(frozen=True)
class Endpoint:
    """Where the controller listens."""

    bind: str = "127.0.0.1"
    advertise: str = "127.0.0.1"
    """Its address as the hosts reach it."""
    port: int = 0


def detached(command: Sequence[str], stderr: int = STDOUT) -> subprocess.Popen[bytes]:
    """With pipes. Ctrl-C reaches only the launcher, and a jump host's ssh has nowhere to prompt."""
    env = os.environ | {"SSH_ASKPASS_REQUIRE": "never"}
    return subprocess.Popen(
        command, bufsize=0, stdin=PIPE, stdout=PIPE, stderr=stderr, env=env, start_new_session=True
    )


def explained(lines: Sequence[str]) -> str:
    """A host's last lines, with the remedy where there is a usual one."""
    last = lines[-1] if lines else ""
    if (
        not last.startswith(("srun", "slurm"))
        and "venv/bin/python" in last
        and "dafee" not in last.rpartition("python")[2]
    ):
        return "dafee is not installed there; run `dafee deploy install`"
    return "; ".join(lines[-3:])


def was_crowded_out(complaint: str) -> bool:
    """sshd drops some handshakes once ten are under way, as at a jump host."""
    return bool(re.search("kex_exchange_identification|MaxStartups|banner exchange", complaint))


class Host:
    def __init__(
        self, name: str, command: Sequence[str], ticket: Ticket, learners: Sequence[LearnerFile]
    ) -> None:
        """`learners` may grow. Each launch takes what it holds then."""
        self.name, self._launcher, self.ticket, self._learners = name, command, ticket, learners
        self.commands_done = 0
        self._said: deque[str] = deque(maxlen=3)
        self._unread = b""
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def last_words(self) -> str:
        return explained(list(self._said))

    def launch(self) -> None:
        self._said.clear()
        try:
            self._process = detached(self._launcher)
        except OSError as error:
            raise ClusterError(f"cannot start {self._launcher[0]}: {error.strerror}") from None
        assert self._process.stdout
        os.set_blocking(self._process.stdout.fileno(), False)
        self._write(msgspec.json.encode(self.ticket))
        self._write(msgspec.json.encode(self._learners))

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def was_killed(self) -> bool:
        return self._process is not None and (self._process.poll() or 0) < 0

    def command(self, verb: str, subject: str) -> None:
        """`Supervisor.run` lists the verbs."""
        self._write(f"{verb} {subject}".encode())

    def wait_for_output(self, timeout_s: float) -> None:
        assert self._process and self._process.stdout
        poller = select.poll()
        poller.register(self._process.stdout, select.POLLIN)
        poller.poll(1000 * timeout_s)

    def events(self) -> Iterator[Event]:
        """What the host has said since the last call. Lines that are no events are its "output"."""
        if self._process and self._process.stdout:
            self._unread += self._process.stdout.read() or b""
        *lines, self._unread = self._unread.split(b"\n")
        for line in filter(bytes.strip, lines):
            if line.strip().endswith(READY.encode()):
                self._said.clear()
                continue
            try:
                event = msgspec.json.decode(line, type=Event)
            except (msgspec.DecodeError, UnicodeError):
                event = Event("output", "", line.decode(errors="replace").strip()[:500])
            self.commands_done += event.kind == "commanded"
            if event.kind == "output":
                self._said.append(event.detail)
                event = Event("output", event.radio, f"{self.name}: {event.detail}")
            yield event

    def hang_up(self) -> None:
        """End the supervisor's input, on which it ends its agents and itself."""
        if self._process and self._process.stdin and not self._process.stdin.closed:
            self._write(QUIT)
            self._process.stdin.close()

    def wait(self, timeout_s: float) -> None:
        """Hang up; then TERM, then KILL."""
        if process := self._process:
            self.hang_up()
            for insist in (process.terminate, process.kill):
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(timeout_s)
                insist()
                timeout_s = 2
            process.wait()
            assert process.stdout
            process.stdout.close()
            self._process = None

    def _write(self, line: bytes) -> None:
        if self._process and self._process.stdin:
            with contextlib.suppress(BrokenPipeError):  # `running` will tell
                self._process.stdin.write(line + b"\n")

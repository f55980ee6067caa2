"""One host's supervisor, seen from the launcher: a command with a pipe in and a pipe out."""

import contextlib
import os
import select
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import msgspec

from dafee.common.errors import ClusterError
from dafee.common.records import Event
from dafee.common.ticket import Ticket

AGENTS = ("-P", "-m", "dafee.radio_agent")
"""Python's arguments. -P keeps the files of the working folder from shadowing any module."""


@dataclass(frozen=True)
class Endpoint:
    """Where the controller listens."""

    bind: str = "127.0.0.1"
    advertise: str = "127.0.0.1"
    """Its address as the hosts reach it."""
    port: int = 0


def explained(complaint: str) -> str:
    """A host's last line, with the remedy where there is a usual one."""
    if "venv/bin/python" in complaint and "dafee" not in complaint.rpartition("python")[2]:
        return "dafee is not installed there; run `dafee deploy install`"
    return complaint


class Host:
    def __init__(self, name: str, command: Sequence[str], ticket: Ticket) -> None:
        self.name, self._launcher, self.ticket = name, command, ticket
        self.commands_done = 0
        self.last_words = ""
        self._unread = b""
        self._process: subprocess.Popen[bytes] | None = None

    def launch(self) -> None:
        """In a session of its own, so that Ctrl-C reaches only the launcher."""
        try:
            self._process = subprocess.Popen(
                self._launcher,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            raise ClusterError(f"cannot start {self._launcher[0]}: {error.strerror}") from None
        assert self._process.stdout
        os.set_blocking(self._process.stdout.fileno(), False)
        self._write(msgspec.json.encode(self.ticket))

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def was_killed(self) -> bool:
        return self._process is not None and (self._process.poll() or 0) < 0

    def command(self, verb: str, radio: str) -> None:
        """`Supervisor.run` lists the verbs."""
        self._write(f"{verb} {radio}".encode())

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
            try:
                event = msgspec.json.decode(line, type=Event)
            except (msgspec.DecodeError, UnicodeError):
                event = Event("output", "", line.decode(errors="replace").strip()[:500])
            self.commands_done += event.kind == "commanded"
            if event.kind == "output":
                self.last_words = explained(event.detail)
                event = Event("output", event.radio, f"{self.name}: {event.detail}")
            yield event

    def hang_up(self) -> None:
        """Close the supervisor's input, on which it ends its agents and itself."""
        if self._process and self._process.stdin:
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

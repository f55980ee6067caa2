"""One host's supervisor, seen from the launcher: a command with a pipe in and a pipe out."""

import contextlib
import os
import subprocess
from collections.abc import Iterator, Sequence

import msgspec

from dafee.common.errors import ClusterError
from dafee.common.records import Event
from dafee.common.ticket import Ticket

AGENTS = ("-P", "-m", "dafee.radio_agent")
"""Python's arguments. -P keeps the files of the working folder from shadowing any module."""


class Host:
    def __init__(self, name: str, command: Sequence[str], ticket: Ticket) -> None:
        self.name, self.command, self.ticket = name, command, ticket
        self.last_words = ""
        self._unread = b""
        self._process: subprocess.Popen[bytes] | None = None

    def launch(self) -> None:
        """In a session of its own, so that Ctrl-C reaches only the launcher."""
        try:
            self._process = subprocess.Popen(
                self.command,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            raise ClusterError(f"cannot start {self.command[0]}: {error.strerror}") from None
        assert self._process.stdout
        os.set_blocking(self._process.stdout.fileno(), False)
        self._write(msgspec.json.encode(self.ticket))

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def replace(self, radio: str) -> None:
        self._write(radio.encode())

    def events(self) -> Iterator[Event]:
        """What the host has said since the last call. Lines that are no events are its "output"."""
        if self._process and self._process.stdout:
            self._unread += self._process.stdout.read() or b""
        *lines, self._unread = self._unread.split(b"\n")
        for line in filter(bytes.strip, lines):
            try:
                yield msgspec.json.decode(line, type=Event)
            except (msgspec.DecodeError, UnicodeError):
                self.last_words = line.decode(errors="replace").strip()[:500]
                yield Event("output", "", f"{self.name}: {self.last_words}")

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

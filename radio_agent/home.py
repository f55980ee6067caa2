"""A deployed host's folder: which supervisors are running, and what they have logged."""

import contextlib
import os
import signal
import time
from pathlib import Path

from dafee.common.formats.files import has_mark, try_lock
from dafee.common.storage.records import Event

MAX_LOG_BYTES = 2**20
STOP_TIMEOUT_S = 10


class Home:
    def __init__(self, path: Path) -> None:
        self._running, self._log = path / "running", path / "agents.log"

    def register(self, description: str) -> None:
        """Announce this process. The file's lock outlives neither it nor its agents, so a process
        id that has been given to another program is never mistaken for ours."""
        self._running.mkdir(parents=True, exist_ok=True)
        draft = self._running / f".{os.getpid()}"
        held = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        try_lock(held)
        os.write(held, description.encode())
        draft.replace(self._running / str(os.getpid()))
        self.supervisors()
        self.log(Event("started", "", description))

    def log(self, event: Event) -> None:
        """The log is a convenience: a full disk must not stop the agents."""
        words = filter(None, (time.strftime("%F %T"), event.kind, event.radio, event.detail))
        with contextlib.suppress(OSError):
            if self._log.exists() and self._log.stat().st_size > MAX_LOG_BYTES:
                self._log.replace(self._log.with_suffix(".old"))
            with self._log.open("a", encoding="utf-8") as log:
                print(*words, file=log)

    def logs(self) -> str:
        return self._log.read_text("utf-8").strip() if self._log.exists() else "nothing logged"

    def supervisors(self) -> dict[int, str]:
        """Each live supervisor's description, by process id. Files of dead ones are removed."""
        live = {}
        for path in self._running.glob("[0-9]*"):
            with contextlib.suppress(FileNotFoundError), path.open("r+") as file:
                # Shared, so that two who ask at once do not take each other for its holder.
                if (free := try_lock(file.fileno(), shared=True)) is None:
                    free = not has_mark(Path("/proc", path.name, "cmdline"), b"dafee.radio_agent")
                if free:
                    path.unlink()
                else:
                    live[int(path.name)] = file.read()
        return live

    def status(self) -> str:
        lines = [f"process {pid}: {text}" for pid, text in sorted(self.supervisors().items())]
        return "\n".join(lines) or "idle"

    def down(self) -> str:
        """TERM, then KILL. Agents go with their supervisor."""
        found = len(self.supervisors())
        for number in (signal.SIGTERM, signal.SIGKILL):
            for pid in self.supervisors():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, number)
            end = time.monotonic() + STOP_TIMEOUT_S
            while self.supervisors() and time.monotonic() < end:
                time.sleep(0.05)
        if left := self.supervisors():
            raise OSError(f"process {min(left)} is still running, even after SIGTERM and SIGKILL")
        return "stopped" if found else "idle"

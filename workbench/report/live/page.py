"""The controller's side of the live page. It writes a file, and never waits for a reader."""

import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

import msgspec

from dafee.common.errors import DafeeError
from dafee.common.storage.records import WatchState
from dafee.deploy.clusters.deployment import Deployment
from dafee.deploy.clusters.host import detached
from dafee.workbench.report.live.status import BEAT, GOODBYE, Status

UPDATE_S, BEAT_S = 0.25, 0.5
ADDRESS_FILE = ".live"
LAST_EVENTS = 200
FAREWELL_S = 5


class LivePage:
    def __init__(self, folder: Path, watch: Callable[[], WatchState] | None = None) -> None:
        """A watch keeps its address, so that an open page finds it again after a restart."""
        self._watch, self._ending = watch, threading.Event()
        self._folder, self._status, self._next_s = folder, Status(os.fsencode(folder)), 0.0

    def __enter__(self) -> Self:
        command = [sys.executable, "-P", "-m", f"{__package__}.server", os.fspath(self._folder)]
        command += [os.fspath(self._folder / ADDRESS_FILE)] if self._watch else []
        self._server = detached(command)
        assert self._server.stdout
        with self._server.stdout as said:
            self.address, _, path = os.fsdecode(said.readline()).strip().partition(" ")
        if not self.address.startswith("http://"):
            self.__exit__()
            raise DafeeError(f"the live page did not start: {self.address} {path}")
        self._path = Path(path)
        threading.Thread(target=self._beat, name="dafee-live", daemon=True).start()
        return self

    def _beat(self) -> None:
        """In a thread, so that a long solve is not taken for a controller that has stopped."""
        while not self._ending.wait(BEAT_S):
            self._write(BEAT)

    def _write(self, word: bytes) -> None:
        assert self._server.stdin
        with contextlib.suppress(OSError, ValueError):
            self._server.stdin.write(word)

    def __exit__(self, *_: object) -> None:
        """The server ends with its input, once an open page has had the result."""
        assert self._server.stdin
        self._ending.set()
        self._write(GOODBYE)
        self._server.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._server.wait(FAREWELL_S)
        self._server.terminate()
        self._server.wait()

    def following(self, deployment: Deployment) -> Deployment:
        deployment.on_poll = lambda: self._update(deployment)
        return deployment

    def _update(self, deployment: Deployment) -> None:
        if time.monotonic() < self._next_s:
            return
        self._next_s, run = time.monotonic() + UPDATE_S, deployment.run
        watch = self._watch() if self._watch else None
        folder = self._folder
        if run and run.folder and not (watch and watch.history):
            folder = run.folder.path
        agents, events = deployment.socket.states(), deployment.events[-LAST_EVENTS:]
        status = Status(os.fsencode(folder), bool(run), agents, events, watch)
        if status != self._status:
            self._status, draft = status, self._path.with_suffix(".draft")
            with contextlib.suppress(OSError):
                draft.write_bytes(msgspec.msgpack.encode(status))
                draft.replace(self._path)

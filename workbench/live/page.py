"""The controller's side of the live page. It writes a file, and never waits for a reader."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Self

import msgspec

from dafee.common.errors import DafeeError
from dafee.deploy.deployment import Deployment
from dafee.deploy.host import detached
from dafee.workbench.live.status import Status

UPDATE_S = 0.25
LAST_EVENTS = 200
FAREWELL_S = 5


class LivePage:
    def __init__(self, folder: Path) -> None:
        self._folder, self._status, self._next_s = folder, Status(os.fsencode(folder)), 0.0

    def __enter__(self) -> Self:
        command = [sys.executable, "-P", "-m", f"{__package__}.server", os.fspath(self._folder)]
        self._server = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            **detached(),
        )
        assert self._server.stdout
        with self._server.stdout as said:
            self.address, _, path = os.fsdecode(said.readline()).strip().partition(" ")
        if not self.address.startswith("http://"):
            self.__exit__()
            raise DafeeError(f"the live page did not start: {self.address} {path}")
        self._path = Path(path)
        return self

    def __exit__(self, *_: object) -> None:
        """The server ends with its input, once an open page has had the result."""
        assert self._server.stdin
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
        folder = os.fsencode(run.folder.path if run and run.folder else self._folder)
        status = Status(
            folder, bool(run), deployment.socket.states(), deployment.events[-LAST_EVENTS:]
        )
        if status != self._status:
            self._status, draft = status, self._path.with_suffix(".draft")
            with contextlib.suppress(OSError):
                draft.write_bytes(msgspec.msgpack.encode(status))
                draft.replace(self._path)

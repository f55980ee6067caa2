"""A scenario file that is read again whenever it has changed and come to rest."""

import time
from pathlib import Path

from dafee.common.errors import InputError
from dafee.common.scenario import Scenario, load_scenario

RESTLESS_S = 1.5
"""A file that never rests is read this often."""


class WatchedFile:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self._path, self._encoding = path, encoding
        self._seen = self._read = self._stamp()
        self._rested_at = time.monotonic()
        self.scenario: Scenario | None = None
        """The last good one."""
        self.fault = ""
        """What is wrong with the file as it is now."""

    def load(self) -> Scenario:
        self.scenario = load_scenario(self._path, encoding=self._encoding)
        return self.scenario

    def start_with(self, scenario: Scenario) -> None:
        """That scenario stands in for as long as the file is bad."""
        self.scenario = scenario
        self._try_to_load()

    def look(self) -> bool:
        """Returns whether it is still changing."""
        stamp, now = self._stamp(), time.monotonic()
        changing, self._seen = stamp != self._seen, stamp
        if not changing or now > self._rested_at + RESTLESS_S:
            self._rested_at = now
            if stamp != self._read:
                self._read = stamp
                self._try_to_load()
        return changing

    def _try_to_load(self) -> None:
        try:
            self.load()
            self.fault = ""
        except InputError as error:
            self.fault = str(error)

    def _stamp(self) -> tuple[int, ...]:
        try:
            now = self._path.stat()
        except OSError:
            return ()
        return (now.st_ino, now.st_size, now.st_mtime_ns, now.st_ctime_ns)

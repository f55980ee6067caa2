"""A scenario file that is read again whenever it has changed and come to rest."""

import time
from pathlib import Path

from dafee.common.errors import InputError
from dafee.common.scenario import Scenario, load_scenario

RESTLESS_S = 1.5
"""A file that never rests is read this often."""


class WatchedFile:
    def __init__(self, path: Path, encoding: str | None, stand_in: Scenario | None) -> None:
        """Raises for a bad file, unless there is a scenario to stand in until it is mended."""
        self._path, self._encoding = path, encoding
        self._seen = self._read = self._stamp()
        self._rested_at = time.monotonic()
        self.scenario = stand_in or load_scenario(path, encoding=encoding)
        """The last good one."""
        self.fault = ""
        """What is wrong with the file as it is now."""
        if stand_in:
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
            self.scenario, self.fault = load_scenario(self._path, encoding=self._encoding), ""
        except InputError as error:
            self.fault = str(error)

    def _stamp(self) -> tuple[int, ...]:
        try:
            now = self._path.stat()
        except OSError:
            return ()
        return (now.st_ino, now.st_size, now.st_mtime_ns, now.st_ctime_ns)

"""A scenario file that is read again whenever it has changed and come to rest."""

from collections.abc import Callable
from pathlib import Path

from dafee.common.errors import InputError
from dafee.common.scenario import Scenario, load_scenario

RESTLESS_LOOKS = 10
"""Changes that never rest count after this many."""


class WatchedFile:
    def __init__(self, path: Path, encoding: str | None, warn: Callable[[str], None]) -> None:
        self._path, self._encoding, self._warn = path, encoding, warn
        self._seen = self._read = self._stamp()
        self._restless = 0
        self.scenario: Scenario | None = None
        """The last good one."""

    def load(self) -> Scenario:
        self.scenario = load_scenario(self._path, encoding=self._encoding)
        return self.scenario

    def look(self) -> bool:
        """Returns whether it is still changing."""
        stamp = self._stamp()
        changing, self._seen = stamp != self._seen, stamp
        self._restless = (self._restless + 1) % RESTLESS_LOOKS if changing else 0
        if stamp != self._read and not self._restless:
            self._read = stamp
            try:
                self.load()
            except InputError as error:
                self._warn(str(error))
        return changing

    def _stamp(self) -> tuple[int, ...]:
        try:
            now = self._path.stat()
        except OSError:
            return ()
        return (now.st_ino, now.st_size, now.st_mtime_ns, now.st_ctime_ns)

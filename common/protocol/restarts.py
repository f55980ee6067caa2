"""Restarts are counted over a recent window, so that rare crashes never add up to a loss."""

import time
from collections import defaultdict

WINDOW_S = 300.0


class Restarts:
    def __init__(self) -> None:
        self._times: dict[str, list[float]] = defaultdict(list)

    def recent(self, name: str) -> int:
        since = time.monotonic() - WINDOW_S
        self._times[name] = [moment for moment in self._times[name] if moment > since]
        return len(self._times[name])

    def count(self, name: str) -> None:
        self._times[name].append(time.monotonic())

"""The one place where wall time and Ctrl-C reach the search."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

GRACE_S = 10.0
"""A search that has not halted this long after a signal is interrupted wherever it is."""

HaltPoint = Callable[[], None]
"""Called between pieces of work. It raises Halted when the search has to end."""


def never_halt() -> None:
    """For work that always runs to its end."""


class Halted(BaseException):
    """Time is up, or the user has interrupted. Like KeyboardInterrupt, it is no error to catch."""


class Clock:
    def __init__(self, limit_s: float | None = None) -> None:
        self.limit_s = limit_s
        self.last_round: int | None = None
        """Set while a search runs, to end it as `max_rounds` would."""
        self.interrupted = False
        self.started = time.monotonic()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.started

    @property
    def left_s(self) -> float:
        return math.inf if self.limit_s is None else max(self.limit_s - self.elapsed_s, 0.0)

    def past(self, share: float) -> bool:
        """Whether this share of the time limit has gone."""
        return self.limit_s is not None and self.elapsed_s > share * self.limit_s

    @property
    def halted(self) -> bool:
        return self.interrupted or self.past(1)

    def may_halt(self) -> None:
        if self.halted:
            raise Halted

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn Ctrl-C or SIGTERM into an orderly halt, and raise KeyboardInterrupt after it.

        A second Ctrl-C does not wait. SIGTERM often comes twice, to the process and to its group.
        """
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def interrupt(number: int, _: object) -> None:
            if not self.interrupted:
                self.interrupted = True
                watchdog.start()
            elif number == signal.SIGINT or overdue.is_set():
                raise KeyboardInterrupt

        def insist() -> None:
            overdue.set()
            signal.pthread_kill(threading.main_thread().ident or 0, ours[-1])

        watchdog, overdue = threading.Timer(GRACE_S, insist), threading.Event()

        # Only a signal that would raise KeyboardInterrupt anyway is ours to delay.
        usual = signal.default_int_handler
        ours = [s for s in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(s) is usual]
        for number in ours:
            signal.signal(number, interrupt)
        try:
            yield
        finally:
            watchdog.cancel()
            for number in ours:
                signal.signal(number, usual)
        if self.interrupted:
            raise KeyboardInterrupt

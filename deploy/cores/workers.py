"""Independent pieces of work, on this machine's cores or on a Dask cluster."""

import logging
import multiprocessing
import os
import queue
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar

from dafee.common.environment import ONE_THREAD
from dafee.common.errors import ClusterError, InputError
from dafee.controller.runtime import HaltPoint, never_halt
from dafee.controller.runtime.threads import threads

T = TypeVar("T")
R = TypeVar("R")
LOOK_S = 0.1
"""Between two looks at the clock, and a worker's at its parent."""
DIED = (
    "a worker has died, perhaps for lack of memory; to go on, run the command again with --resume"
)


def cores() -> int:
    """Those that workers can use. A daemon, such as a Dask worker, may start no process."""
    return 1 if multiprocessing.current_process().daemon else threads()


class Workers(AbstractContextManager["Workers"]):
    """They start when they are first needed, and have ended on leaving the `with` block."""

    def __init__(self, count: int | None = None, scheduler: str | None = None) -> None:
        """`count` local processes, by default one for each core; or else a Dask cluster's."""
        self._count, self._scheduler = count, scheduler
        self._pool: Any = None

    def __exit__(self, *_: object) -> None:
        pool, self._pool = self._pool, None
        if pool and self._scheduler:
            pool.close()
        elif pool:
            pool.shutdown(kill_workers=True)

    def map(
        self, function: Callable[[T], R], items: Sequence[T], may_halt: HaltPoint = never_halt
    ) -> Iterator[tuple[int, R | BaseException]]:
        """Each item's index with its result or its error, as they finish."""
        return (self._on_dask if self._scheduler else self._here)(function, items, may_halt)

    def _here(self, function: Any, items: Sequence[Any], may_halt: HaltPoint) -> Iterator[Any]:
        """loky, unlike multiprocessing, does not run the user's script again in each worker."""
        import loky

        if not self._pool:
            self._pool = loky.ProcessPoolExecutor(
                self._count, initializer=_follow, initargs=(os.getpid(),), env=ONE_THREAD
            )
        index = {self._pool.submit(function, item): i for i, item in enumerate(items)}
        while index:
            may_halt()
            for future in wait(index, LOOK_S, FIRST_COMPLETED).done:
                yield index.pop(future), future.exception() or future.result()

    def _on_dask(self, function: Any, items: Sequence[Any], may_halt: HaltPoint) -> Iterator[Any]:
        """Raises for a fault of the cluster, which every other item would meet too.

        Dask's own executor is not used, since it never finishes a future whose fetching fails.
        """
        self._pool = client = self._pool or _dask_client(self._scheduler or "")
        try:
            index = {client.submit(function, item, pure=False): i for i, item in enumerate(items)}
            finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
            for future in index:
                future.add_done_callback(finished.put)
            while index:
                may_halt()
                with suppress(queue.Empty):
                    future = finished.get(timeout=LOOK_S)
                    failure = future.exception() if future.status == "error" else None
                    if re.search(
                        "No module named 'dafee|Error during deserialization", str(failure)
                    ):
                        raise ClusterError(
                            "the Dask cluster cannot load dafee; install this dafee on the Dask "
                            "scheduler and on all of its workers"
                        )
                    yield index.pop(future), failure or future.result()
        except ClusterError:
            raise
        except Exception:  # its kind depends on the moment of the loss
            raise ClusterError(
                "the Dask scheduler has gone; what was finished is kept, so the run can go on"
            ) from None


def _dask_client(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]" in the checkout') from None
    dask: Any = distributed  # it has few annotations
    for name in ("distributed", "distributed.client", "tornado.application"):  # they log tracebacks
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return dask.Client(address, timeout=15)
    except (OSError, ValueError) as error:
        raise ClusterError(f"no Dask scheduler at {address}: {error}") from None


def _follow(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(LOOK_S)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

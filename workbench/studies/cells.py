"""Many independent solves, on this machine's cores or a Dask cluster, with none lost."""

import hashlib
import logging
import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    as_completed,
)
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import msgspec

from dafee.common.errors import ClusterError, InputError
from dafee.common.files import replace_file
from dafee.common.records import Progress
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.settings import Settings
from dafee.deploy import solve

ATTEMPTS = 3
"""A worker that dies takes the whole local pool with it, so the unfinished cells go again."""


@dataclass(frozen=True)
class Cell:
    scenario: Scenario
    settings: Settings

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(msgspec.json.encode([self.scenario, self.settings])).hexdigest()[:24]


class Result(msgspec.Struct, frozen=True):
    totals: Schedule | None = None
    """The schedule without its slots and routes."""
    energies_j: list[float | None] = []
    """At each master iteration."""
    elapsed_s: float = 0.0
    error: str = ""


def run_cell(cell: Cell) -> Result:
    lines: list[Progress] = []
    options = msgspec.to_builtins(cell.settings)
    schedule = solve(cell.scenario, on_progress=lines.append, **options)
    totals = msgspec.structs.replace(schedule, slots=(), routes=())
    return Result(totals, [line.energy_j for line in lines], lines[-1].elapsed_s)


def run_cells(
    cells: Sequence[Cell],
    folder: Path,
    say: Callable[[str], None],
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Result]:
    """Each result is stored under its cell's key as it comes, and is never computed again."""
    folder.mkdir(parents=True, exist_ok=True)
    wanted, results = {cell.key: cell for cell in cells}, {}
    for key in wanted:
        with suppress(FileNotFoundError, msgspec.DecodeError):
            results[key] = msgspec.json.decode((folder / f"{key}.json").read_bytes(), type=Result)
    say(f"{len(wanted)} runs, of which {len(results)} are done already.")
    for attempt in range(1, ATTEMPTS + 1):
        if len(results) == len(wanted):
            break
        # The last attempt goes one by one, so that a cell that kills its worker fails alone.
        left = [key for key in wanted if key not in results]
        for batch in [[key] for key in left] if attempt == ATTEMPTS else [left]:
            with _dask(scheduler) if scheduler else _local_pool(workers) as executor:
                keys = {executor.submit(run_cell, wanted[key]): key for key in batch}
                for future in as_completed(keys):
                    key, error = keys[future], _error_of(future)
                    if error is None:
                        results[key] = future.result()
                        replace_file(folder / f"{key}.json", msgspec.json.encode(results[key]))
                    elif attempt == ATTEMPTS or not isinstance(error, BrokenExecutor):
                        results[key] = Result(error=str(error) or repr(error))
                    else:
                        continue
                    say(f"{len(results)} of {len(wanted)}" + (f" failed: {error}" if error else ""))
    return [results[cell.key] for cell in cells]


def _error_of(future: Future[Result]) -> BaseException | None:
    """Raises for a fault of the cluster, which every other cell would meet too."""
    error = CancelledError() if future.cancelled() else future.exception()
    if isinstance(error, CancelledError):
        raise ClusterError("the Dask scheduler has gone; the same command goes on where this ended")
    if re.search("No module named 'dafee|Error during deserialization", str(error)):
        raise ClusterError("install this dafee on the Dask scheduler and on all of its workers")
    return error


@contextmanager
def _local_pool(workers: int | None) -> Iterator[Executor]:
    before = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            yield pool
        except BaseException:  # Ctrl-C, mostly: do not wait for the cells
            for process in set(multiprocessing.active_children()) - before:
                process.kill()
            raise


def _follow_parent() -> None:
    """A worker leaves Ctrl-C to its parent, and ends with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]" in the checkout') from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs tracebacks
    try:
        client = Client(address, timeout=15)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ClusterError(f"no Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]

"""Many independent solves, on this machine's cores or a Dask cluster, with none lost."""

import hashlib
import logging
import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec

from dafee.common.errors import ClusterError, InputError, InternalError, LearnerError
from dafee.common.files import replace_file
from dafee.common.records import Progress
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.settings import Settings
from dafee.deploy import solve
from dafee.radio_agent.own_learners import Source, install, source_of
from dafee.workbench.emulation import emulate
from dafee.workbench.emulation.folder import Policy, Summary
from dafee.workbench.emulation.world import World

MAX_CELLS = 100_000
ATTEMPTS = 3
"""A worker that dies takes the whole local pool with it, so the unfinished cells go again."""


@dataclass(frozen=True)
class Cell:
    scenario: Scenario
    settings: Settings
    world: World | None = None
    """With one, the cell is an emulation."""
    policy: Policy = "steady"
    source: Source | None = field(init=False, compare=False)
    """Of a user's learner. It travels with the cell, since a worker may lack the file."""

    def __post_init__(self) -> None:
        own = self.settings.own_learner
        object.__setattr__(self, "source", own and source_of(own.sha256))

    @cached_property
    def key(self) -> str:
        parts: list[object] = [self.scenario, self.settings]
        if self.scenario.margin_db and not self.scenario.rates:
            parts.append("margin")  # results that were stored without this ignored the margin
        if self.world:
            parts += [self.world.digest, self.policy]
        return hashlib.sha256(msgspec.json.encode(parts)).hexdigest()[:24]


class Result(msgspec.Struct, frozen=True):
    totals: Schedule | None = None
    """The schedule without its slots and routes."""
    energies_j: list[float | None] = []
    """At each master iteration."""
    elapsed_s: float = 0.0
    error: str = ""
    emulated: Summary | None = None
    costs: list[tuple[int, int, int]] = []
    """The rounds, messages and bytes up to each master iteration."""


Outcomes = Generator[tuple[str, Result | BaseException], None, None]
"""Each cell's key with its result or its error, as they finish."""


def run_cell(cell: Cell) -> Result:
    lines: list[Progress] = []
    options = msgspec.to_builtins(cell.settings)
    if cell.source:
        install(cell.source)
    if cell.world:
        options |= {"policy": cell.policy, "in_process": True}
        return Result(emulated=emulate(cell.scenario, cell.world, **options))
    schedule = solve(cell.scenario, on_progress=lines.append, **options)
    totals = msgspec.structs.replace(schedule, slots=(), routes=())
    costs = [(line.rounds, line.messages, line.message_bytes) for line in lines]
    return Result(totals, [line.energy_j for line in lines], lines[-1].elapsed_s, costs=costs)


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
            some = {key: wanted[key] for key in batch}
            with closing(_on_dask(some, scheduler) if scheduler else _here(some, workers)) as done:
                for key, outcome in done:
                    if isinstance(outcome, Result):
                        results[key] = outcome
                        replace_file(folder / f"{key}.json", msgspec.json.encode(outcome))
                    elif isinstance(outcome, InternalError | LearnerError):
                        raise outcome
                    elif attempt == ATTEMPTS or not isinstance(outcome, BrokenExecutor):
                        results[key] = Result(error=str(outcome) or repr(outcome))
                    else:
                        continue
                    error = results[key].error
                    say(f"{len(results)} of {len(wanted)}" + (f" failed: {error}" if error else ""))
    return [results[cell.key] for cell in cells]


def _here(cells: Mapping[str, Cell], workers: int | None) -> Outcomes:
    before = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            keys = {pool.submit(run_cell, cell): key for key, cell in cells.items()}
            for future in as_completed(keys):
                yield keys[future], future.exception() or future.result()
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


def _on_dask(cells: Mapping[str, Cell], address: str) -> Outcomes:
    """Raises for a fault of the cluster, which every other cell would meet too.

    Dask's own executor is not used, since it never finishes a future whose fetching fails.
    """
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install ".[dask]" in the checkout') from None
    dask: Any = distributed  # it has few annotations
    for name in ("distributed", "distributed.client", "tornado.application"):  # they log tracebacks
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = dask.Client(address, timeout=15)
    except (OSError, ValueError) as error:
        raise ClusterError(f"no Dask scheduler at {address}: {error}") from None
    with client:
        try:
            keys = {client.submit(run_cell, cell, pure=False): key for key, cell in cells.items()}
            for future in dask.as_completed(keys):
                failure = future.exception() if future.status == "error" else None
                if re.search("No module named 'dafee|Error during deserialization", str(failure)):
                    raise ClusterError(
                        "install this dafee on the Dask scheduler and on all of its workers"
                    )
                yield keys[future], failure or future.result()
        except ClusterError:
            raise
        except Exception:  # its kind depends on the moment of the loss
            raise ClusterError(
                "the Dask scheduler has gone; the same command goes on where this ended"
            ) from None

"""Many independent solves, on this machine's cores or a Dask cluster, with none lost."""

import hashlib
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import msgspec

from dafee.common.errors import InternalError, LearnerError
from dafee.common.formats.files import replace_file
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.settings import Settings
from dafee.common.storage.records import Progress
from dafee.deploy import solve
from dafee.deploy.cores.workers import Workers
from dafee.radio_agent.own_learners import LearnerFile, file_of, install
from dafee.workbench.emulation import emulate
from dafee.workbench.emulation.folder import Policy, Summary
from dafee.workbench.emulation.world import World

MAX_CASES = 100_000
ATTEMPTS = 3
"""A worker that dies takes the whole local pool with it, so the unfinished cases go again."""


@dataclass(frozen=True)
class Case:
    scenario: Scenario
    settings: Settings
    world: World | None = None
    """With one, the case is an emulation."""
    policy: Policy = "steady"
    file: LearnerFile | None = field(init=False, compare=False)
    """Of a user's learner. It travels with the case, since a worker may lack the file."""

    def __post_init__(self) -> None:
        own = self.settings.own_learner
        object.__setattr__(self, "file", own and file_of(own.sha256))

    @cached_property
    def key(self) -> str:
        parts: list[object] = [self.scenario, self.settings]
        if self.scenario.margin_db and not self.scenario.rates:
            parts.append("margin")  # a stored result without this mark is wrong: it has no margin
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


def run_case(case: Case) -> Result:
    lines: list[Progress] = []
    options = msgspec.to_builtins(case.settings)
    if case.file:
        install(case.file)
    if case.world:
        options |= {"policy": case.policy, "in_process": True}
        return Result(emulated=emulate(case.scenario, case.world, **options))
    schedule = solve(case.scenario, on_progress=lines.append, workers=1, **options)
    totals = msgspec.structs.replace(schedule, slots=(), routes=())
    costs = [(line.rounds, line.messages, line.message_bytes) for line in lines]
    return Result(totals, [line.energy_j for line in lines], lines[-1].elapsed_s, costs=costs)


def run_cases(
    cases: Sequence[Case],
    folder: Path,
    say: Callable[[str], None],
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Result]:
    """Each result is stored under its case's key as it comes, and is never computed again."""
    folder.mkdir(parents=True, exist_ok=True)
    wanted, results = {case.key: case for case in cases}, {}
    for key in wanted:
        with suppress(FileNotFoundError, msgspec.DecodeError):
            results[key] = msgspec.json.decode((folder / f"{key}.json").read_bytes(), type=Result)
    say(f"{len(wanted)} runs, of which {len(results)} are done already.")
    for attempt in range(1, ATTEMPTS + 1):
        if len(results) == len(wanted):
            break
        # The last attempt goes one by one, so that a case that kills its worker fails alone.
        left = [key for key in wanted if key not in results]
        for batch in [[key] for key in left] if attempt == ATTEMPTS else [left]:
            with Workers(workers, scheduler) as pool:
                for i, outcome in pool.map(run_case, [wanted[key] for key in batch]):
                    key = batch[i]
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
    return [results[case.key] for case in cases]

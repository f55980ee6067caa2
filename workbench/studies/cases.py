"""Many independent solves, on this machine's cores or a Dask cluster, with none lost."""

import hashlib
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from dafee.common.errors import InternalError, LearnerError
from dafee.common.formats.files import replace_file
from dafee.common.release import RELEASE
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.settings import Settings
from dafee.common.storage.records import Progress
from dafee.deploy import solve
from dafee.deploy.cores.workers import Workers
from dafee.radio_agent.own_learners import LearnerFile, file_of, install
from dafee.workbench.emulation import emulate
from dafee.workbench.emulation.folder import Policy
from dafee.workbench.emulation.results import Summary
from dafee.workbench.emulation.world import World

T = TypeVar("T")
MAX_CASES = 100_000
AT_ONCE = 500
"""Cases that are in memory together."""
ATTEMPTS = 3
"""A worker that dies takes the whole local pool with it, so the unfinished cases go again."""


@dataclass(frozen=True)
class OnDemand(Sequence[T]):
    """Each item is made from its key whenever it is wanted, and is not kept."""

    make: Callable[[Any], T]
    keys: Sequence[Any]

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, i: Any) -> Any:
        return self.make(self.keys[i])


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
) -> Sequence[Result]:
    """Each result is stored under its case's key and this release, and is not computed again."""
    folder.mkdir(parents=True, exist_ok=True)
    keys = [case.key for case in cases]
    wanted = {key: i for i, key in enumerate(keys)}
    unmarked = {key: key for key in wanted if _stored(folder, key)}
    names = {key: f"{key}-{RELEASE}" for key in wanted} | unmarked
    done = {key for key in wanted if _stored(folder, names[key])}
    errors: dict[str, str] = {}
    say(f"{len(wanted)} runs, of which {len(done)} are done already.")
    if unmarked:
        say(f"{len(unmarked)} are from an earlier release; to run them again, give another --out.")
    for attempt in range(1, ATTEMPTS + 1):
        left = [key for key in wanted if key not in done]
        # The last attempt goes one by one, so that a case that kills its worker fails alone.
        size = 1 if attempt == ATTEMPTS else AT_ONCE
        for batch in (left[first : first + size] for first in range(0, len(left), size)):
            with Workers(workers, scheduler) as pool:
                for i, outcome in pool.map(run_case, [cases[wanted[key]] for key in batch]):
                    key = batch[i]
                    if isinstance(outcome, Result):
                        replace_file(folder / f"{names[key]}.json", msgspec.json.encode(outcome))
                    elif isinstance(outcome, InternalError | LearnerError):
                        raise outcome
                    elif attempt == ATTEMPTS or not isinstance(outcome, BrokenExecutor):
                        errors[key] = str(outcome) or repr(outcome)
                    else:
                        continue
                    done.add(key)
                    failure = f" failed: {errors[key]}" if key in errors else ""
                    say(f"{len(done)} of {len(wanted)}{failure}")
    return OnDemand(lambda key: _stored(folder, names[key]) or Result(error=errors[key]), keys)


def _stored(folder: Path, name: str) -> Result | None:
    with suppress(FileNotFoundError, msgspec.DecodeError):
        return msgspec.json.decode((folder / f"{name}.json").read_bytes(), type=Result)
    return None

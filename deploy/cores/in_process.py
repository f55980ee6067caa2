"""A search with no process for each radio."""

from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, Unpack

from dafee.common.errors import ClusterError, InputError, quoted
from dafee.common.options import RunOptions
from dafee.common.scenario import Scenario, ScenarioLike, load_scenario
from dafee.common.schedule import Schedule
from dafee.controller.jobs import do_job
from dafee.controller.phases.phase import Job
from dafee.controller.phases.state import Part
from dafee.controller.run import Run
from dafee.controller.runtime import Clock
from dafee.deploy.cores.teams import Teams
from dafee.deploy.cores.workers import DIED, Workers, cores
from dafee.deploy.learner_choice import loaded, pinned
from dafee.radio_agent.own_learners import LearnerFile, file_of, install_once
from dafee.radio_agent.team import Team


def open_run(scenario: Scenario, **options: Any) -> Run:
    """A run whose learner is loaded. The controller itself never sees a learner's code."""
    with ExitStack() as stack:
        run = stack.enter_context(Run(scenario, **pinned(options)))
        run.settings = loaded(run.settings, options)
        stack.pop_all()
    return run


def solve(
    scenario: ScenarioLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Unpack[RunOptions],
) -> Schedule:
    """Search for the best schedule, with no process for each radio.

    The result is the same as on any cluster. If it misses the deadline, that is no error: check
    ``valid``. A large network is shared among ``workers`` processes, by default one for each core.
    With a ``scheduler``, its parts go to that Dask cluster.
    """
    with open_run(load_scenario(scenario), **options) as run:
        return search_here(run, workers, scheduler)


def search_here(run: Run, workers: int | None = None, scheduler: str | None = None) -> Schedule:
    """Workers take a network's parts, each with its agents, or else a share of all agents."""
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers: expected a whole number >= 1, not {quoted(workers)}")
    own, may_halt = run.settings.own_learner, run.clock.may_halt
    learner = file_of(own.sha256) if own else None

    def crew(jobs: Sequence[Job]) -> list[Part]:
        if not scheduler and min(workers or cores(), len(jobs)) == 1:
            return [do_job(job, Team(may_halt), run.clock) for job in jobs]
        parts = {}
        for i, outcome in pool.map(partial(_do_job, learner=learner), jobs, may_halt):
            if isinstance(outcome, BaseException):
                raise ClusterError(DIED) if isinstance(outcome, BrokenExecutor) else outcome
            parts[i] = outcome
        return [parts[i] for i in range(len(jobs))]

    with Workers(workers, scheduler) as pool, Teams(workers, learner, may_halt) as teams:
        return run.search(teams, crew=crew)


def _do_job(job: Job, learner: LearnerFile | None) -> Part:
    install_once(learner)
    return do_job(job, Team(), Clock())

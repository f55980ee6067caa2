"""The controller and the agents in one process."""

from collections.abc import Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any

from dafee.common.errors import ClusterError, InputError, quoted
from dafee.common.messages import Reply, Round, Setup
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.controller.jobs import do_job
from dafee.controller.phases.phase import Job
from dafee.controller.phases.state import Part
from dafee.controller.run import Run
from dafee.controller.runtime import Clock, HaltPoint, never_halt
from dafee.deploy.learner_choice import loaded, pinned
from dafee.deploy.workers import Workers, cores
from dafee.radio_agent.agent import Agent
from dafee.radio_agent.own_learners import Source, install, source_of


class Calls:
    """A transport that hands each message to its agent by a function call."""

    def __init__(self, may_halt: HaltPoint) -> None:
        self._may_halt = may_halt
        self._agents: dict[str, Agent] = {}

    def configure(self, setups: Mapping[str, Setup]) -> None:
        for radio, setup in setups.items():
            if radio not in self._agents or self._agents[radio].setup is not setup:
                self._may_halt()
                self._agents[radio] = Agent(setup)

    def exchange(self, requests: Mapping[str, Round]) -> dict[str, Reply]:
        replies = {}
        for radio, request in requests.items():
            self._may_halt()
            replies[radio] = self._agents[radio].answer(request)
        return replies


def open_run(scenario: Scenario, **options: Any) -> Run:
    """A run whose learner is loaded. The controller itself never sees a learner's code."""
    with ExitStack() as stack:
        run = stack.enter_context(Run(scenario, **pinned(options)))
        run.settings = loaded(run.settings, options)
        stack.pop_all()
    return run


def solve(
    scenario: Scenario, *, workers: int | None = None, scheduler: str | None = None, **options: Any
) -> Schedule:
    """Search for the best schedule with no agent processes. docs/python.md lists the options.

    With the same options, the result is the same as on any cluster.
    """
    with open_run(scenario, **options) as run:
        return search_here(run, workers, scheduler)


def search_here(run: Run, workers: int | None = None, scheduler: str | None = None) -> Schedule:
    """A network's parts go to worker processes, each with the agents of its part."""
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"workers: expected a whole number from 1, not {quoted(workers)}")
    own, calls = run.settings.own_learner, Calls(run.clock.may_halt)
    work = partial(_do_job, source=source_of(own.sha256) if own else None)

    def crew(jobs: Sequence[Job]) -> list[Part]:
        if not scheduler and min(workers or cores(), len(jobs)) == 1:
            return [do_job(job, calls, run.clock) for job in jobs]
        parts = {}
        for i, outcome in pool.map(work, jobs, run.clock.may_halt):
            if isinstance(outcome, BrokenExecutor):
                raise ClusterError("a worker has died, perhaps for lack of memory; add --resume")
            if isinstance(outcome, BaseException):
                raise outcome
            parts[i] = outcome
        return [parts[i] for i in range(len(jobs))]

    with Workers(workers, scheduler) as pool:
        return run.search(calls, crew=crew)


def _do_job(job: Job, source: Source | None) -> Part:
    if source and not source_of(source.sha256):
        install(source)
    return do_job(job, Calls(never_halt), Clock())

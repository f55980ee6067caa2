"""The controller and the agents in one process."""

from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from dafee.common.messages import Reply, Round, Setup
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.controller.run import Run
from dafee.controller.runtime import HaltPoint
from dafee.deploy.learner_choice import loaded, pinned
from dafee.radio_agent.agent import Agent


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


def solve(scenario: Scenario, **options: Any) -> Schedule:
    """Search for the best schedule in this process. docs/python.md lists the options.

    With the same options, the result is the same as on any cluster.
    """
    with open_run(scenario, **options) as run:
        return run.search(Calls(run.clock.may_halt))

"""The controller and the agents in one process."""

from collections.abc import Mapping
from typing import Any

from dafee.common.messages import Reply, Round, Setup
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.controller.run import Run
from dafee.controller.runtime import HaltPoint
from dafee.radio_agent import learners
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
    """A run whose learner is known to exist; the controller cannot see the agents' files."""
    if "learner" in options:
        learners.load(options["learner"])
    return Run(scenario, **options)


def solve(scenario: Scenario, **options: Any) -> Schedule:
    """Search for the best schedule in this process. docs/python.md lists the options.

    With the same options, the result is the same as on any cluster.
    """
    with open_run(scenario, **options) as run:
        return run.search(Calls(run.clock.may_halt))

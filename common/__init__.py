"""What the controller and the agents share: scenarios, physics, schedules and messages."""

from dafee.common.errors import (
    ClusterError,
    DafeeError,
    InputError,
    InternalError,
    InvalidSchedule,
    LearnerError,
)
from dafee.common.scenario import Scenario, load_scenario
from dafee.common.schedule import Schedule, load_schedule
from dafee.common.verifier import verify

__all__ = [
    "ClusterError",
    "DafeeError",
    "InputError",
    "InternalError",
    "InvalidSchedule",
    "LearnerError",
    "Scenario",
    "Schedule",
    "load_scenario",
    "load_schedule",
    "verify",
]

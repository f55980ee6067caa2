"""What the controller and the agents share: scenarios, physics, schedules and messages."""

from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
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

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """The verifier loads numpy, which has to wait until a process has set its `environment`."""
        if name != "verify":
            raise AttributeError(f"module 'dafee.common' has no attribute {name!r}")
        from dafee.common.verifier import verify

        return verify

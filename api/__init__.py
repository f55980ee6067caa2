"""Least-energy schedules for multi-radio, multi-channel wireless networks, with proof.

Each name loads on first use, so that an agent's process loads only what it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dafee.common import (
        ClusterError,
        DafeeError,
        InputError,
        InternalError,
        InvalidSchedule,
        LearnerError,
        Scenario,
        Schedule,
        load_scenario,
        load_schedule,
        verify,
    )
    from dafee.controller import BestPattern, best_pattern
    from dafee.deploy import LocalCluster, solve
    from dafee.radio_agent.decisions import Choice, Radio
    from dafee.workbench.emulation import emulate
    from dafee.workbench.importers import from_networkx
    from dafee.workbench.studies.environment import parallel_env

__all__ = [
    "BestPattern", "Choice", "ClusterError", "DafeeError", "InputError", "InternalError",
    "InvalidSchedule", "LearnerError", "LocalCluster", "Radio", "Scenario", "Schedule",
    "best_pattern", "emulate", "from_networkx", "load_scenario", "load_schedule", "parallel_env",
    "solve", "verify",
]  # fmt: skip
_MODULE_OF = {
    "BestPattern": "controller",
    "best_pattern": "controller",
    "LocalCluster": "deploy",
    "solve": "deploy",
    "Choice": "radio_agent.decisions",
    "Radio": "radio_agent.decisions",
    "emulate": "workbench.emulation",
    "parallel_env": "workbench.studies.environment",
    "from_networkx": "workbench.importers",
}
"""The other names are in `common`."""

if not TYPE_CHECKING:  # which would take any misspelt name for this

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'dafee' has no attribute {name!r}")
        return getattr(import_module(f"dafee.{_MODULE_OF.get(name, 'common')}"), name)


def __dir__() -> list[str]:
    return __all__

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
    from dafee.common.options import MoodOptions, RunOptions, SearchOptions
    from dafee.common.storage.records import Progress
    from dafee.controller import BestPattern, best_pattern
    from dafee.deploy import LocalCluster, solve
    from dafee.radio_agent.decisions import Choice, Radio
    from dafee.workbench.emulation import emulate
    from dafee.workbench.emulation.results import Step, Summary
    from dafee.workbench.exporters import export, timetable
    from dafee.workbench.importers import from_networkx, import_scenario
    from dafee.workbench.importers.options import ImportOptions
    from dafee.workbench.playback.playing import play
    from dafee.workbench.playback.results import Playback
    from dafee.workbench.report.writing import report
    from dafee.workbench.studies.environment import parallel_env

__all__ = [
    "BestPattern", "Choice", "ClusterError", "DafeeError", "ImportOptions", "InputError",
    "InternalError", "InvalidSchedule", "LearnerError", "LocalCluster", "MoodOptions", "Playback",
    "Progress", "Radio", "RunOptions", "Scenario", "Schedule", "SearchOptions", "Step", "Summary",
    "best_pattern", "emulate", "export", "from_networkx", "import_scenario", "load_scenario",
    "load_schedule", "parallel_env", "play", "report", "solve", "timetable", "verify",
]  # fmt: skip
_NAMES_IN = {
    "common.options": ("MoodOptions", "RunOptions", "SearchOptions"),
    "common.storage.records": ("Progress",),
    "controller": ("BestPattern", "best_pattern"),
    "deploy": ("LocalCluster", "solve"),
    "radio_agent.decisions": ("Choice", "Radio"),
    "workbench.emulation": ("emulate",),
    "workbench.emulation.results": ("Step", "Summary"),
    "workbench.exporters": ("export", "timetable"),
    "workbench.importers": ("from_networkx", "import_scenario"),
    "workbench.importers.options": ("ImportOptions",),
    "workbench.playback.playing": ("play",),
    "workbench.playback.results": ("Playback",),
    "workbench.report.writing": ("report",),
    "workbench.studies.environment": ("parallel_env",),
}
"""The other names are in `common`."""

if not TYPE_CHECKING:  # which would take any misspelt name for this

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'dafee' has no attribute {name!r}")
        module = next((module for module, names in _NAMES_IN.items() if name in names), "common")
        return getattr(import_module(f"dafee.{module}"), name)


def __dir__() -> list[str]:
    return __all__

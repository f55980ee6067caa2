"""One run of the controller, from checked input to a saved schedule."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import msgspec

from dafee.common.errors import ClusterError
from dafee.common.records import Event, Progress
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.settings import settings_from
from dafee.controller.checkpoint import decode_state, encode_state
from dafee.controller.column_generation import ColumnGeneration, first_state
from dafee.controller.model.problem import pose
from dafee.controller.run_folder import RunFolder
from dafee.controller.runtime.clock import Clock, Halted
from dafee.controller.runtime.counters import Counters
from dafee.controller.runtime.kernels import while_compiling
from dafee.controller.transport.agents import Agents, RadiosLost, Transport

SAVE_EVERY_S = 1.0
MAX_EVENTS = 10_000
"""A flood of refused messages must not fill the disk."""


class Run:
    """Checks all input and takes the run folder when made, so before any process starts."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        out: str | os.PathLike[str] | None = None,
        resume: bool = False,
        overwrite: bool = False,
        on_progress: Callable[[Progress], None] | None = None,
        **options: Any,
    ) -> None:
        self.clock = Clock()
        self.settings = settings_from(options)
        self._problem = pose(scenario)
        self._on_progress = on_progress
        self.folder: RunFolder | None = None
        with ExitStack() as stack:
            if out is not None:
                folder = RunFolder(Path(out), resume=resume, overwrite=overwrite)
                self.folder = stack.enter_context(folder)
                self.settings = folder.settings(options)
            if self.settings.objective == "airtime":
                scenario = msgspec.structs.replace(scenario, deadline_s=None)
                self._problem = pose(scenario)
            if self.folder:
                self.folder.check(scenario)
            self._stack = stack.pop_all()
        self.scenario = scenario
        self.clock.limit_s = self.settings.time_limit
        self.state, self._earlier_s = first_state(self._problem), 0.0
        if self.folder and (checkpoint := self.folder.checkpoint):
            self.state, self._earlier_s = decode_state(checkpoint.state), checkpoint.elapsed_s
        self.result: Schedule | None = None
        """The best schedule when the run ended, however it ended."""
        self.on_compile: Callable[[], None] = lambda: None
        """Called again and again while kernels are compiled."""
        self._events: list[Event] = []
        self._events_left = MAX_EVENTS
        self._answered = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def elapsed_s(self) -> float:
        return self._earlier_s + self.clock.elapsed_s

    @property
    def rounds(self) -> int:
        return self.state.counters.rounds

    @property
    def theorem_3_ratio(self) -> float:
        """The paper's guarantee for its own learner, at the present β."""
        beta = self.state.algorithm2.beta(self.settings.mood)
        return (self.scenario.power_levels - 1) * (len(self.scenario.radio_names()) + beta)

    def note(self, event: Event) -> Event:
        """Stamp an event and log it."""
        stamp = {"rounds": self.rounds, "elapsed_s": round(self.elapsed_s, 3)}
        event = msgspec.structs.replace(event, **stamp)
        if self._events_left:
            self._events_left -= 1
            self._events.append(event)
        return event

    def search(self, transport: Transport) -> Schedule:
        """Raises KeyboardInterrupt or ClusterError only after saving the best schedule so far."""
        if self.folder:
            self.folder.begin(self.scenario, self.settings, self._problem.network.pairs)
        with self.clock.catching_interrupts(), while_compiling(self._compiling):
            while True:
                try:
                    return self._iterate(transport)
                except RadiosLost as lost:
                    self._start_again_without(lost.radios)
        raise AssertionError("unreachable")

    def _iterate(self, transport: Transport) -> Schedule:
        if self.state.lost_radios:
            self._problem = pose(self.scenario, self.state.lost_radios)
            if self.folder:
                self.folder.describe(self.settings, self._problem.network.pairs)
        self._answered = False
        agents = Agents(self._problem.network, self.settings, transport)
        search = ColumnGeneration(self._problem, self.settings, agents, self.clock, self.state)
        saved_s = -SAVE_EVERY_S
        try:
            with suppress(Halted):
                while True:
                    if self.folder:
                        self.folder.log(search.new_raps())
                        self.folder.snapshot(encode_state(self.state), self.elapsed_s)
                    search.master.entered.clear()
                    solution = search.solve_master()
                    self._answered = True
                    try:
                        search.prove(solution)
                    finally:
                        self._report(search)
                    if search.finished():
                        break
                    if self.folder and self.clock.elapsed_s > saved_s + SAVE_EVERY_S:
                        self.folder.save(search.schedule())
                        saved_s = self.clock.elapsed_s
                    search.explore(solution)
        finally:
            if search.solution:
                self.result = search.schedule()
                if self.folder:
                    self._log_events()
                    self.folder.save(self.result)
        assert self.result
        return self.result

    def _compiling(self) -> None:
        self.on_compile()
        # Without a result there is nothing to halt with: the time limit waits, and Ctrl-C ends all.
        if self._answered:
            self.clock.pulse()
        elif self.clock.interrupted:
            raise KeyboardInterrupt

    def _report(self, search: ColumnGeneration) -> None:
        progress = search.progress(self.elapsed_s)
        if self.folder:
            self.folder.log([progress])
            self._log_events()
        if self._on_progress:
            self._on_progress(progress)

    def _log_events(self) -> None:
        events, self._events = self._events, []
        if self.folder:
            self.folder.log(events)

    def _start_again_without(self, radios: Sequence[str]) -> None:
        """Patterns and proofs counted on the lost radios, so only the counters carry over."""
        old, lost = self.state, [*self.state.lost_radios, *radios]
        try:
            self.state = first_state(pose(self.scenario, lost), lost)
        except ClusterError:
            if self.folder:
                self._log_events()
                last = self.result or Schedule(
                    status="unknown", energy_j=None, airtime_s=None, slots=()
                )
                void = {"status": "unknown", "lower_bound_j": None, "lost_radios": sorted(lost)}
                self.folder.save(msgspec.structs.replace(last, **void))
            raise
        self.state.counters = Counters(old.counters.iteration + 1, old.counters.rounds)

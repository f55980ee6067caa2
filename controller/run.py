"""One run of the controller, from checked input to a saved schedule."""

import os
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np
from threadpoolctl import threadpool_limits

from dafee.common.errors import ClusterError, InputError, InternalError, InvalidSchedule
from dafee.common.kinds import kind_of
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule, Unserved
from dafee.common.settings import settings_from
from dafee.common.storage.records import Event, Progress
from dafee.common.tolerance import TOLERANCE
from dafee.common.verifier import verify_as_stated
from dafee.controller.best_of import beats, best_of
from dafee.controller.checkpoint import encode_state
from dafee.controller.jobs import do_job
from dafee.controller.kinds import check_traffic, method_for, pose, scenario_for
from dafee.controller.loop import Loop, loop_for
from dafee.controller.lp.simplex import SolverFailed
from dafee.controller.phases.phase import Crew
from dafee.controller.phases.state import State
from dafee.controller.plans.inheritance import Earlier
from dafee.controller.run_folder import RunFolder, read_earlier
from dafee.controller.runtime import Clock
from dafee.controller.runtime.clock import Halted
from dafee.controller.runtime.kernels import while_compiling
from dafee.controller.search.paper.algorithm2 import Algorithm2State, check_size
from dafee.controller.transport.agents import RadiosLost
from dafee.controller.transport.control_plane import Transport

SAVE_EVERY_S = 1.0
"""About the most work that a crash loses."""
SAVING_SHARE = 0.05
"""A large run saves less often, so as to spend no more of its time on that and its check."""
CHECK_S = 1e-5
"""About what the check takes for a transmission. A late plan is not saved before that pays."""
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
        start_from: str | os.PathLike[str] | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        unserved: Sequence[Unserved] = (),
        **options: Any,
    ) -> None:
        """`unserved` is only passed on to the schedule."""
        self._unserved = tuple(unserved)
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
            method_for(scenario).check(self.settings)
            if (aim := self.settings.objective) != "energy":
                scenario = scenario_for(scenario, aim)
                self._problem = pose(scenario, aim=aim)
            if self.folder:
                self.folder.check(scenario)
            if self.settings.paper_game:
                check_size(self._problem)
            stored = self.folder.state(scenario) if self.folder else (State(), 0.0)
            self.state, self._spent_s = stored
            self._given, self._earlier = self._starts(Path(start_from) if start_from else None)
            self._stack = stack.pop_all()
        self.scenario = scenario
        self.clock.limit_s = self.settings.time_limit
        self.result: Schedule | None = None
        """The best schedule when the run ended, however it ended."""
        self.on_compile: Callable[[], None] = lambda: None
        """Called again and again while kernels are compiled."""
        self.solver_failure = ""
        """Why the search ended early, if HiGHS is the cause."""
        self._stored_checked = False
        self._duals: list[float] = []
        self._events: list[Event] = []
        self._events_left, self._next_save_s = MAX_EVENTS, 0.0

    def _starts(self, start_from: Path | None) -> tuple[Earlier | None, Earlier | None]:
        """The run that `start_from` names, and the one that the search has yet to start from."""
        if not (self.folder and self.folder.checkpoint):
            given = read_earlier(start_from) if start_from else None
            return given, given
        given = earlier = None
        with suppress(InputError):  # a resumed run needs it only for its changed share
            given = read_earlier(start_from) if start_from else None
        if self.rounds and not self.state.best:  # an old layout: the schedule stands in
            with suppress(InputError):
                earlier = read_earlier(self.folder.path)
        return given, earlier

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def elapsed_s(self) -> float:
        return self._spent_s + self.clock.elapsed_s

    @property
    def rounds(self) -> int:
        return self.state.counters.rounds

    @property
    def unhurried_j(self) -> float:
        """The least energy without a deadline."""
        return self._problem.traffic.closed_form_j

    @property
    def full_power_j(self) -> float:
        """No schedule that sends at full power only takes less: this has no interference."""
        traffic = self._problem.traffic
        return float(traffic.network.phy.draw_w[-1]) * traffic.one_at_a_time_s

    def faintest_link(self) -> tuple[tuple[str, str], float]:
        """Of those that the traffic is likely to need, with its signal-to-noise ratio in dB."""
        traffic = self._problem.traffic
        links = np.union1d(np.flatnonzero(traffic.demand_mbit), traffic.thriftiest_paths.link)
        needed = traffic.network.with_links(links)
        return needed.pairs[needed.snr.argmin()], float(10 * np.log10(needed.snr.min()))

    @property
    def theorem_3_ratio(self) -> float:
        """The paper's guarantee for its own learner, at the present β."""
        columns = self.state.columns
        beta = (columns.algorithm2 if columns else Algorithm2State()).beta(self.settings.mood)
        return self.scenario.top_level * (len(self.scenario.radio_names()) + beta)

    def finish_soon(self) -> None:
        """As at a time limit."""
        self.clock.limit_s = 0.0

    def finish_this_round(self) -> None:
        """As at `max_rounds`, after which a plan in whole slots is still made the most of."""
        self.clock.last_round = self.clock.last_round or self.rounds + 1

    def note(self, event: Event) -> Event:
        """Stamp an event and log it."""
        stamp = {"rounds": self.rounds, "elapsed_s": round(self.elapsed_s, 3)}
        event = msgspec.structs.replace(event, **stamp)
        if self._events_left:
            self._events_left -= 1
            self._events.append(event)
        return event

    def search(
        self, transport: Transport, gone: Collection[str] = (), crew: Crew | None = None
    ) -> Schedule:
        """Raises only after saving the best schedule so far that has passed the verifier.

        Without a crew of its own, a network's parts take their turns with these agents.
        """
        crew = crew or (lambda jobs: [do_job(job, transport, self.clock) for job in jobs])
        if self.folder:
            self.folder.begin(self.scenario, self.settings, self._problem.network.pairs)
        if lost := sorted(({*gone} & {*self.scenario.radio_names()}) - {*self.state.lost_radios}):
            self._go_on_without(lost)
        one_thread = threadpool_limits(1, "blas")  # or the last digits would depend on the cores
        with one_thread, self.clock.catching_interrupts(), while_compiling(self._compiling):
            while True:
                if self.state.lost_radios:
                    lost, aim = self.state.lost_radios, self.settings.objective
                    self._problem = pose(self.scenario, lost, aim)
                before = self._given.schedule if self._given else None
                loop = loop_for(
                    self._problem, self.state, self.settings, transport, self.clock, crew, before
                )
                try:
                    return self._iterate(loop)
                except RadiosLost as loss:
                    kept = self._given if self.settings.keep_within else None
                    self._earlier = self._earlier or kept or loop.as_earlier(self._duals)
                    self._go_on_without(loss.radios)
                except InternalError as error:
                    raise self._disown(error) from None
        raise AssertionError("unreachable")

    def _iterate(self, loop: Loop) -> Schedule:
        try:
            with suppress(Halted):
                if self._earlier:
                    loop.start_from(self._earlier)
                    loop.state.warm = True
                    self._earlier = None
                self._remember(loop)
                while not loop.step(lambda: self._report(loop)):
                    self._remember(loop)
        except SolverFailed as error:
            self.solver_failure = self.note(Event("solver", "", str(error))).detail
        finally:
            with while_compiling(self.on_compile):  # no halt may keep the result from being saved
                result = self._save(loop)
        return result

    def _remember(self, loop: Loop) -> None:
        raps = loop.new_raps()
        if self.folder:
            self.folder.log(raps)
            if not self.state.counters.cut_short:
                self.folder.snapshot(encode_state(self.state), self.elapsed_s)

    def _save(self, loop: Loop) -> Schedule:
        began_s, found = self.clock.elapsed_s, loop.schedule()
        found = msgspec.structs.replace(found, unserved=self._unserved)
        self.result = self._or_the_earlier(self.folder, found) if self.folder else found
        if self.folder:
            self._log_events()
            self.folder.save(self.result)
        cost_s = self.clock.elapsed_s - began_s
        self._next_save_s = began_s + max(SAVE_EVERY_S, cost_s / SAVING_SHARE)
        return self.result

    def _or_the_earlier(self, folder: RunFolder, result: Schedule) -> Schedule:
        """A stored schedule may have been edited, so it is checked before it first wins."""
        if not folder.earlier:
            return result
        kind = kind_of(self.scenario)
        if not self._stored_checked and beats(kind, folder.earlier, result):
            self._stored_checked = True
            try:
                verify_as_stated(self.scenario, folder.earlier)
            except InvalidSchedule:
                folder.earlier = None
                return result
        return best_of(kind, folder.earlier, result, self.settings.gap)

    def _compiling(self) -> None:
        self.on_compile()
        self.clock.may_halt()

    def _report(self, loop: Loop) -> None:
        progress, raps = loop.progress(self.elapsed_s), loop.new_raps()
        self._duals = progress.duals
        if self.folder:
            self.folder.log(raps)
            self.folder.describe(self.settings, loop.search.problem.network.pairs)
            self.folder.log([progress])
            self._log_events()
        if self._on_progress:
            self._on_progress(progress)
        late = progress.airtime_s > self._problem.deadline_s * (1 + TOLERANCE)
        worth_it_s = late * len(loop.search.best.patterns.link) * CHECK_S / SAVING_SHARE
        due = self.clock.elapsed_s > max(self._next_save_s, worth_it_s)
        if self.folder and due and not self.clock.halted:
            self._save(loop)

    def _log_events(self) -> None:
        events, self._events = self._events, []
        if self.folder:
            self.folder.log(events)

    def _go_on_without(self, radios: Sequence[str]) -> None:
        """In a new search, which counts on from this one's rounds."""
        for radio in radios:
            self.note(Event("lost", radio, "the schedule is planned without this radio"))
        old, lost = self.state, [*self.state.lost_radios, *radios]
        try:
            check_traffic(self.scenario, lost)
        except ClusterError:
            self._save_without_bounds(status="unknown", lost_radios=sorted(lost))
            raise
        self._duals = []
        counters = replace(old.counters, iteration=old.counters.iteration + 1, cut_short=False)
        self.state = State(sorted(lost), counters, memories=old.memories)

    def _disown(self, error: InternalError) -> InternalError:
        """The last verified schedule stays, but no proof can be trusted any more."""
        self.note(Event("internal", "", str(error)))
        self._save_without_bounds(lower_bound_s=None)
        kept = f", with the run folder {self.folder.path}" if self.folder else ""
        return InternalError(f"internal error: {error}. This is a bug in dafee; report it{kept}")

    def _save_without_bounds(self, **changes: Any) -> None:
        if self.folder:
            none = Schedule(status="unknown", energy_j=None, airtime_s=None, slots=())
            last = self.result or self.folder.earlier or none
            changes = {"status": "feasible" if last.valid else "unknown"} | changes
            self._log_events()
            self.folder.save(
                msgspec.structs.replace(last, lower_bound_j=None, upper_bound_days=None, **changes)
            )

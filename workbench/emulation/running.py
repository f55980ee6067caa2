"""The real watch in a world, on a virtual clock.

The watch gets the scenario, and whatever the nodes write into their folders. It never sees the
world, except that the oracle's scenario is the true one.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec

from dafee.common.errors import InputError
from dafee.common.formats.files import file_name
from dafee.common.scenario import Scenario, radios_by_node
from dafee.common.schedule import Schedule
from dafee.controller.queries import changed_share
from dafee.deploy.watch.plans import Plans
from dafee.deploy.watch.watch import Voice, Watch
from dafee.workbench.emulation.folder import About, StoredEmulation, checked_policy
from dafee.workbench.emulation.moments import Moment, moments
from dafee.workbench.emulation.scoring import Step, score
from dafee.workbench.emulation.sensing import Sensing
from dafee.workbench.emulation.testbeds import InProcess, Processes
from dafee.workbench.emulation.world import World


@dataclass
class _Given:
    """The watch's feed."""

    scenario: Scenario
    fault: str = ""

    def look(self) -> bool:
        return False


@dataclass(frozen=True)
class _Plan:
    number: int
    scenario: Scenario
    schedule: Schedule


class Emulator:
    """Checks all input and takes the folder when made, so before any process starts."""

    def __init__(
        self, scenario: Scenario, world: World, out: Path, policy: str | None,
        options: dict[str, Any], warn: Callable[[str], None], *, resume: bool, overwrite: bool,
    ) -> None:  # fmt: skip
        checked_policy(policy or "steady")
        self._world, self._out, stored = world, out, StoredEmulation(out)
        with ExitStack() as stack:
            plans = stack.enter_context(Plans(out, None, resume=resume, overwrite=overwrite))
            before = stored.about() if resume and stored.exists else None
            if not (before or overwrite):
                stored.refuse_to_lose_files(has_plans=bool(plans.numbers()))
            policy = checked_policy(policy or (before.policy if before else "steady"))
            chosen = {"keep_within": 0} if policy == "oracle" else {}
            chosen |= {"seed": before.seed} if before else {}
            chosen |= {key: value for key, value in options.items() if value is not None}
            settings = plans.settings(chosen)
            self.about = About(
                format=1, policy=policy, seed=settings.seed, digest=world.digest, world=world.file,
                scenario=scenario,
            )  # fmt: skip
            self.steps_done, last_plan = stored.place_for(self.about) if before else (0, 0)
            if before:
                plans.go_back_to(last_plan)
            self._plans, self._given = plans, _Given(scenario)
            voice = Voice(lambda _: None, warn, lambda _: None)
            self._watch = Watch(self._given, plans, None, msgspec.to_builtins(settings), voice)
            stored.begin(self.about, afresh=not before)
            self._stack = stack.pop_all()

    def run(self, on_step: Callable[[Step], None], *, in_process: bool) -> None:
        """Steps that are done are lived through again without planning, so the watch learns the
        same."""
        scenario, policy, seed = self.about.scenario, self.about.policy, self.about.seed
        sensing = Sensing(scenario, self._world.file.measurement_noise_db, seed)
        radios = dict(zip((n.id for n in scenario.nodes), radios_by_node(scenario), strict=True))
        testbed = (InProcess if in_process else Processes)(scenario, folder=self._out)
        self._write(dict.fromkeys(radios, b""))
        with self._stack, testbed:
            self._now_s = self.steps_done * self._world.file.step_s
            self._watch.attach(testbed, lambda: self._now_s)
            plan, known = self._in_force(None), None
            for moment in moments(scenario, self._world, seed):
                if policy == "oracle":
                    self._given.scenario, known = moment.scenario, moment
                if known and policy != "fixed":
                    testbed.switch_off([radio for node in known.down for radio in radios[node]])
                if known and policy == "steady":
                    self._write(sensing.reports(known))
                    self._watch.situation.look()
                known = moment
                if moment.step >= self.steps_done:
                    plan = self._step(moment, plan, on_step)

    def _step(self, moment: Moment, before: _Plan | None, on_step: Callable[[Step], None]) -> _Plan:
        self._now_s = moment.time_s
        while (self.about.policy != "fixed" or not moment.step) and self._watch.attend():
            pass
        if not (plan := self._in_force(before)):
            raise InputError(
                "the emulation cannot start, since there is no first plan: "
                f"{self._watch.state().troubles[0][1]}"
            )
        changed = 0.0
        if before and plan is not before:
            changed = changed_share(before.schedule, plan.schedule, plan.scenario)
        step = score(plan.number, plan.scenario, plan.schedule, moment, changed)
        StoredEmulation(self._out).append(step)
        on_step(step)
        return plan

    def _in_force(self, known: _Plan | None) -> _Plan | None:
        number = self._plans.in_force
        if known and known.number == number:
            return known
        return _Plan(number, *self._plans.stored()) if number else None

    def _write(self, reports: dict[str, bytes]) -> None:
        """An empty one is withdrawn."""
        for node, report in reports.items():
            path = self._out / "nodes" / file_name(node) / "report.json"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            if report:
                path.write_bytes(report)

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

from dafee.common.documents import to_json
from dafee.common.errors import InputError
from dafee.common.files import file_name, replace_file, whole_lines
from dafee.common.scenario import Scenario, radios_by_node
from dafee.common.schedule import Schedule
from dafee.controller.queries import changed_share
from dafee.deploy.plans import Plans
from dafee.deploy.watch import Voice, Watch
from dafee.workbench.emulation.folder import (
    ABOUT,
    TIMELINE,
    About,
    StoredEmulation,
    checked_policy,
)
from dafee.workbench.emulation.moments import Moment, moments
from dafee.workbench.emulation.scoring import Step, score
from dafee.workbench.emulation.sensing import Sensing
from dafee.workbench.emulation.testbeds import InProcess, Processes
from dafee.workbench.emulation.world import World


@dataclass
class _Given:
    """The watch's source."""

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
            before = self._earlier(stored, plans, resume=resume, overwrite=overwrite)
            policy = checked_policy(policy or (before.policy if before else "steady"))
            defaults = {"keep_within": 0} if policy == "oracle" else {}
            defaults |= {"seed": before.seed} if before else {}
            settings = plans.settings(
                defaults | {k: v for k, v in options.items() if v is not None}
            )
            self.about = About(
                format=1, policy=policy, seed=settings.seed, digest=world.digest, world=world.file,
                scenario=scenario,
            )  # fmt: skip
            for key in ("scenario", "digest", "policy", "seed") if before else ():
                if getattr(before, key) != getattr(self.about, key):
                    what = "world" if key == "digest" else key
                    raise InputError(f"{out}: was emulated with another {what}; see {out / ABOUT}")
            self.steps_done = last_plan = 0
            for step in stored.steps() if before else ():
                self.steps_done, last_plan = self.steps_done + 1, step.plan
            if before:
                plans.go_back_to(last_plan)
            self._plans, self._given = plans, _Given(scenario)
            voice = Voice(lambda _: None, warn, lambda _: None)
            self._watch = Watch(self._given, plans, None, msgspec.to_builtins(settings), voice)
            replace_file(out / ABOUT, to_json(self.about))
            with (out / TIMELINE).open("a+b") as timeline:
                timeline.truncate(whole_lines(timeline, timeline.tell()) if before else 0)
            self._stack = stack.pop_all()

    def _earlier(
        self, stored: StoredEmulation, plans: Plans, *, resume: bool, overwrite: bool
    ) -> About | None:
        """What is resumed. Nobody else's files are replaced unasked."""
        if resume and stored.exists:
            return stored.about()
        taken = [name for name in (ABOUT, TIMELINE, "nodes") if (self._out / name).exists()]
        taken += ["plans"] if plans.numbers() else []
        if taken and not overwrite:
            remedy = "--resume to go on with it, " * stored.exists
            raise InputError(
                f"{self._out}: already holds {taken[0]}; add {remedy}--overwrite to replace it, or "
                "choose another --out"
            )
        return None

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
            raise InputError(f"there is no first plan: {self._watch.state().troubles[0][1]}")
        changed = 0.0
        if before and plan is not before:
            changed = changed_share(before.schedule, plan.schedule, plan.scenario)
        step = score(plan.number, plan.scenario, plan.schedule, moment, changed)
        with (self._out / TIMELINE).open("ab") as timeline:
            timeline.write(msgspec.json.encode(step) + b"\n")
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

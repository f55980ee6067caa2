"""The real watch in a world, on a virtual clock.

The watch gets the scenario, and whatever the nodes write into their folders. It never sees the
world, except that the oracle's scenario is the true one, and it believes each battery's report.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec

from dafee.common.errors import InputError
from dafee.common.formats.files import file_name
from dafee.common.release import RELEASE
from dafee.common.scenario import Scenario, batteries_of, checked_scenario, radios_by_node
from dafee.common.storage.stored_run import StoredRun
from dafee.deploy.watch.node_reports import Report
from dafee.deploy.watch.plans import Plans
from dafee.deploy.watch.watch import Voice, Watch
from dafee.workbench.emulation.folder import About, StoredEmulation, checked_policy
from dafee.workbench.emulation.moments import Moment, moments
from dafee.workbench.emulation.player import Player, StoredPlan
from dafee.workbench.emulation.playing import PacketPlayer
from dafee.workbench.emulation.results import Step
from dafee.workbench.emulation.scoring import Scorer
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
                scenario=scenario, release=RELEASE,
            )  # fmt: skip
            self._done = stored.plans_so_far(self.about) if before else []
            if before:
                plans.go_back_to(max(self._done, default=0))
            self._plans, self._given = plans, _Given(scenario)
            voice = Voice(lambda _: None, warn, lambda _: None)
            self._watch = Watch(self._given, plans, None, msgspec.to_builtins(settings), voice)
            stored.begin(self.about, afresh=not before)
            self._stack = stack.pop_all()

    @property
    def steps_done(self) -> int:
        return len(self._done)

    def run(self, on_step: Callable[[Step], None], *, in_process: bool) -> None:
        stored, scenario = StoredEmulation(self._out), self.about.scenario
        testbed = (InProcess if in_process else Processes)(scenario, folder=self._out)
        self._write({node.id: b"" for node in scenario.nodes})
        with self._stack, testbed:
            self._now_s = self.steps_done * self._world.file.step_s
            self._watch.attach(testbed, lambda: self._now_s)
            self._watch.situation.batteries.exact = self.about.policy == "oracle"
            for step in islice(self._steps(testbed), self.steps_done, None):
                stored.append(step)
                on_step(step)
            stored.conclude(self._outcomes)

    def _steps(self, testbed: InProcess | Processes) -> Iterator[Step]:
        """Those that are done are lived through again with their stored plans. So the watch
        learns the same, and the queues and batteries are as they were."""
        scenario, policy, seed = self.about.scenario, self.about.policy, self.about.seed
        sensing = Sensing(scenario, self._world.file.measurement_noise_db, seed)
        radios = dict(zip((n.id for n in scenario.nodes), radios_by_node(scenario), strict=True))
        player: Player | None = None
        known: Moment | None = None
        for moment in moments(scenario, self._world, seed):
            self._now_s = moment.time_s
            left_j = player.left_j() if player and batteries_of(scenario) else {}
            if policy == "oracle":
                known = replace(moment, down=moment.down | (player.dead if player else set()))
                self._given.scenario = _within_limits(known)
            if known and policy != "fixed":
                testbed.switch_off([radio for node in known.down for radio in radios[node]])
            if known and policy == "steady":
                self._write(sensing.reports(known, left_j))
                self._watch.situation.look()
            if left_j and policy == "oracle":
                self._write({n: msgspec.json.encode(Report(battery_j=left_j[n])) for n in left_j})
                self._watch.situation.look()
            plan = self._plan_for(moment, player.newest if player else None)
            player = player or self._player(plan)
            yield from player.play(moment, plan, known.down if known else ())
            known = replace(moment, down=moment.down | player.dead)
        assert player
        last, self._outcomes = player.finish()
        yield from last

    def _player(self, first: StoredPlan) -> Player:
        scenario, world = self.about.scenario, self._world.file
        if scenario.timing:
            return PacketPlayer(scenario, world, first, self.about.seed)
        return Scorer(scenario, world, first)

    def _plan_for(self, moment: Moment, last: StoredPlan | None) -> StoredPlan:
        if moment.step < self.steps_done:
            number = self._done[moment.step]
        else:
            while (self.about.policy != "fixed" or not moment.step) and self._watch.attend():
                pass
            number = self._plans.in_force
        if not number:
            raise InputError(
                "the emulation cannot start, since there is no first plan: "
                f"{self._watch.state().troubles[0][1]}"
            )
        if last and last.number == number:
            return last
        run = StoredRun(self._plans.folder(number))
        return StoredPlan(number, run.scenario(), run.required_schedule())

    def _write(self, reports: dict[str, bytes]) -> None:
        """An empty one is withdrawn."""
        for node, report in reports.items():
            path = self._out / "nodes" / file_name(node) / "report.json"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)
            if report:
                path.write_bytes(report)


def _within_limits(moment: Moment) -> Scenario:
    """The true scenario. Traffic past what a scenario may hold is halved until it is not."""
    while moment.traffic_factor > 1:
        with suppress(InputError):
            return checked_scenario(moment.scenario)
        moment = replace(moment, traffic_factor=max(moment.traffic_factor / 2, 1))
    return moment.scenario

"""What carries the traffic of an emulation, step by step, while plans come into force."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from dafee.common.kinds import Kind, kind_of
from dafee.common.kinds.node_plan import NodePlan
from dafee.common.scenario import Scenario, identities
from dafee.common.schedule import Schedule
from dafee.controller.queries import changed_share
from dafee.workbench.emulation.moments import Moment
from dafee.workbench.emulation.results import Outcome, Step, Summary
from dafee.workbench.emulation.world import WorldFile


@dataclass(frozen=True)
class StoredPlan:
    number: int
    scenario: Scenario
    schedule: Schedule

    @cached_property
    def kind(self) -> Kind:
        return kind_of(self.scenario)

    @cached_property
    def node_plans(self) -> dict[str, NodePlan]:
        return self.kind.node_plans(self.schedule)


class Player(ABC):
    def __init__(self, scenario: Scenario, world: WorldFile, first: StoredPlan) -> None:
        self.scenario, self.world = scenario, world
        self.plan = self.newest = first
        """The one in force, and the last that it was given."""
        self._due: deque[tuple[float, StoredPlan]] = deque()
        self.dead: frozenset[str] = frozenset()
        """The nodes whose batteries are empty."""

    @property
    def period_s(self) -> float:
        """In which the scenario's traffic comes once."""
        return self.scenario.deadline_s or self.plan.kind.frame_s(self.plan.schedule)

    def play(self, moment: Moment, newest: StoredPlan, cut_off: Collection[str]) -> list[Step]:
        """Returns the steps whose traffic has all arrived or been lost by now.

        Nodes that are `cut_off` hear of no new plan.
        """
        if newest is not self.newest:
            self.newest = newest
            self._due.append((moment.time_s + self.world.switch_delay_s, newest))
        before, now_s = self.plan, moment.time_s
        end_s = min(now_s + self.world.step_s, self.world.duration_s)
        self._begin(moment, end_s, cut_off)
        while self._due and (at_s := self._frame_from(max(self._due[0][0], now_s))) < end_s:
            self._carry(now_s, at_s)
            now_s = at_s
            self.plan = self._due.popleft()[1]
        self._carry(now_s, end_s)
        changed = 0.0
        if self.plan is not before:
            changed = changed_share(before.schedule, self.plan.schedule, self.plan.scenario)
        line = Step(
            time_s=moment.time_s,
            plan=self.plan.number,
            offered_megabits=0.0,
            delivered_megabits=0.0,
            energy_j=0.0,
            changed_share=changed,
            down=sorted(moment.down | self.dead),
            newest_plan=newest.number,
        )
        return self._end(line)

    @abstractmethod
    def _begin(self, moment: Moment, end_s: float, cut_off: Collection[str]) -> None: ...

    @abstractmethod
    def _frame_from(self, earliest_s: float) -> float:
        """When the next frame of the plan in force starts."""

    @abstractmethod
    def _carry(self, from_s: float, until_s: float) -> None: ...

    @abstractmethod
    def _end(self, line: Step) -> list[Step]:
        """Fill in the line's traffic and energy."""

    @abstractmethod
    def left_j(self) -> dict[str, float]:
        """In each battery."""

    @abstractmethod
    def finish(self) -> tuple[list[Step], Summary]:
        """The last steps, and what has become of each flow and node."""

    def _outcomes(self, figures: Sequence[dict[str, Any]]) -> dict[str, Any]:
        """A summary's `demands` and `flows`, from the figures for the ones and then the others."""
        rest = iter(figures)
        return {
            key: tuple(
                Outcome(source=row.source, target=row.target, id=row.id, flow=i, **next(rest))
                for i, row in enumerate(identities(getattr(self.scenario, key)))
            )
            for key in ("demands", "flows")
        }

"""What a watch believes of its batteries: they drain as planned, until a report says not."""

from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from dafee.common.formats.files import replace_file
from dafee.common.kinds import kind_of
from dafee.common.scenario import Scenario, batteries_of
from dafee.common.schedule import Schedule

OF_LEVEL, OF_FULL = 0.1, 0.02
"""A report is a surprise if it is off by both these shares: of the level, and of a full battery."""
LEAST = 1e-3
"""The share of a full battery that a node is taken to have for as long as it works."""
ACCOUNT = ".batteries.json"
"""In the folder of a plan, from when it came into force."""


class Account(msgspec.Struct):
    at_s: float = 0.0
    age_s: float = 0.0
    """From the first plan until `at_s`."""
    used_j: dict[str, float] = {}
    draw_w: dict[str, float] = {}
    """Under the plan in force. Both are for each node."""

    def advance(self, now_s: float) -> None:
        seconds = now_s - self.at_s if self.draw_w else 0.0
        self.at_s = now_s
        self.age_s += seconds
        for node, watts in self.draw_w.items():
            self.used_j[node] = self.used_j.get(node, 0) + watts * seconds


class Batteries:
    def __init__(self, now: Callable[[], float], in_force: Path) -> None:
        """It goes on from the account in the folder of the plan `in_force`, if that has one."""
        self._now = now
        self._account = Account()
        with suppress(OSError, msgspec.DecodeError, UnicodeError):
            self._account = msgspec.json.decode((in_force / ACCOUNT).read_bytes(), type=Account)
        self._readings: dict[str, tuple[float, float]] = {}
        """Those not yet believed: what a node had left, and what it was expected to have used."""
        self.exact = False
        """Whether every report is believed."""

    def take(self, node: str, left_j: float | None) -> None:
        """Once for each new report."""
        self._account.advance(self._now())
        self._readings.pop(node, None)
        if left_j is not None:
            self._readings[node] = (left_j, self._account.used_j.get(node, 0))

    def correct(self, scenario: Scenario) -> bool:
        """Believe all reports if any is a surprise. Returns whether one was."""
        full_j, used_j = batteries_of(scenario), self._account.used_j
        surprised = False
        errors_j = {}
        for node in self._readings.keys() & full_j:
            left_j, expected_use_j = self._readings[node]
            errors_j[node] = full_j[node] - expected_use_j - left_j
            tolerated_j = 0 if self.exact else max(OF_LEVEL * left_j, OF_FULL * full_j[node])
            surprised |= abs(errors_j[node]) > tolerated_j
        if surprised:
            self._readings.clear()
            for node, error_j in errors_j.items():
                used_j[node] = used_j.get(node, 0) + error_j
        return surprised

    def applied_to(self, scenario: Scenario, down: Collection[str]) -> Scenario:
        """With the joules and the days that are left now. A node that is down limits no life."""
        account, full_j = self._account, batteries_of(scenario)
        account.advance(self._now())
        if full_j.keys() <= {*down}:
            return replace(scenario, lifetime_days=None)
        nodes = list(scenario.nodes)
        for i, node in enumerate(nodes):
            if node.id in full_j and node.id in down:
                nodes[i] = replace(node, battery_j=None, mains=True)
            elif node.id in full_j and (used_j := account.used_j.get(node.id)):
                left_j = max(full_j[node.id] - used_j, LEAST * full_j[node.id])
                nodes[i] = replace(node, battery_j=min(max(left_j, 1e-12), 1e12))
        days = scenario.lifetime_days
        if days:
            days -= max(account.age_s, 0) / 86_400
        return replace(
            scenario, nodes=tuple(nodes), lifetime_days=days if days and days > 1e-12 else None
        )

    def follow(self, scenario: Scenario, schedule: Schedule, folder: Path) -> None:
        """That plan is about to come into force."""
        account, kind = self._account, kind_of(scenario)
        account.advance(self._now())
        frame_s = kind.frame_s(schedule)
        account.draw_w = {
            node: joules / frame_s + kind.sleep_w for node, joules in schedule.node_energy_j.items()
        }
        if batteries_of(scenario):
            replace_file(folder / ACCOUNT, msgspec.json.encode(account))

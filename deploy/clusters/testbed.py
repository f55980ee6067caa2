"""What a watch needs of the world. A real deployment meets this, and so does an emulation."""

from collections.abc import Collection, Mapping
from typing import Protocol

from dafee.common.protocol.messages import News, Visit
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.controller.run import Run


class Roster(Protocol):
    """The agents between searches, as `ControllerSocket` has them."""

    radios: list[str]
    gone: set[str]

    @property
    def pids(self) -> Mapping[str, int]: ...

    def visit(self, visits: Mapping[str, Visit]) -> dict[str, News]: ...

    def idle(self, seconds: float) -> None: ...


class Testbed(Protocol):
    """As `Deployment`."""

    @property
    def socket(self) -> Roster: ...

    def search(self, run: Run, without: Collection[str] = ()) -> Schedule: ...

    def add_radios(self, scenario: Scenario) -> None: ...


class Feed(Protocol):
    """Where the scenario comes from, as `WatchedFile`."""

    scenario: Scenario
    fault: str

    def look(self) -> bool:
        """Returns whether it is still changing."""

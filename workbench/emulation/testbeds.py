"""The agents of an emulation, as processes or in this one. Their nodes can be switched off."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Self

from dafee.common.protocol.messages import News, Visit
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.controller.run import Run
from dafee.deploy.clusters.local import LocalCluster
from dafee.radio_agent.node_folder import attend, folder_of
from dafee.radio_agent.team import Team


class Processes(LocalCluster):
    def switch_off(self, radios: Collection[str]) -> None:
        """Exactly these are off afterwards."""
        for radio in sorted(self.socket.gone ^ {*radios}):
            if radio in radios:
                self.kill(radio, for_good=True)
            else:
                self.restart(radio)


class InProcess:
    """Function calls in place of sockets. It is its own roster."""

    def __init__(self, scenario: Scenario, folder: Path) -> None:
        self.radios, self.gone, self._nodes = scenario.radio_names(), set[str](), folder / "nodes"
        self.pids = dict.fromkeys(self.radios, 0)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    @property
    def socket(self) -> Self:
        return self

    def switch_off(self, radios: Collection[str]) -> None:
        self.gone = {*radios}

    def search(self, run: Run, without: Collection[str] = ()) -> Schedule:
        return run.search(Team(run.clock.may_halt), {*self.gone, *without})

    def visit(self, visits: Mapping[str, Visit]) -> dict[str, News]:
        return {radio: attend(folder_of(self._nodes, radio), one) for radio, one in visits.items()}

    def idle(self, seconds: float) -> None:
        pass

    def add_radios(self, scenario: Scenario) -> None:
        self.radios = list(dict.fromkeys(self.radios + scenario.radio_names()))
        self.pids = dict.fromkeys(self.radios, 0)

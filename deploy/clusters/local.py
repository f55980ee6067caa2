"""A cluster on this machine: one process for each radio, on loopback."""

import sys
from pathlib import Path

from dafee.common.errors import InputError, quoted
from dafee.common.scenario import ScenarioLike, load_scenario
from dafee.controller.transport.zmq_socket import Patience
from dafee.deploy.clusters.cluster import Cluster, Launcher
from dafee.deploy.clusters.host import AGENTS, Endpoint

RESTARTS = 5


class LocalCluster(Cluster):
    """A process for each radio, on this machine. All have ended after its ``with`` block."""

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        restart_after_s: float = Patience.restart_after_s,
        give_up_after_s: float = Patience.give_up_after_s,
        max_restarts: int = RESTARTS,
        folder: Path | None = None,
    ) -> None:
        """A silent agent is replaced after `restart_after_s`, and a dead one at once.

        Its radio is lost after `give_up_after_s` of silence, or past `max_restarts` in 5 minutes.
        The nodes have their folders in `folder`, if one is given.
        """
        patience = Patience(restart_after_s, give_up_after_s)
        arguments = ("local", str(folder)) if folder else ()
        here = Launcher("this machine", [sys.executable, *AGENTS, *arguments])
        super().__init__(load_scenario(scenario), [here], Endpoint(), patience, max_restarts)
        self._planned: list[tuple[int, str, str]] = []

    def kill(self, radio: str, *, at_round: int | None = None, for_good: bool = False) -> None:
        """SIGKILL a radio's agent, now or before that round of the next search.

        It is started again, as after any crash, unless `for_good`: then its radio is lost.
        """
        self._plan("remove" if for_good else "kill", radio, at_round)

    def pause(self, radio: str, *, at_round: int | None = None) -> None:
        """SIGSTOP a radio's agent. It stays frozen until it is replaced or restarted."""
        self._plan("pause", radio, at_round)

    def restart(self, radio: str, *, at_round: int | None = None) -> None:
        """Give a radio a fresh process, whatever state it is in. This does not count as a crash."""
        self._plan("restart", radio, at_round)

    def _plan(self, verb: str, radio: str, at_round: int | None) -> None:
        if radio not in (radios := self.scenario.radio_names()):
            raise InputError(
                f"the scenario has no radio {quoted(radio)}; radios are named like "
                f"{quoted(radios[0])}"
            )
        if at_round is None:
            self._inflict(verb, radio)
        else:
            self._planned.append((at_round, verb, radio))

    def _before_exchange(self, rounds: int) -> None:
        for fault in [fault for fault in self._planned if fault[0] <= rounds]:
            self._planned.remove(fault)
            self._inflict(*fault[1:])

    def _inflict(self, verb: str, radio: str) -> None:
        socket, [host] = self.socket, self._hosts
        self._order(host, verb, radio)
        if verb == "restart":
            socket.gone.discard(radio)

"""A cluster on this machine: one process for each radio, on loopback."""

import sys

from dafee.common.scenario import Scenario
from dafee.controller.hub import Patience
from dafee.deploy.cluster import Cluster, Endpoint, Placement
from dafee.deploy.host import AGENTS


class LocalCluster(Cluster):
    def __init__(
        self,
        scenario: Scenario,
        *,
        restart_after_s: float = Patience.restart_after_s,
        give_up_after_s: float = Patience.give_up_after_s,
        max_restarts: int = 5,
    ) -> None:
        """A silent agent is replaced after `restart_after_s`, and a dead one at once.

        Its radio is lost after `give_up_after_s` of silence, or past `max_restarts`.
        """
        here = Placement("this machine", [sys.executable, *AGENTS], scenario.radio_names())
        patience = Patience(restart_after_s, give_up_after_s)
        super().__init__(scenario, [here], Endpoint(), patience, max_restarts)

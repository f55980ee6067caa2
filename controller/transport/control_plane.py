"""What lies between the search and any transport: losses, noise, the learners' memory, and counts.

It is all done at the controller, from the seed, so that `solve` and `run` give the same result.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from msgspec.structs import replace

from dafee.common.physics import linear
from dafee.common.protocol.messages import Reply, Round, Setup, pack, payload_bytes, unpack
from dafee.common.scenario import node_of
from dafee.common.settings import Settings
from dafee.controller.runtime import Counters


class Transport(Protocol):
    """Carries messages to the agents: function calls in `solve`, ZeroMQ in `run`."""

    def configure(self, setups: Mapping[str, Setup]) -> None:
        """Every working radio's set-up. The same object as last time need not be sent again."""

    def exchange(self, requests: Mapping[str, Round]) -> dict[str, Reply]:
        """One reply to each request. May raise RadiosLost, LearnerError or Halted."""
        ...


@dataclass(frozen=True)
class ControlPlane:
    """A transport whose replies may be missing."""

    transport: Transport
    settings: Settings
    counters: Counters
    memories: dict[str, bytes]
    """By radio in the paper's game. Otherwise by node, since its radios take turns."""

    def configure(self, setups: Mapping[str, Setup]) -> None:
        self.transport.configure(setups)

    def exchange(self, requests: Mapping[str, Round]) -> dict[str, Reply]:
        if self.memories:
            requests = {radio: self._with_memory(radio, one) for radio, one in requests.items()}
        answered, counters = self.transport.exchange(requests), self.counters
        replies = {radio: answered[radio] for radio in requests}
        counters.messages += 2 * len(requests)
        for radio, request in requests.items():
            counters.message_bytes += payload_bytes(request) + payload_bytes(replies[radio])
        if self.settings.message_loss or self.settings.report_noise_db:
            replies = self._as_they_arrive(replies)
        for radio, reply in replies.items():
            if reply.memory is not None:
                self.memories[self._owner(radio)] = reply.memory
        return replies

    def _owner(self, radio: str) -> str:
        return radio if self.settings.paper_game else node_of(radio)

    def _with_memory(self, radio: str, request: Round) -> Round:
        memory = self.memories.get(self._owner(radio))
        decides = request.propose or request.play
        return replace(request, memory=memory) if memory and decides else request

    def _as_they_arrive(self, replies: dict[str, Reply]) -> dict[str, Reply]:
        settings, arriving = self.settings, {}
        rng = np.random.default_rng([settings.seed, self.counters.messages, 1])
        for radio in sorted(replies):
            if rng.random() >= settings.message_loss:
                report = unpack(replies[radio].report, -1)
                errors = linear(rng.normal(0, settings.report_noise_db, len(report)))
                noisy = (report * errors).clip(0, 1e37)
                arriving[radio] = replace(replies[radio], report=pack(noisy))
        return arriving

"""The agent's state machine: a message in, a message out, with no socket and no clock."""

from pathlib import Path
from types import ModuleType
from typing import Any

import msgspec
import numpy as np

from dafee.common.errors import LearnerError, quoted
from dafee.common.protocol.messages import FLOAT, Reply, Round, Setup, pack
from dafee.radio_agent import learners, own_learners
from dafee.radio_agent.decisions import play_by, propose_by
from dafee.radio_agent.guard import checked_moves, guarded, packed_memory
from dafee.radio_agent.view import View, read_air


class Agent:
    """One radio. Its answers depend on the set-up and the request alone."""

    def __init__(self, setup: Setup, supervised: bool = False) -> None:
        self._supervised = supervised
        self.setup, self._view = setup, View(setup)
        self._shipped = None if setup.sha256 else learners.shipped(setup.learner)

    def answer(self, request: Round) -> Reply:
        """Raises LearnerError if a user's learner fails."""
        setup, report = self.setup, b""
        if request.listen:
            report = pack(self._view.measure(request.listen))
        if not (request.propose or request.play):
            return Reply(report)
        if self._shipped:
            return self._ask(self._shipped, request, report)
        try:
            learner = own_learners.installed(setup.learner, setup.sha256)
        except LearnerError as error:
            raise LearnerError(f"radio {quoted(setup.radio)}: {error}") from None
        where = f"the learner {Path(setup.learner).name} failed at radio {quoted(setup.radio)}"
        with guarded(where, setup.timeout_s, self._supervised):
            return self._ask(learner, request, report)

    def _ask(self, learner: ModuleType, request: Round, report: bytes) -> Reply:
        view, proposal, strategies = self._view, b"", None
        memory: dict[Any, Any] = msgspec.msgpack.decode(request.memory) if request.memory else {}
        if request.propose:
            air = read_air(view, request.number, request.propose, memory)
            if hasattr(learner, "propose"):
                moves = learner.propose(view, air)
            else:
                moves = propose_by(learner.decide, view, air)
            if not self._shipped:
                moves = checked_moves(moves, len(air.channel), len(air.price), len(view.phy.power))
            moves = np.array(moves, FLOAT)
            proposal = pack(np.where(moves > 0, moves, 0))
        if request.play:
            strategies = play_by(learner.decide, view, request.number, request.play, memory)
        kept = packed_memory(memory) if memory else b""
        return Reply(report, proposal, strategies, None if kept == request.memory else kept)

"""The agent's state machine: a message in, a message out, with no socket and no clock."""

import numpy as np

from dafee.common.messages import FLOAT, Reply, Round, Setup, pack
from dafee.radio_agent import learners
from dafee.radio_agent.view import View, read_air


class Agent:
    """One radio. Its answers depend on the set-up and the request alone."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self._view = setup, View(setup)
        self._learner = learners.load(setup.learner)

    def answer(self, request: Round) -> Reply:
        report, proposal, state = b"", b"", None
        if request.listen:
            report = pack(self._view.measure(request.listen))
        if request.propose:
            air = read_air(self._view, request.number, request.propose)
            move = np.array(self._learner.propose(self._view, air), FLOAT)
            proposal = pack(np.where(move > 0, move, 0))
        if request.play:
            state = self._learner.play(self._view, request.number, request.play)
        return Reply(report, proposal, state)

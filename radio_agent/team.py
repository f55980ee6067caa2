"""Many agents in one process, which get their messages by function calls.

    python -m dafee.radio_agent.team PIPE SHELF

serves a team to the process at the other end of the pipe, and ends when that one has gone. The
shelf is a file in memory. It holds a round's requests, which a pipe would be slow to carry.
"""

import os
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import pairwise
from multiprocessing.connection import Connection

from msgspec.msgpack import decode, encode

from dafee.common.errors import LearnerError
from dafee.common.protocol.messages import Reply, Round, Setup
from dafee.radio_agent.agent import Agent
from dafee.radio_agent.own_learners import LearnerFile, install_once


class Team:
    """It is a transport, as the controller understands that."""

    def __init__(self, may_halt: Callable[[], None] = lambda: None) -> None:
        self._may_halt = may_halt
        self._agents: dict[str, Agent] = {}

    def configure(self, setups: Mapping[str, Setup]) -> None:
        for radio, setup in setups.items():
            if radio not in self._agents or self._agents[radio].setup is not setup:
                self._may_halt()
                self._agents[radio] = Agent(setup)

    def exchange(self, requests: Mapping[str, Round]) -> dict[str, Reply]:
        replies = {}
        for radio, request in requests.items():
            self._may_halt()
            replies[radio] = self._agents[radio].answer(request)
        return replies


def serve(pipe: Connection, shelf: int) -> None:
    """First comes the learner. Each later message says where the parcels lie on the shelf.

    Its answer is the replies, or the text of a learner's fault.
    """
    team = Team()
    install_once(decode(pipe.recv_bytes(), type=LearnerFile | None))
    while True:
        replies: dict[str, Reply] = {}
        try:
            for start, end in pairwise(decode(pipe.recv_bytes(), type=list[int])):
                parcel = decode(os.pread(shelf, end - start, start), type=dict[str, Setup | Round])
                team.configure({r: one for r, one in parcel.items() if isinstance(one, Setup)})
                replies |= team.exchange({r: m for r, m in parcel.items() if isinstance(m, Round)})
            pipe.send_bytes(encode(replies))
        except LearnerError as error:
            pipe.send_bytes(encode(str(error)))


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])), int(sys.argv[2]))

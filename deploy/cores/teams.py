"""The agents of `dafee solve`. Those of a large network are shared out, one team for each core."""

import math
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from multiprocessing import Pipe
from tempfile import TemporaryFile
from typing import IO, TypeVar

from msgspec.msgpack import decode, encode

from dafee.common.environment import for_a_child
from dafee.common.errors import ClusterError, LearnerError
from dafee.common.protocol.messages import Reply, Round, Setup
from dafee.common.scenario import node_of
from dafee.controller.runtime import HaltPoint
from dafee.deploy.cores.workers import DIED, LOOK_S, cores
from dafee.radio_agent import team
from dafee.radio_agent.own_learners import LearnerFile

M = TypeVar("M", Setup, Round)
RADIOS_FOR_A_TEAM = 200
"""With fewer, a round is over before another process has its messages."""
OWN_SHARE = 1.15
"""The team in this process has this many times the nodes of another, since it unpacks nothing."""
IN_ONE_PARCEL = 16
"""Messages. So few stay in the processor's cache while they are copied."""


class Teams(AbstractContextManager["Teams"]):
    """A transport. The first team is in this process, and each other one has its own."""

    def __init__(self, count: int | None, learner: LearnerFile | None, may_halt: HaltPoint) -> None:
        """At most `count` teams, by default one for each core."""
        self._count, self._learner, self._may_halt = count, learner, may_halt
        self._here, self._others = team.Team(may_halt), list[_Other]()
        self._setups: Mapping[str, Setup] = {}
        self._team_of: dict[str, int] = {}

    def __exit__(self, *_: object) -> None:
        for other in self._others:
            other.end()

    def configure(self, setups: Mapping[str, Setup]) -> None:
        if not self._others and (most := len(setups) // RADIOS_FOR_A_TEAM) > 1:
            for _ in range(min(self._count or cores(), most) - 1):
                self._others.append(_Other(self._learner))
        news = {r: one for r, one in setups.items() if self._setups.get(r) is not one}
        nodes: dict[str, int] = {}
        for radio in news:  # a node's radios take turns, so they share a team
            turn = nodes.setdefault(node_of(radio), len(nodes))
            place = turn * 0.618034 % 1 * (OWN_SHARE + len(self._others)) - OWN_SHARE
            self._team_of.setdefault(radio, max(math.ceil(place), 0))
        self._here.configure(self._handed_out(news))
        self._replies()
        self._setups = setups

    def exchange(self, requests: Mapping[str, Round]) -> dict[str, Reply]:
        return self._here.exchange(self._handed_out(requests)) | self._replies()

    def _handed_out(self, messages: Mapping[str, M]) -> Mapping[str, M]:
        """Returns those for this process."""
        shares: list[list[tuple[str, M]]] = [[] for _ in range(1 + len(self._others))]
        for radio, message in messages.items():
            shares[self._team_of[radio]].append((radio, message))
        for other, share in zip(self._others, shares[1:], strict=True):
            other.send(share)
        return dict(shares[0])

    def _replies(self) -> dict[str, Reply]:
        return dict(pair for other in self._others for pair in other.answer(self._may_halt).items())


class _Other:
    """A team in another process. That has its own session, which leaves Ctrl-C to this one."""

    def __init__(self, learner: LearnerFile | None) -> None:
        self._pipe, theirs = Pipe()
        self._shelf = _file_in_memory()
        with theirs:
            shared = [theirs.fileno(), self._shelf.fileno()]
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", team.__name__, *map(str, shared)],
                env=for_a_child(),
                stdin=subprocess.DEVNULL,
                pass_fds=shared,
                start_new_session=True,
            )
        with _alive():
            self._pipe.send_bytes(encode(learner))

    def send(self, messages: list[tuple[str, M]]) -> None:
        ends = [self._shelf.seek(0)]
        for first in range(0, len(messages), IN_ONE_PARCEL):
            parcel = encode(dict(messages[first : first + IN_ONE_PARCEL]))
            ends.append(ends[-1] + self._shelf.write(parcel))
        self._shelf.flush()
        with _alive():
            self._pipe.send_bytes(encode(ends))

    def answer(self, may_halt: HaltPoint) -> dict[str, Reply]:
        with _alive():
            while not self._pipe.poll(LOOK_S):
                may_halt()
            data = self._pipe.recv_bytes()
        answer: dict[str, Reply] | str = decode(data, type=dict[str, Reply] | str)
        if isinstance(answer, str):
            raise LearnerError(answer)
        return answer

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self._pipe.close()
        self._shelf.close()


def _file_in_memory() -> IO[bytes]:
    return os.fdopen(os.memfd_create("dafee"), "wb") if sys.platform == "linux" else TemporaryFile()


@contextmanager
def _alive() -> Iterator[None]:
    try:
        yield
    except (EOFError, OSError):
        raise ClusterError(DIED) from None

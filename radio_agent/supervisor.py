"""The parent of one host's agents: it forks them, restarts them, and takes them along when it goes.

It makes no thread and no ZeroMQ context, so forking is safe, and the agents share its memory.
"""

import ctypes
import gc
import io
import os
import select
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import msgspec
import numpy as np

from dafee.common.protocol.restarts import Restarts
from dafee.common.protocol.ticket import QUIT, Ticket
from dafee.common.storage.records import Event
from dafee.radio_agent import learners, own_learners
from dafee.radio_agent.process import FINISHED, TURNED_AWAY, serve

_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15


class Supervisor:
    def __init__(
        self, tickets: Sequence[Ticket], tell: Callable[[Event], None], nodes: Path | None
    ) -> None:
        self._tickets = {radio: ticket for ticket in tickets for radio in ticket.radios}
        self._tell, self._nodes = tell, nodes
        self._radio_of: dict[int, str] = {}
        self._restarts = Restarts()
        self._resting: set[str] = set()
        """Radios with too many recent restarts. Each gets another try when the window has moved."""
        self._failed = self._turned_away = False
        # The agents watch the reading end, which closes however this process ends.
        self._lifeline, self._lifeline_held = os.pipe()
        self._libc = ctypes.CDLL(None) if sys.platform == "linux" else None

    def run(self, commands: int | None = None) -> bool:
        """Keep the agents running until they end, or `commands` does. False if any failed.

        A command is a line with a verb and a radio. `kill` counts as a crash, `restart` does not,
        `remove` is for good, `pause` freezes the agent, and `add` starts a new radio's. `learn` has
        a learner's source in the radio's place, and replaces all agents by ones that have it.
        """
        for name in learners.SHIPPED:
            learners.shipped(name)
        if isinstance(sys.stdout, io.TextIOWrapper):  # what a learner prints is not to wait
            sys.stdout.reconfigure(line_buffering=True)
        gc.freeze()
        woken, waker = os.pipe()
        os.set_blocking(waker, False)
        signal.set_wakeup_fd(waker, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        sources, pending = [woken] if commands is None else [woken, commands], b""
        try:
            for radio in self._tickets:
                if commands is None or not _hung_up(commands):  # thousands take a while
                    self._fork(radio)
            while self._radio_of or (commands is not None and not self._turned_away):
                ready = select.select(sources, [], [], 1.0 if self._resting else None)[0]
                for radio in [radio for radio in self._resting if self._may_restart(radio)]:
                    self._restart(radio, "its agent gets another try, after a pause")
                if not ready:
                    continue
                if not (data := os.read(source := ready[0], 2**16)):
                    break
                if source == commands:
                    *lines, pending = (pending + data).split(b"\n")
                    if QUIT in lines:
                        break
                    for verb, subject in (line.decode().split(" ", 1) for line in lines):
                        if verb == "learn":
                            self._learn(subject)
                        else:
                            self._obey(verb, subject)
                self._reap()
        finally:
            for pid in self._radio_of:
                os.kill(pid, signal.SIGKILL)
            for pid in self._radio_of:
                os.waitpid(pid, 0)
        return not self._failed

    def _learn(self, source: str) -> None:
        own_learners.install(msgspec.json.decode(source, type=own_learners.LearnerFile))
        for pid, radio in list(self._radio_of.items()):
            del self._radio_of[pid]
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)
            self._fork(radio)
        self._tell(Event("commanded", "", "learn"))

    def _obey(self, verb: str, radio: str) -> None:
        for pid in [pid for pid, name in self._radio_of.items() if name == radio]:
            os.kill(pid, signal.SIGSTOP if verb == "pause" else signal.SIGKILL)
            status = os.waitpid(pid, os.WUNTRACED if verb == "pause" else 0)[1]
            if verb in ("restart", "remove"):
                del self._radio_of[pid]
            elif not os.WIFSTOPPED(status):
                self._bury(pid, status)
        if verb in ("restart", "add"):
            self._tickets.setdefault(radio, next(iter(self._tickets.values())))
            self._fork(radio)
        elif verb == "remove":
            self._resting.discard(radio)
            self._tell(Event("gave_up", radio, "its agent was removed"))
        self._tell(Event("commanded", radio, verb))

    def _reap(self) -> None:
        while self._radio_of and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            self._bury(*ended)

    def _bury(self, pid: int, status: int) -> None:
        radio, code = self._radio_of.pop(pid), os.waitstatus_to_exitcode(status)
        if code == FINISHED:
            return
        how = f"was killed by signal {-code}" if code < 0 else f"exited with status {code}"
        self._turned_away |= code == TURNED_AWAY
        if code != TURNED_AWAY and self._may_restart(radio):
            self._restart(radio, f"its agent {how}")
        else:
            self._failed = True
            self._resting |= {radio} if code != TURNED_AWAY else set()
            detail = f"its agent {how}, after {self._restarts.recent(radio)} restarts"
            self._tell(Event("gave_up", radio, detail))

    def _may_restart(self, radio: str) -> bool:
        return self._restarts.recent(radio) < self._tickets[radio].max_restarts

    def _restart(self, radio: str, why: str) -> None:
        self._restarts.count(radio)
        self._tell(Event("restarted", radio, why))
        self._fork(radio)

    def _fork(self, radio: str) -> None:
        self._resting.discard(radio)
        if pid := os.fork():
            self._radio_of[pid] = radio
            return

        def complain(text: str) -> None:
            self._tell(Event("output", radio, text))

        status = 1
        try:
            self._become_agent()
            status = serve(self._tickets[radio], radio, self._lifeline, complain, self._nodes)
        except Exception as error:
            complain(f"it crashed: {error!r}")
        finally:
            os._exit(status)

    def _become_agent(self) -> None:
        os.close(self._lifeline_held)
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for number in (signal.SIGTERM, signal.SIGCHLD):
            signal.signal(number, signal.SIG_DFL)
        np.seterr(all="ignore")
        if self._libc:  # a stopped agent cannot watch the lifeline
            self._libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            self._libc.prctl(_PR_SET_NAME, b"dafee-agent")


def _hung_up(pipe: int) -> bool:
    poller = select.poll()
    poller.register(pipe, select.POLLHUP)
    return bool(poller.poll(0))

"""Calls into a user's learner. Whatever goes wrong there becomes a message with its traceback."""

import contextlib
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from dafee.common.arrays import Floats
from dafee.common.errors import LearnerError, printable
from dafee.common.protocol.messages import FLOAT, MAX_FAULT, MAX_MEMORY_BYTES

TICK_S = 0.25
"""Time is counted in these. A process that is suspended, or waits for a core, misses some."""
GRACE_S = 10
"""Past its time, after which a learner that cannot be interrupted takes its process with it."""
_OURS = str(Path(__file__).parent)


class WrongAnswer(Exception):
    """The learner has returned, but with something that cannot be used."""


class _Overdue(BaseException):
    """No `except Exception` in a learner catches it."""


@contextlib.contextmanager
def guarded(where: str, timeout_s: float, supervised: bool = False) -> Iterator[None]:
    """A `supervised` process is replaced if it hangs, so it needs no sentry."""
    remedy = "raise --learner-timeout if it needs longer"
    overdue = f"{where}: it gave no answer in {timeout_s:g} s ({remedy})"
    try:
        with np.errstate(all="ignore"), _time_limit(timeout_s, overdue, supervised):
            yield
    except WrongAnswer as error:
        raise LearnerError(f"{where}: {error}") from None
    except _Overdue as error:
        text = f"{overdue}, and was stopped at this point:\n{_own_frames(error)}"
        raise LearnerError(text.rstrip()) from None
    except (Exception, SystemExit) as error:
        last = "".join(traceback.format_exception_only(error)).rstrip()[:2000]
        text = f"{where}:\nTraceback (most recent call last):\n{_own_frames(error)}{last}"
        raise LearnerError(text) from None


def _own_frames(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [
        f
        for f in frames
        if f.filename != contextlib.__file__ and str(Path(f.filename).parent) != _OURS
    ]
    return "".join(traceback.format_list(theirs))[-MAX_FAULT // 2 :]


@contextlib.contextmanager
def _time_limit(seconds: float, overdue: str, supervised: bool) -> Iterator[None]:
    """Only the main thread gets signals. A debugger may take as long as it likes."""
    if not seconds or threading.current_thread() is not threading.main_thread():
        yield
        return
    ticks = iter(range(1, round(seconds / TICK_S)))

    def tick(*_: object) -> None:
        if "bdb" in sys.modules and sys.gettrace():
            signal.set_wakeup_fd(-1)
        elif next(ticks, None) is None:
            raise _Overdue

    pipe = -1 if supervised else _sentry(os.getpid())
    message = printable(f"dafee: {overdue}, and is stuck in compiled code, so dafee has to end")
    with contextlib.suppress(OSError):
        os.write(pipe, f"\n{round((seconds + GRACE_S) / TICK_S)} {message}\0".encode())
    wakeup = signal.set_wakeup_fd(pipe, warn_on_full_buffer=False)
    handler = signal.signal(signal.SIGALRM, tick)
    timer = signal.setitimer(signal.ITIMER_REAL, TICK_S, TICK_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, *timer)
        signal.signal(signal.SIGALRM, handler)
        signal.set_wakeup_fd(wakeup)


@cache
def _sentry(process: int) -> int:
    """The pipe to this process's sentry, which leaves Ctrl-C to it, and ends with it."""
    theirs, ours = os.pipe()
    command = [sys.executable, "-IS", f"{_OURS}/sentry.py", str(process)]
    stdin = [(os.POSIX_SPAWN_DUP2, theirs, 0)]
    os.posix_spawn(sys.executable, command, os.environ, file_actions=stdin, setpgroup=0)
    os.close(theirs)
    os.set_blocking(ours, False)
    return ours


def checked_moves(answer: Any, lanes: int, links: int, levels: int) -> Floats:
    """What `propose` has returned, as [(gain, link, level), lane]."""
    try:
        moves = np.array(answer, FLOAT)
    except (ValueError, TypeError):
        moves = np.zeros(0, FLOAT)
    if moves.shape != (3, lanes):
        parts = answer if isinstance(answer, tuple | list) else [answer]
        found = ", ".join(str(getattr(part, "shape", type(part).__name__)) for part in parts[:5])
        raise WrongAnswer(
            f"propose() has to return gain, link and level, each of shape ({lanes},), not {found}"
        )
    proposed = moves[0] > 0
    limits = {"gain": np.inf, "link": links, "level": levels}
    for (name, limit), row in zip(limits.items(), moves, strict=True):
        if (wrong := np.isnan(row) | (proposed & ((row < 0) | (row >= limit)))).any():
            allowed = "a finite number" if name == "gain" else f"from 0 to {limit - 1}"
            raise WrongAnswer(
                f"propose() returned the {name} {row[wrong][0]:g} for trial {wrong.argmax()}; it "
                f"has to be {allowed}"
            )
    return np.where(proposed, moves, 0)


def packed_memory(memory: dict[Any, Any]) -> bytes:
    try:
        data = msgspec.msgpack.encode(memory, enc_hook=lambda array: array.tolist())
    except (AttributeError, TypeError, OverflowError, RecursionError):
        raise WrongAnswer(
            "its memory can hold only numbers, text, lists, dictionaries and arrays"
        ) from None
    if len(data) > MAX_MEMORY_BYTES:
        raise WrongAnswer(f"its memory has {len(data):,} bytes; the limit is {MAX_MEMORY_BYTES:,}")
    return data

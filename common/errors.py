"""The failures that a user is told about, each with its exit status."""

import difflib
import json
from collections.abc import Iterable
from typing import Self


class DafeeError(Exception):
    """A failure whose message is complete without a traceback."""

    exit_status = 4


class InvalidSchedule(DafeeError):
    """A schedule breaks a rule of its scenario."""

    exit_status = 1


class InputError(DafeeError, ValueError):
    """A file, an option or an argument cannot be used."""

    exit_status = 2

    @property
    def cause(self) -> str:
        """The message, without any remedy that a subclass adds."""
        return str(self.args[0])

    def at(self, place: object, joint: str = ": ") -> Self:
        """The same error, with a file or a place in front of its message."""
        self.args = (f"{place}{joint}{self.cause}",)
        return self


class LearnerError(InputError):
    """A user's learner has failed. The message holds its traceback."""


class ClusterError(DafeeError):
    """The agents, their hosts or the run folder failed."""

    exit_status = 4


class InternalError(DafeeError):
    """dafee has checked an answer of its own, and found it wrong."""

    exit_status = 5


def quoted(value: object) -> str:
    """A user's value as a message shows it: short, and with control characters escaped."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 80 else text[:77] + "..."


def printable(text: str) -> str:
    """Without what could steer a terminal."""
    return "".join(filter(str.isprintable, text))


def suggestion(unknown: str, known: Iterable[str]) -> str:
    """The end of a message about a name that may be misspelt. It is empty if none is like it."""
    names = {name.lower(): name for name in known}
    close = difflib.get_close_matches(unknown.lower()[:200], names, n=1)
    return f"; did you mean {quoted(names[close[0]])}?" if close else ""

"""What the live page knows besides the run folder."""

from msgspec import Struct

from dafee.common.storage.records import AgentState, Event, WatchState

BEAT, GOODBYE = b".", b"!"
"""What the controller writes to the server: that it is alive, and that it ends on purpose."""


class Status(Struct, frozen=True):
    folder: bytes
    """That of the run to draw: a watch's plan in force, or else the search."""
    searching: bool = True
    agents: list[AgentState] = []
    events: list[Event] = []
    watch: WatchState | None = None

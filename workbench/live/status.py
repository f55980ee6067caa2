"""What the live page knows besides the run folder."""

from msgspec import Struct

from dafee.common.records import AgentState, Event


class Status(Struct, frozen=True):
    folder: bytes
    """That of the search, or between a watch's plans, that of the watch."""
    searching: bool = True
    agents: list[AgentState] = []
    events: list[Event] = []

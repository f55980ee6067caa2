"""The lines of a run folder's logs. docs/formats.md describes each key."""

import math

from msgspec import Struct

from dafee.common.schedule import Transmission, Unserved

REPORT_MARK = b"<title>dafee report</title>"
"""A page with this can be drawn again, so it may be replaced unasked."""


class Rap(Struct, frozen=True):
    """A line of `raps.jsonl`: a pattern that entered the master."""

    iteration: int
    source: str
    utility: float | None
    transmissions: tuple[Transmission, ...]


class Progress(Struct, frozen=True):
    """A line of `progress.jsonl`: one iteration of the master."""

    iteration: int
    rounds: int
    elapsed_s: float
    energy_j: float | None
    lower_bound_j: float | None
    airtime_s: float
    lower_bound_s: float | None
    duals: list[float]
    deadline_dual_w: float | None
    messages: int = 0
    message_bytes: int = 0
    lifetime_days: float | None = None
    upper_bound_days: float | None = None
    """These two are given while it is the lifetime that the search improves."""

    @property
    def gap(self) -> float | None:
        if self.lifetime_days:
            return max(0.0, 1 - self.lifetime_days / (self.upper_bound_days or math.inf))
        value, bound = self.energy_j, self.lower_bound_j
        if value is None:
            value, bound = self.airtime_s, self.lower_bound_s
        return None if bound is None else max(0.0, 1 - bound / value)


class Event(Struct, frozen=True):
    """A line of `events.jsonl`: something that happened to an agent or a message."""

    kind: str
    radio: str
    detail: str
    rounds: int = 0
    elapsed_s: float = 0.0


class AgentState(Struct, frozen=True):
    """For the live page."""

    radio: str
    state: str
    """starting, up, silent or lost."""
    pid: int | None
    returns: int


class Switch(Struct, frozen=True):
    """When a plan begins. Frames are counted on from plan to plan, and time is Unix time."""

    plan: int
    frame_s: float
    from_frame: int
    from_s: float

    def followed_by(self, plan: int, frame_s: float, earliest_s: float) -> "Switch":
        """At the start of one of this plan's frames."""
        frames = max(math.ceil((earliest_s - self.from_s) / self.frame_s), 0)
        return Switch(plan, frame_s, self.from_frame + frames, self.from_s + frames * self.frame_s)


class Enacted(Struct, frozen=True):
    """An entry of a watch's history: a plan that came into force."""

    switch: Switch
    status: str
    energy_j: float | None
    gap: float | None
    changed_share: float | None
    unserved_megabits: float


class WatchState(Struct, frozen=True):
    """For the live page."""

    history: list[Enacted]
    """The last is the plan in force."""
    unserved: tuple[Unserved, ...]
    troubles: list[tuple[str, str]]
    """Each with its node, or with "" if it is the watch's own."""

"""One node's part of a plan: all that it needs to know. docs/testbed.md describes each key."""

from typing import Literal

from msgspec import UNSET, Struct, UnsetType
from msgspec.structs import replace

from dafee.common.kinds.tsch.slotframe import TschPlan
from dafee.common.scenario import Identity
from dafee.common.tolerance import TOLERANCE


class Duty(Struct, kw_only=True, frozen=True):
    """A row of a timetable: what one radio does for a while."""

    node: str
    radio: int
    first_slot: int | None
    slots: int | None
    action: Literal["send", "receive", "beacon"]
    peer: str | None = None
    peer_radio: int | None = None
    channel: int
    power_level: int
    power_dbm: float | None = None
    mbps: float | None = None
    packets: int | None = None
    start_s: float
    duration_s: float
    channel_offset: int | UnsetType = UNSET


class Forward(Identity, kw_only=True, frozen=True):
    """A neighbour to which a node passes a flow on, with the share of it that goes there."""

    next_hop: str
    share: float
    starts: float | UnsetType = UNSET
    """For a flow from the backbone: the share of the whole flow that starts at this wired node."""


class NodePlan(Struct, kw_only=True, frozen=True):
    """The content of `timetable.json`."""

    format: Literal[1] = 1
    node: str
    plan: int = 0
    frame_s: float
    from_frame: int = 0
    from_s: float = 0.0
    rows: list[Duty] = []
    forwards: list[Forward] = []
    tsch: TschPlan | UnsetType = UNSET

    def promises_no_more_than(self, other: "NodePlan") -> bool:
        """Whether the two say the same, but for rates that the other has higher."""
        if self._without_rates() != other._without_rates():
            return False
        rows = zip(self.rows, other.rows, strict=True)
        return all((a.mbps or 0) <= (b.mbps or 0) * (1 + TOLERANCE) for a, b in rows)

    def _without_rates(self) -> "NodePlan":
        return replace(self, rows=[replace(row, mbps=None, packets=None) for row in self.rows])

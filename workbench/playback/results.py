"""What a playback finds. docs/radios.md describes each key."""

import hashlib
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from dafee.common.scenario import Directed, Scenario
from dafee.common.schedule import Schedule

LOG = "playbacks.jsonl"


class Conditions(Struct, kw_only=True, frozen=True):
    access: Literal["timetable", "csma"] = "timetable"
    gain_error_db: Annotated[float, Meta(ge=0, le=100)] = 0.0
    seed: Annotated[int, Meta(ge=0, lt=2**32)] = 0
    frames: Annotated[int, Meta(ge=1, le=10_000)] = 5
    backoff_ms: Annotated[float, Meta(ge=0)] | None = None
    """CSMA's longest wait after a failure. None asks for the usual one."""


class Delivery(Directed, kw_only=True, frozen=True):
    """Of a demand or a flow. Delays are None where nothing arrived."""

    delivered_share: float
    mean_delay_s: float | None
    longest_delay_s: float | None


class LinkDelivery(Delivery, kw_only=True, frozen=True):
    """Of what reached the link's queue, and from then on."""

    packets_sent: int
    packets_received: int
    energy_j: float


class Playback(Conditions, kw_only=True, frozen=True):
    """What arrived in ns-3. Its attributes are the keys of the file that ``dafee play`` writes."""

    format: Literal[1] = 1
    standard: str
    error_model: str
    frame_s: float
    warm_up_frames: int
    delivered_share: float
    mean_delay_s: float | None
    longest_delay_s: float | None
    energy_j: float
    energy_with_listening_j: float
    links: list[LinkDelivery]
    """The worst first."""
    demands: list[Delivery]
    flows: list[Delivery]
    fingerprint: str


def fingerprint(scenario: Scenario, schedule: Schedule) -> str:
    """Tells the playbacks of a folder's schedule from those of its earlier ones."""
    played = msgspec.json.encode((scenario, schedule.slots, schedule.routes))
    return hashlib.sha256(played).hexdigest()[:16]

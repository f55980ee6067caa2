"""What a playback finds. docs/radios.md describes each key."""

import hashlib
from typing import Literal

import msgspec
from msgspec import Struct

from dafee.common.scenario import Directed, Scenario
from dafee.common.schedule import Schedule

LOG = "playbacks.jsonl"


class Conditions(Struct, kw_only=True, frozen=True):
    access: Literal["timetable", "csma"] = "timetable"
    gain_error_db: float = 0.0
    seed: int = 0
    frames: int = 5
    backoff_ms: float | None = None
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
    """Energies are for one frame."""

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

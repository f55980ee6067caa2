"""Everything that a search carries from one master iteration to the next."""

from dataclasses import dataclass, field
from typing import Any, Literal

import msgspec
import numpy as np

from dafee.common.settings import Settings
from dafee.controller.frame import FrameState
from dafee.controller.program import Pool
from dafee.controller.searches import SearchState

Outcome = Literal["open", "done", "too hard"]


@dataclass
class Proof:
    """The proven lower bounds, and how far each way of proving has come."""

    energy_j: float = 0.0
    airtime_s: float = 0.0
    next_attempt: int = 0
    """The iteration before which exact pricing is not tried again."""
    lanes: Outcome = "open"
    """Exact pricing of one-channel patterns, on the whole network."""
    wholes: Outcome = "open"
    """Exact pricing of whole patterns."""
    blocks: Outcome = "open"
    block_size: int = 0
    """The largest blocks that the links have been split into."""
    last_effort: bool = False
    """Whether the one long search has been made."""


@dataclass
class State:
    master: Pool
    relaxation: Pool
    lost_radios: list[str]
    iteration: int = 0
    rounds: int = 0
    values: list[float] = field(default_factory=list)
    """The master's value at each iteration of the present phase."""
    relaxed_values: list[float] = field(default_factory=list)
    proof: Proof = field(default_factory=Proof)
    searches: SearchState | None = None
    frame: FrameState | None = None
    beta_falls: int = 0
    gave_up: bool = False
    """Algorithm 2 has run out of TL2."""

    def out_of_rounds(self, settings: Settings) -> bool:
        return settings.max_rounds is not None and self.rounds >= settings.max_rounds


def stalled(values: list[float], window: int, share: float) -> bool:
    """Whether the last `window` steps have gained less than `share` of the value."""
    return len(values) > window and values[-1 - window] - values[-1] <= share * values[-1]


def encode_state(state: State) -> bytes:
    return msgspec.msgpack.encode(state, enc_hook=_from_numpy)


def decode_state(data: bytes) -> State:
    return msgspec.msgpack.decode(data, type=State, dec_hook=_to_numpy)


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return [value.dtype.str, value.shape, value.tobytes()]


def _to_numpy(_: type, value: Any) -> Any:
    dtype, shape, data = value
    return np.frombuffer(data, dtype).reshape(shape).copy()

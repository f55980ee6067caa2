"""The states of a search's parts, gathered so that they can be stored and restored."""

from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from dafee.controller.lp.pattern_lp import Pool
from dafee.controller.proof.prover import Proof
from dafee.controller.runtime.counters import Counters
from dafee.controller.search.paper.algorithm2 import Algorithm2State
from dafee.controller.search.pricing.iteration import PricingState


@dataclass
class State:
    master: Pool
    relaxation: Pool
    lost_radios: list[str]
    counters: Counters = field(default_factory=Counters)
    proof: Proof = field(default_factory=Proof)
    pricing: PricingState = field(default_factory=PricingState)
    algorithm2: Algorithm2State = field(default_factory=Algorithm2State)


def encode_state(state: State) -> bytes:
    return msgspec.msgpack.encode(state, enc_hook=_from_numpy)


def decode_state(data: bytes) -> State:
    fields = msgspec.msgpack.decode(data)
    if "counters" not in fields:
        fields = _from_flat(fields)
    return msgspec.convert(fields, State, dec_hook=_to_numpy)


def _from_flat(old: dict[str, Any]) -> dict[str, Any]:
    """The first checkpoints held every part's fields side by side."""
    return old | {
        "master": old["master"] | {"history": old["values"]},
        "relaxation": old["relaxation"] | {"history": old["relaxed_values"]},
        "counters": old,
        "pricing": old,
        "algorithm2": old,
    }


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return [value.dtype.str, value.shape, value.tobytes()]


def _to_numpy(_: type, value: Any) -> Any:
    dtype, shape, data = value
    return np.frombuffer(data, dtype).reshape(shape).copy()

"""The state of a search as bytes, and back from every layout that was ever stored."""

from typing import Any

import msgspec
import numpy as np

from dafee.common.scenario import Scenario
from dafee.controller.phases.state import State

_RENAMED = {"toll": "radio_cost", "ticks": "slots_each", "wholes": "patterns"}
"""Since the second layout."""


def encode_state(state: State) -> bytes:
    return msgspec.msgpack.encode(state, enc_hook=_from_numpy)


def decode_state(data: bytes, scenario: Scenario, *, sealed: bool = True) -> State:
    """Of a state that cannot be used as it is, the counters and the bounds are kept."""
    fields = msgspec.msgpack.decode(data)
    if not sealed:  # the first layout, with every part's fields side by side
        proof = {key: fields["proof"][key] for key in ("energy_j", "airtime_s")}
        fields = {"lost_radios": fields["lost_radios"], "counters": fields, "proof": proof}
    elif "strategy" not in fields:  # the second, whose phase follows from the parts that it has
        fields = _renamed(fields)
        if columns := fields["columns"]:
            columns["searches"] = columns["pricing"]["searches"]
            fields["strategy"] = ["integer frame"] if fields["frame"] else []
        if scenario.margin_db and not scenario.rates:  # its plans ignored the margin
            fields = {key: fields[key] for key in ("lost_radios", "counters")}
    state = msgspec.convert(fields, State, dec_hook=_to_numpy)
    if min(state.counters.iteration, state.counters.rounds) < 0:
        raise ValueError("its counters are negative")
    return state


def _renamed(value: Any) -> Any:
    if isinstance(value, dict):
        return {_RENAMED.get(key, key): _renamed(item) for key, item in value.items()}
    return [*map(_renamed, value)] if isinstance(value, list) else value


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return [value.dtype.str, value.shape, value.tobytes()]


def _to_numpy(_: type, value: Any) -> Any:
    dtype, shape, data = value
    return np.frombuffer(data, dtype).reshape(shape).copy()

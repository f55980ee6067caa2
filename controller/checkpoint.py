"""The states of a search's parts, gathered so that they can be stored and restored."""

from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from dafee.common.arrays import Ints
from dafee.controller.lp.pattern_lp import Pool, empty_pool
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.plan import Plan
from dafee.controller.model.problem import Problem
from dafee.controller.proof.proof import Proof
from dafee.controller.runtime.counters import Counters
from dafee.controller.search.frame.state import FrameState
from dafee.controller.search.paper.algorithm2 import Algorithm2State
from dafee.controller.search.pricing.iteration import PricingState


@dataclass
class Columns:
    """The state of column generation."""

    master: Pool
    relaxation: Pool
    pricing: PricingState = field(default_factory=PricingState)
    algorithm2: Algorithm2State = field(default_factory=Algorithm2State)

    @classmethod
    def empty(cls, problem: Problem) -> "Columns":
        return cls(empty_pool(problem.channels, problem.links), empty_pool(1, problem.links))

    def widen(self, links: int) -> None:
        for part in (self.master, self.relaxation, self.pricing.searches):
            if part:
                part.widen(links)


@dataclass
class State:
    """It has a frame or columns, or neither before the search has begun."""

    lost_radios: list[str] = field(default_factory=list)
    counters: Counters = field(default_factory=Counters)
    in_play: Ints = field(default_factory=lambda: np.zeros(0, int))
    best: Plan | None = None
    proof: Proof = field(default_factory=Proof)
    frame: FrameState | None = None
    columns: Columns | None = None

    def stock(self) -> list[Patterns]:
        """The patterns of the master and of the relaxation, if it has those."""
        pools = (self.columns.master, self.columns.relaxation) if self.columns else ()
        return [Patterns.of(pool.levels, pool.channel) for pool in pools]


def encode_state(state: State) -> bytes:
    return msgspec.msgpack.encode(state, enc_hook=_from_numpy)


def decode_state(data: bytes) -> State:
    return msgspec.msgpack.decode(data, type=State, dec_hook=_to_numpy)


def migrate_state(data: bytes, whole: Problem | None) -> State:
    """From the first layout, which had every part's fields side by side, and all links in play.

    Its frame and searches start anew. Its patterns are kept if their problem is given.
    """
    old = msgspec.msgpack.decode(data)
    proof = {key: old["proof"][key] for key in ("energy_j", "airtime_s")}
    new = {"lost_radios": old["lost_radios"], "counters": old, "proof": proof}
    if whole:
        # Its rows had another order and it had no paths, so the first phase finds a basis again.
        afresh = dict.fromkeys(("basic_columns", "basic_rows", "horizon_s"))
        pools = {name: old[name] | afresh for name in ("master", "relaxation")}
        new |= {"columns": pools | {"algorithm2": old}}
    state = msgspec.convert(new, State, dec_hook=_to_numpy)
    if min(state.counters.iteration, state.counters.rounds) < 0:
        raise ValueError("its counters are negative")
    if state.lost_radios:  # its links were others
        state.columns = None
    if whole and state.columns:
        state.in_play = whole.in_play
        for pool, lanes in ((state.columns.master, whole.channels), (state.columns.relaxation, 1)):
            if not _fits(pool, lanes, whole):
                raise ValueError("its patterns do not fit the scenario")
    return state


def _fits(pool: Pool, lanes: int, problem: Problem) -> bool:
    count, types = len(pool.levels), [a.dtype for a in (pool.levels, pool.channel, pool.idle)]
    return (
        types == [np.uint8, int, int]
        and (pool.levels.shape[1:], *pool.channel.shape, *pool.idle.shape)
        == ((lanes, problem.links), count, count)
        and pool.levels.max(initial=0) < len(problem.network.phy.power)
        and bool(np.isin(pool.channel, range(problem.channels - lanes + 1)).all())
    )


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return [value.dtype.str, value.shape, value.tobytes()]


def _to_numpy(_: type, value: Any) -> Any:
    dtype, shape, data = value
    return np.frombuffer(data, dtype).reshape(shape).copy()

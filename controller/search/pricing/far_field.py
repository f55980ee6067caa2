"""What lies beyond an agent's neighbourhood. It matters in sum, and is alike in all lanes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dafee.common.arrays import Floats, Ints
from dafee.controller.model import Network
from dafee.controller.model.gains import Gains, gain_between
from dafee.controller.runtime import HaltPoint, in_pieces, inlined, kernel
from dafee.controller.transport.agents import Agents

FEW_NODES = 1500
"""Up to this many, admission weighs every pair exactly, which it can still afford."""
FAINT = 3.0
"""Past that, it still does for a node that has a gain above this outside its neighbourhood."""

Bits = NDArray[np.uint8]


class FarSide(NamedTuple):
    """One direction of the far field: into receivers, or out of senders."""

    near: Bits
    """A row for each node, with a bit for each node that it follows. Empty if it follows all."""
    rest: Floats
    """[kind, node]: the sum over those that it does not follow, as a mean over the lanes."""

    @classmethod
    def none(cls, network: Network) -> "FarSide":
        shape = (len(network.kind_channel), len(network.radios))
        return cls(np.zeros((0, 0), np.uint8), np.zeros(shape))


class FarField(NamedTuple):
    noise: FarSide
    """What each receiver hears."""
    harm: FarSide
    """What each sender's full power costs."""

    @classmethod
    def none(cls, network: Network) -> "FarField":
        return cls(FarSide.none(network), FarSide.none(network))


@inlined
def follows(side: FarSide, node: int, other: int) -> bool:
    return not side.near.size or bool(side.near[node, other >> 3] >> (other & 7) & 1)


def far_side(agents: Agents, mean: Floats, may_halt: HaltPoint, *, inward: bool) -> FarSide:
    """For each receiver, Σ gain × `mean` over the senders it does not follow, or the reverse."""
    places, nodes = agents.receivers if inward else agents.senders, mean.shape[1]
    side = FarSide(np.zeros((nodes, (nodes + 7) // 8), np.uint8), np.zeros(mean.shape))
    others = np.flatnonzero(mean.any(axis=0))

    def fill(first: int, end: int) -> None:
        some = places[first:end]
        near = np.zeros((len(some), nodes), bool)
        for row, place in zip(near, some, strict=True):
            row[place.talkers if inward else place.hearers] = True
        these = np.array([place.node for place in some])
        side.near[these] = np.packbits(near, axis=1, bitorder="little")
        _add_up(agents.network.gains, these, others, mean, inward, side)

    in_pieces(fill, len(places), len(places) * nodes * len(mean), may_halt)
    return side


def where_faint(agents: Agents, far: FarField) -> FarField:
    """The part of a far field that admission may take on trust. It works the rest out exactly."""
    if len(agents.network.radios) <= FEW_NODES or not agents.reach_is_limited:
        return FarField.none(agents.network)
    return FarField._make(
        FarSide(np.where(loud[:, None], np.uint8(255), side.near), side.rest * ~loud)
        for side, loud in zip(far, agents.edge_gains > FAINT, strict=True)
    )


@kernel
def _add_up(
    gains: Gains, nodes: Ints, others: Ints, mean: Floats, inward: bool, side: FarSide
) -> None:
    for kind in range(len(mean)):
        for node in nodes:
            for other in others:
                if not follows(side, node, other):
                    a, b = (other, node) if inward else (node, other)
                    side.rest[kind, node] += gain_between(gains, kind, a, b) * mean[kind, other]

"""All that the engine knows, as arrays of records that compiled code can take.

Nodes, flows, links and packets are indices. Times are seconds on the engine's own clock.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dafee.common.arrays import Floats, Ints

Records = NDArray[Any]
NONE = -1


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


class Fate(IntEnum):
    """What has become of a packet. All after the first three are losses."""

    UNBORN = 0
    DELIVERED = 1
    QUEUED = 2
    NO_ROUTE = 3
    QUEUE_FULL = 4
    NOT_HEARD = 5
    OUT_OF_TIME = 6
    NODE_DOWN = 7
    DESTINATION_DOWN = 8
    LOOP = 9


PACKET = _record(
    flow="i4",  # NONE for a keep-alive
    tag="i4",  # the caller's own number for it
    size="i4",  # bytes
    hops="i4",
    born_s="f8",
    count="f8",  # the packets that it stands for; 0 for a copy that is only sent again
    stranded="?",  # whether its destination was down at its birth
    heard="?",  # whether the next hop has it already
    tries="i2",
    next="i4",  # in its queue, or among the free packets
    fate="i4",  # these three are set when it ends
    place="i4",
    ended_s="f8",
)
FLOW = _record(
    source="i4",
    target="i4",
    from_wire="?",  # whether any wired node may stand for the one, and for the other
    to_wire="?",
)
NODE = _record(
    up="?",
    wired="?",
    battery_j="f8",
    energy_j="f8",  # all that it has drawn up to `drawn_s`
    radio_j="f8",  # the same without its sleep
    drawn_s="f8",
    died_s="f8",
    queued="i4",
    longest_queue="i4",
    first_link="i4",
    end_link="i4",
    level="i4",  # with TSCH, as are all that follow: its one power level
    time_link="i4",  # to its time source, or NONE
    scanning="?",  # it has lost the time, and listens for a beacon
    trusted="?",  # its time has come down from the coordinator since it last joined
    asking="?",  # a keep-alive is in its queue
    synced_s="f8",
    syncs="i4",
    scanned_s="f8",
)
LINK = _record(
    source="i4",
    target="i4",
    room="i4",  # for packets in its queue
    length="i4",
    head="i4",
    tail="i4",
    passed="f8",  # the packets that have crossed it, and that were lost on it
    lost="f8",
)
CELL = _record(
    slot="i8",
    source="i4",
    target="i4",  # NONE for a beacon
    link="i4",
    channel="i4",  # with TSCH, its offset
    level="i4",
    rate="i4",
    packets="i8",  # that fit into it
    sends="?",  # whether the sender's own plan has it, and whether the receiver's has
    listens="?",
)
ROUTE = _record(
    node="i4",  # NONE for the wire, which hands a flow to the sender of the link
    link="i4",
    share="f8",
    credit="f8",
)
SIGNAL = _record(
    cell="i4",
    sender="i4",
    receiver="i4",
    channel="i4",
    level="i4",
    packets="i4",  # 0 if it is silent
    heard="?",
)
COUNTERS = _record(
    frame_start="i8",  # the number of this frame's first slot
    frame_slots="i8",
    cell="i8",  # the next to be played
    stretch="f8",  # the real seconds that one of the engine's stands for
    random="u8",
    free="i4",  # the first free packet
    used="i4",  # the packets that have ever been used
    ended="i8",
    scanners="i4",
    gateway="i4",  # the first wired node that is up, or NONE
)


class Air(NamedTuple):
    gain: Floats
    """[layer, from, to]: the true gain, over the noise in watts."""
    ratio: Floats
    """[layer, from, to]: the share of frames that a link passes at any SINR."""
    layer: Ints
    """For each channel."""
    curves: Floats
    """[rate, step]: that a frame arrives, as the SINR rises from `floor` in steps of STEP_DB."""
    floor: Floats
    ceiling: Floats
    """For each rate: the SINRs below which no frame arrives, and from which all do."""


class Hardware(NamedTuple):
    radiated_w: Floats
    send_w: Floats
    """For each power level."""
    receive_w: float
    sleep_w: float
    slot_s: float
    guard_s: float
    overhead_s: float
    byte_s: float
    """These two make up the length of a TSCH frame."""
    attempts: int
    """For each hop of TSCH. It is 0 in whole slots, which have no ACKs."""
    keep_alive_s: float


class Net(NamedTuple):
    air: Air
    hardware: Hardware
    counters: Records
    """A single record."""
    nodes: Records
    flows: Records
    links: Records
    """In order of their senders."""
    cells: Records
    """In order of their slots."""
    routes: Records
    first_route: Ints
    """For each flow, and then for each destination. Its routes are in order of their nodes."""
    packets: Records
    ended: Records
    """The packets that have ended since the caller last took them."""
    signals: Records
    """What is on the air in the present slot."""
    scanners: Ints
    """The nodes that scan."""

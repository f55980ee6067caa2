"""What the controller and an agent say to each other. docs/protocol.md has the conversation.

Arrays travel as little-endian bytes. A lane is one channel of one search; a talker or a hearer is
a neighbouring node that sends or receives. Received powers are multiples of the noise.
"""

import hashlib
import math
from functools import cache
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

Index = Annotated[int, Meta(ge=0, le=2**31)]
Size = Annotated[float, Meta(ge=0, le=1e300)]
Text = Annotated[str, Meta(max_length=1000)]

RIVALS = 2
MAX_REPORT_BYTES = 2**18

FLOAT = np.dtype("<f4")
INDEX = np.dtype("<u2")
_BITS = np.dtype("<u4")


class BadMessage(ValueError):
    """A message that is refused. The conversation goes on without it."""


class Part(Struct, frozen=True, array_like=True, forbid_unknown_fields=True):
    pass


class Hello(Part, frozen=True, tag="hello"):
    """An agent's first word on each connection."""

    radio: Text
    pid: Index


class Setup(Part, frozen=True, tag="setup"):
    """All that an agent knows of the network: its own node's gains and links."""

    radio: Text
    seed: Annotated[int, Meta(ge=0)]
    learner: Text
    power: list[Size]
    draw_w: list[Size]
    bandwidth_mhz: Size
    thresholds: list[Size]
    table_mbps: list[Size]
    derating: Size
    """These six are the fields of `Phy`."""
    kinds: list[Index]
    """For each channel, its row in the gain arrays."""
    talkers: list[Text]
    gain_in: bytes
    """FLOAT [kind, talker]: from each talker to this node."""
    links_in: list[Index]
    """The talker of each link that ends here."""
    hearers: list[Text]
    gain_out: bytes
    """FLOAT [kind, hearer]: from this node to each hearer."""
    links_out: list[Index]
    """The hearer of each link that starts here."""
    peer_radios: list[Index]
    """How many radios each of those hearers has."""
    barred: list[tuple[Index, Index]]
    """Each (link out, channel) that can carry nothing."""


class Listen(Part, frozen=True):
    """What is on the air nearby. The answer is a report."""

    channels: bytes
    """INDEX [lane]."""
    levels: bytes
    """INDEX [talker, lane]."""


class Propose(Part, frozen=True):
    """Duals, and the reports of nearby receivers. The answer is a proposal."""

    channels: bytes
    """INDEX [lane]."""
    energy_weight: Size
    own: bytes
    """FLOAT [link out, 4, lane]: price, toll, interference at its receiver, present level."""
    others: bytes
    """FLOAT [transmission, 4, lane]: price, cost, signal, interference. Zeros pad short lanes."""
    hearers: bytes
    """INDEX [transmission, lane]: who receives it."""
    harm: bytes
    """FLOAT [lane]: what full power costs all weaker and further transmissions together."""


class MoodState(Part, frozen=True):
    """The paper's (s, u, m), and the strategy on the air now.

    The controller keeps it between rounds, so that a restarted agent has lost nothing.
    """

    playing: Index
    strategy: Index
    utility: Annotated[float, Meta(ge=0, le=1)]
    content: bool


class Play(Part, frozen=True):
    """One step of Algorithm 1. With no state, the agent draws a random strategy."""

    epsilon: Annotated[float, Meta(gt=0, lt=1)]
    q: Size
    energy_weight: Size
    prices: list[Size]
    """For each link out."""
    ceiling: Size
    """No radio's utility is higher."""
    state: MoodState | None
    signal: Size
    interference: Size


class Round(Part, frozen=True, tag="round"):
    number: Index
    listen: Listen | None = None
    propose: Propose | None = None
    play: Play | None = None


class Reply(Part, frozen=True, tag="reply"):
    report: bytes = b""
    """FLOAT [link in, 2, lane]: signal and interference."""
    proposal: bytes = b""
    """FLOAT [3, lane]: the gain in utility, the link out, the level."""
    state: MoodState | None = None


class Timetable(Part, frozen=True):
    """One node's part of a plan, as the content of its two files."""

    csv: bytes
    json: bytes

    @property
    def digest(self) -> bytes:
        return hashlib.sha256(hashlib.sha256(self.csv).digest() + self.json).digest()


class Visit(Part, frozen=True, tag="visit"):
    """To a node's folder. With no field set, it is a roll call."""

    store: Timetable | None = None
    """To be stored beside the one in force."""
    then: Literal["wait", "switch", "discard"] = "wait"
    """What becomes of the stored one. "discard" makes the visit a test of the disk."""
    known: bytes | None = None
    """The SHA-256 of the node's report, as the controller has it."""


class News(Part, frozen=True, tag="news"):
    fault: Text = ""
    """Why a timetable could not be stored or put in force."""
    holds: Annotated[bytes, Meta(max_length=32)] = b""
    """The digest of the timetable in force."""
    report: Annotated[bytes, Meta(max_length=MAX_REPORT_BYTES)] | None = None
    """If it is not the known one. It is empty if there is none."""
    report_fault: Text = ""


class Goodbye(Part, frozen=True, tag="goodbye"):
    """The agent is to exit."""

    cause: Literal["finished", "refused"]
    reason: Text = ""


def pack(array: NDArray[Any], dtype: np.dtype[Any] = FLOAT) -> bytes:
    return array.astype(dtype, copy=False).tobytes()


def unpack(data: bytes, *shape: int, dtype: np.dtype[Any] = FLOAT) -> NDArray[Any]:
    try:
        return np.frombuffer(data, dtype).reshape(shape)
    except ValueError:
        raise BadMessage(f"{len(data)} bytes are no array of shape {shape}") from None


def check_reply(setup: Setup, request: Round, reply: Reply) -> None:
    """Raise BadMessage unless the reply has the shape and the ranges that its request calls for."""
    heard = len(request.listen.channels) // INDEX.itemsize if request.listen else 0
    lanes = len(request.propose.channels) // INDEX.itemsize if request.propose else 0
    if (reply.report and not heard) or (reply.proposal and not lanes):
        raise BadMessage("an answer to what was not asked")
    if heard:
        report = unpack(reply.report, len(setup.links_in), 2, heard, dtype=_BITS)
        if np.maximum.reduce(report, axis=None) >= _bits(math.inf):
            raise BadMessage("a reported power is negative or not finite")
    if lanes:
        gain, link, level = np.maximum.reduce(unpack(reply.proposal, 3, lanes, dtype=_BITS), 1)
        links, levels = _bits(len(setup.links_out)), _bits(len(setup.draw_w))
        if gain >= _bits(math.inf) or link >= links or level >= levels:
            raise BadMessage("a proposal is out of range")
    if (request.play is None) != (reply.state is None):
        raise BadMessage("a mood is missing or unasked for")
    if reply.state and max(reply.state.playing, reply.state.strategy) >= strategy_count(setup):
        raise BadMessage("no such strategy")


@cache
def _bits(value: float) -> int:
    """Read as unsigned integers, floats keep their order, and NaNs and negatives pass infinity.

    So one maximum checks a whole array, and this runs for every reply.
    """
    return int(np.array(value, FLOAT).view(_BITS))


def strategy_count(setup: Setup) -> int:
    """|S_j|: silence, and each outgoing tuple-link at each level."""
    return 1 + sum(setup.peer_radios) * len(setup.kinds) * (len(setup.draw_w) - 1)


def strategy_at(setup: Setup, index: int) -> tuple[int, int, int, int]:
    """Strategy number `index` as (link out, receiving radio, channel, level); 0 is silence."""
    if index == 0:
        return (0, 0, 0, 0)
    rest, level = divmod(index - 1, len(setup.draw_w) - 1)
    radio, channel = divmod(rest, len(setup.kinds))
    for link, radios in enumerate(setup.peer_radios):
        if radio < radios:
            return (link, radio, channel, level + 1)
        radio -= radios
    raise BadMessage("no such strategy")

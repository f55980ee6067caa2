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
MAX_MEMORY_BYTES = 2**16
MAX_FAULT = 20_000

FLOAT = np.dtype("<f4")
INDEX = np.dtype("<u2")
_BITS = np.dtype("<u4")


class BadMessage(ValueError):
    """A message that is refused. The conversation goes on without it."""


class Message(Struct, frozen=True, array_like=True, forbid_unknown_fields=True):
    pass


class Hello(Message, frozen=True, tag="hello"):
    """An agent's first word on each connection."""

    radio: Text
    pid: Index


class Setup(Message, frozen=True, tag="setup"):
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
    channels: list[Index]
    full_power_dbm: float
    noise_dbm: float
    """These three let a learner think in ordinary units."""
    sha256: Text = ""
    timeout_s: Size = 0.0
    """These two are for a user's own learner. The agent must have that very file already."""


class Listen(Message, frozen=True):
    """What is on the air nearby. The answer is a report."""

    channels: bytes
    """INDEX [lane]."""
    levels: bytes
    """INDEX [talker, lane]."""


class Propose(Message, frozen=True):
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


class Play(Message, frozen=True):
    """One step of the paper's game."""

    epsilon: Annotated[float, Meta(gt=0, lt=1)]
    q: Size
    energy_weight: Size
    prices: list[Size]
    """For each link out."""
    ceiling: Size
    """No radio's utility is higher."""
    playing: Index | None
    """The radio's strategy, or None at the start of a game."""
    heard: bytes
    """FLOAT [link out, (from this node, from all others), channel]: at the link's receiver."""


class Round(Message, frozen=True, tag="round"):
    number: Index
    listen: Listen | None = None
    propose: Propose | None = None
    play: Play | None = None
    memory: bytes = b""
    """What the learner has last asked to have kept. So a restarted agent has lost nothing."""


class Reply(Message, frozen=True, tag="reply"):
    report: bytes = b""
    """FLOAT [link in, 2, lane]: signal and interference."""
    proposal: bytes = b""
    """FLOAT [3, lane]: the gain in utility, the link out, the level."""
    strategies: tuple[Index, Index] | None = None
    """In the paper's game: the one to play next, and the one that counts if the game ends."""
    memory: Annotated[bytes, Meta(max_length=MAX_MEMORY_BYTES)] | None = None
    """If it has changed."""


class Fault(Message, frozen=True, tag="fault"):
    """In place of a reply: a user's own learner has failed, which ends the run."""

    text: Annotated[str, Meta(max_length=MAX_FAULT)]


class Timetable(Message, frozen=True):
    """One node's part of a plan, as the content of its two files."""

    csv: bytes
    json: bytes

    @property
    def digest(self) -> bytes:
        return hashlib.sha256(hashlib.sha256(self.csv).digest() + self.json).digest()


class Visit(Message, frozen=True, tag="visit"):
    """To a node's folder. With no field set, it is a roll call."""

    store: Timetable | None = None
    """To be stored beside the one in force."""
    then: Literal["wait", "switch", "discard"] = "wait"
    """What becomes of the stored one. "discard" makes the visit a test of the disk."""
    known: bytes | None = None
    """The SHA-256 of the node's report, as the controller has it."""


class News(Message, frozen=True, tag="news"):
    fault: Text = ""
    """Why a timetable could not be stored or put in force."""
    holds: Annotated[bytes, Meta(max_length=32)] = b""
    """The digest of the timetable in force."""
    report: Annotated[bytes, Meta(max_length=MAX_REPORT_BYTES)] | None = None
    """If it is not the known one. It is empty if there is none."""
    report_fault: Text = ""


class Goodbye(Message, frozen=True, tag="goodbye"):
    """The agent is to exit."""

    cause: Literal["finished", "refused"]
    reason: Text = ""


FromAgent = Hello | Reply | News | Fault
FromController = Setup | Round | Visit | Goodbye


def pack(array: NDArray[Any], dtype: np.dtype[Any] = FLOAT) -> bytes:
    return array.astype(dtype, copy=False).tobytes()


def unpack(data: bytes, *shape: int, dtype: np.dtype[Any] = FLOAT) -> NDArray[Any]:
    try:
        return np.frombuffer(data, dtype).reshape(shape)
    except ValueError:
        raise BadMessage(f"{len(data)} bytes do not make an array of shape {shape}") from None


def check_reply(setup: Setup, request: Round, reply: Reply) -> None:
    """Raise BadMessage unless the reply has the shape and the ranges that its request calls for."""
    heard = len(request.listen.channels) // INDEX.itemsize if request.listen else 0
    lanes = len(request.propose.channels) // INDEX.itemsize if request.propose else 0
    if (reply.report and not heard) or (reply.proposal and not lanes):
        raise BadMessage("the reply holds a measurement or a move that was not asked for")
    if heard:
        report = unpack(reply.report, len(setup.links_in), 2, heard, dtype=_BITS)
        if np.maximum.reduce(report, axis=None) >= _bits(math.inf):
            raise BadMessage("a reported power is negative or not finite")
    if lanes:
        gain, link, level = np.maximum.reduce(unpack(reply.proposal, 3, lanes, dtype=_BITS), 1)
        links, levels = _bits(len(setup.links_out)), _bits(len(setup.draw_w))
        if gain >= _bits(math.inf) or link >= links or level >= levels:
            raise BadMessage("the gain, link or power level of a proposed move is out of range")
    if (request.play is None) != (reply.strategies is None):
        raise BadMessage(
            "the reply lacks the strategy that was asked for, or holds one that was not"
        )
    if reply.strategies and max(reply.strategies) >= strategy_count(setup):
        raise BadMessage("no such strategy")


def payload_bytes(message: Round | Reply) -> int:
    """Of its arrays and its memory. The rest of a message is a few dozen bytes."""
    size = len(message.memory or b"")
    if isinstance(message, Reply):
        return size + len(message.report) + len(message.proposal)
    if listen := message.listen:
        size += len(listen.channels) + len(listen.levels)
    if asked := message.propose:
        size += sum(map(len, (asked.channels, asked.own, asked.others, asked.hearers, asked.harm)))
    return size + (8 * len(play.prices) + len(play.heard) if (play := message.play) else 0)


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

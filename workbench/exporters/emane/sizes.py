"""The sizes of EMANE's events. Each goes to one NEM in one UDP datagram, as protocol buffers.

All their fields have numbers under 16, so a field's tag is one byte.
"""

from collections import Counter
from itertools import accumulate
from xml.etree.ElementTree import Element

import numpy as np

from dafee.common.arrays import Bools
from dafee.common.errors import InputError, quoted

MAX_BYTES = 65_507
"""What UDP carries over IPv4."""
FLOAT_BYTES, DOUBLE_BYTES = 1 + 4, 1 + 8
_LENGTH_BYTES, _UUID_BYTES, _EVENT_ID = 2, 16, 105


def integer_bytes(*values: int) -> int:
    """Of a field for each value: its tag, and seven bits to a byte."""
    return sum(1 + max(1, -(-value.bit_length() // 7)) for value in values)


def nested_bytes(content_bytes: int) -> int:
    """Of a field that holds a message or a string: its tag, its length and its content."""
    return integer_bytes(content_bytes) + content_bytes


def datagram_bytes(event_bytes: int, nem: int, sequence_number: int) -> int:
    """An event in its envelope. The ids of all the events that we write are equally long."""
    addressed = integer_bytes(nem, _EVENT_ID) + nested_bytes(event_bytes)
    sender = nested_bytes(_UUID_BYTES) + integer_bytes(sequence_number)
    return _LENGTH_BYTES + sender + nested_bytes(nested_bytes(addressed))


def check_fit(what: str, size_bytes: int, remedy: str) -> None:
    if size_bytes > MAX_BYTES:
        raise InputError(
            f"EMANE sends {what} in one UDP datagram, which holds {MAX_BYTES:,} bytes, not "
            f"{size_bytes:,}; {remedy}"
        )


def check_path_losses(radios: dict[str, list[int]], listed: Bools, losses_bytes: int) -> None:
    """A NEM's event has an entry for each radio of each node in its row of `listed`."""
    entries = ([integer_bytes(nem) + losses_bytes for nem in nems] for nems in radios.values())
    entries_bytes = np.array([sum(map(nested_bytes, of_node)) for of_node in entries])
    most_events = 2 * sum(map(len, radios.values()))
    for (node, nems), peers in zip(radios.items(), listed, strict=True):
        check_fit(
            f"all path losses towards a radio of {quoted(node)}",
            datagram_bytes(int(entries_bytes[peers].sum()), nems[-1], most_events),
            "export a network with fewer radios or channels",
        )


def schedule_bytes(root: Element) -> dict[int, int]:
    """Each NEM's datagram, as if it were sent last and had the longest sequence number.

    That is how `emaneevent-tdmaschedule` sends a TDMA schedule. The XML names ranges of slots and
    of NEMs, but each NEM's event lists its slots one by one.
    """
    structure, multiframe = root
    [frame] = multiframe
    indices = range(int(structure.attrib["slots"]))
    indices_before = [0, *accumulate(map(integer_bytes, indices))]
    frame_bytes = Counter[int]()
    for slot in frame:
        # A slot is under 128 bytes with or without its index, so its length takes one byte.
        each = nested_bytes(_job_bytes(slot[0]))
        size = sum(
            each * len(run) + indices_before[run.stop] - indices_before[run.start]
            for run in _runs(slot.attrib["index"])
        )
        for run in _runs(slot.attrib["nodes"]):
            frame_bytes.update(dict.fromkeys(run, size))
    common = nested_bytes(_attribute_bytes(structure)) + _attribute_bytes(multiframe)
    return {
        nem: datagram_bytes(
            common + nested_bytes(_attribute_bytes(frame) + size), nem, len(frame_bytes)
        )
        for nem, size in frame_bytes.items()
    }


def _job_bytes(job: Element) -> int:
    """The slot's type, and the settings of one that is not idle."""
    return integer_bytes(1) + (nested_bytes(_attribute_bytes(job)) if job.attrib else 0)


def _attribute_bytes(element: Element) -> int:
    """Each attribute becomes a field."""
    return sum(
        DOUBLE_BYTES if key == "power" else integer_bytes(int(value))
        for key, value in element.items()
    )


def _runs(ranges: str) -> list[range]:
    ends = (part.split(":") for part in ranges.split(","))
    return [range(int(pair[0]), int(pair[-1]) + 1) for pair in ends]

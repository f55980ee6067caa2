"""How large a TDMA schedule is when `emaneevent-tdmaschedule` sends it.

The XML names ranges of slots and of NEMs, but each NEM's event lists its slots one by one.
"""

from collections import Counter
from itertools import accumulate
from xml.etree.ElementTree import Element

from dafee.workbench.exporters.emane.datagram import (
    DOUBLE_BYTES,
    datagram_bytes,
    integer_bytes,
    nested_bytes,
)


def schedule_bytes(root: Element) -> dict[int, int]:
    """Each NEM's datagram, as if it were sent last and had the longest sequence number."""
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

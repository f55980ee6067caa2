"""A schedule in whole slots as EMANE's TDMA schedule."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from dafee.common.errors import InputError, quoted
from dafee.common.kinds import Kind
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.workbench.exporters.emane.nems import frequencies_hz, nem_ids
from dafee.workbench.exporters.emane.sizes import check_fit, schedule_bytes

MAX_COUNT = 2**16 - 1
"""Of slots in a frame, and one more than of NEMs."""


def tdma_schedule(kind: Kind, schedule: Schedule, slot_s: float) -> bytes:
    """EMANE takes a slot that is left out for listening, so idle ones are written too."""
    scenario = kind.scenario
    nems, hz = nem_ids(scenario), frequencies_hz(scenario)
    slots = round(kind.frame_s(schedule) / slot_s)
    _check(scenario, slot_s, slots, len(nems))
    root = Element("emane-tdma-schedule")
    _add(
        root, "structure", frames=1, slots=slots, slotduration=round(1e6 * slot_s),
        slotoverhead=round(scenario.timing.guard_us) if scenario.timing else 0,
        bandwidth=round(1e6 * scenario.bandwidth_mhz),
    )  # fmt: skip
    frame = _add(_add(root, "multiframe", frequency=min(hz.values())), "frame", index=0)
    rows: dict[int, list[dict[str, Any]]] = defaultdict(list)
    for row in kind.transmission_rows(schedule):
        rows[row["slot"]].append(row)
    counts, first = [round(slot.duration_s / slot_s) for slot in schedule.slots], 0
    for i, count in enumerate([*counts, slots - sum(counts)]):
        if count < 1:
            continue
        index, idle = _ranges(range(first, first + count)), set(nems.values())
        for row in rows[i]:
            sender, receiver = (nems[row[end], row[f"{end}_radio"]] for end in ("from", "to"))
            tuned = {"frequency": hz[row["channel"]]}
            _add(
                _add(frame, "slot", index=index, nodes=sender), "tx", **tuned, **{"class": 0},
                power=f"{row['power_dbm']:.3f}", datarate=round(1e6 * row["mbps"]),
                destination=receiver,
            )  # fmt: skip
            _add(_add(frame, "slot", index=index, nodes=receiver), "rx", **tuned)
            idle -= {sender, receiver}
        if idle:
            _add(_add(frame, "slot", index=index, nodes=_ranges(idle)), "idle")
        first += count
    _check_size(root, slots, nems)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _check(scenario: Scenario, slot_s: float, slots: int, nems: int) -> None:
    if scenario.full_duplex or scenario.multi_receive:
        raise InputError(
            "EMANE's radios have neither full_duplex nor multi_receive; remove them from the "
            "scenario and solve it again"
        )
    if abs(1e6 * slot_s - max(round(1e6 * slot_s), 1)) > 1e-6:
        raise InputError(
            f"EMANE's slots last whole microseconds, but these last {1e3 * slot_s:g} ms; round "
            "the slot length"
        )
    if slots > MAX_COUNT:
        raise InputError(
            f"EMANE takes at most {MAX_COUNT:,} slots in a frame, not {slots:,}; use longer slots"
        )
    if nems >= MAX_COUNT:
        raise InputError(f"EMANE has ids for {MAX_COUNT - 1:,} radios, not for {nems:,}")


def _check_size(root: Element, slots: int, nems: dict[tuple[str, int], int]) -> None:
    sizes = schedule_bytes(root)
    node, radio = max(nems, key=lambda radio: sizes[nems[radio]])
    check_fit(
        f"the {slots:,} slots of radio {radio} of {quoted(node)}",
        sizes[nems[node, radio]],
        "use longer slots or a shorter deadline",
    )


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    return SubElement(parent, tag, {key: str(value) for key, value in attributes.items()})


def _ranges(numbers: Iterable[int]) -> str:
    """Such as 1:3,7."""
    runs = groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    ends = ([number for _, number in run] for _, run in runs)
    return ",".join(f"{run[0]}:{run[-1]}" if len(run) > 1 else str(run[0]) for run in ends)

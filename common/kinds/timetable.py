"""A schedule as rows: one for each transmission, or a timetable for each radio."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from msgspec.structs import asdict, replace

from dafee.common.errors import InvalidSchedule
from dafee.common.formats.documents import to_json
from dafee.common.formats.spreadsheets import to_csv
from dafee.common.kinds.ether import Ether
from dafee.common.kinds.tsch.slotframe import Slotframe, offset_of
from dafee.common.protocol.messages import Timetable
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule, Slot
from dafee.common.storage.records import Switch
from dafee.common.tolerance import TOLERANCE
from dafee.common.verifier import verify


def frame_s(scenario: Scenario, schedule: Schedule, slot_s: float | None) -> float:
    """How often a schedule repeats: once in each deadline, or else back to back."""
    length_s = sum(slot.duration_s for slot in schedule.slots)
    if not scenario.tsch:  # whose schedule has all its silent slots
        length_s = max(scenario.deadline_s or 0, length_s)
    return slot_s * math.floor(min(length_s / slot_s, 1e300) + 1e-6) if slot_s else length_s


def transmission_rows(scenario: Scenario, schedule: Schedule) -> Iterator[dict[str, Any]]:
    ether, start_s = Ether(scenario), 0.0
    for index, slot in enumerate(_one_by_one(scenario, schedule)):
        for sent, heard in zip(slot.transmissions, ether.receptions(slot), strict=True):
            yield {
                "slot": index,
                "start_s": start_s,
                "duration_s": slot.duration_s,
                "from": sent.source,
                "from_radio": sent.from_radio,
                "to": sent.target,
                "to_radio": sent.to_radio,
                "channel": sent.channel,
                "power_level": sent.power_level,
                "power_dbm": round(heard.power_dbm, 3),
                "sinr_db": round(10 * math.log10(heard.sinr), 3) if heard.sinr else None,
                "mbps": heard.air_mbps,
                "megabits": heard.mbps * slot.duration_s,
                "energy_j": heard.draw_w * slot.duration_s,
            } | (
                ({"packets": scenario.packets(heard.air_mbps)} if scenario.timing else {})
                | _hopping(scenario, index, sent.channel)
            )
        start_s += slot.duration_s


def _one_by_one(scenario: Scenario, schedule: Schedule) -> Iterable[Slot]:
    """With TSCH, each slot by itself, since the same channel is another offset in the next."""
    if not (scenario.tsch and (timing := scenario.timing)):
        return schedule.slots
    return (
        replace(slot, duration_s=timing.slot_s)
        for slot in schedule.slots
        for _ in range(round(slot.duration_s / timing.slot_s))
    )


def _hopping(scenario: Scenario, slot: int, channel: int) -> dict[str, int]:
    return {"channel_offset": offset_of(scenario, slot, channel)} if scenario.tsch else {}


def timetable_rows(
    scenario: Scenario, schedule: Schedule, slot_s: float | None
) -> list[dict[str, Any]]:
    """Each radio's work in order of time. It is idle otherwise."""
    rows = [
        {
            "node": row[me],
            "radio": row[f"{me}_radio"],
            "first_slot": slot_s and round(row["start_s"] / slot_s),
            "slots": slot_s and round(row["duration_s"] / slot_s),
            "action": action,
            "peer": row[peer],
            "peer_radio": row[f"{peer}_radio"],
        }
        | {key: row[key] for key in ("channel", "power_level", "power_dbm", "mbps")}
        | {key: row.get(key) for key in ("packets", "start_s", "duration_s")}
        | _hopping(scenario, row["slot"], row["channel"])
        for row in transmission_rows(scenario, schedule)
        for action, me, peer in (("send", "from", "to"), ("receive", "to", "from"))
    ]
    rows += [dict.fromkeys(rows[0]) | row for row in _beacon_rows(scenario, schedule)]
    order = {node.id: i for i, node in enumerate(scenario.nodes)}
    return sorted(rows, key=lambda row: (order[row["node"]], row["radio"], row["start_s"]))


def _beacon_rows(scenario: Scenario, schedule: Schedule) -> Iterator[dict[str, Any]]:
    for mote in schedule.motes:
        if (beacon := mote.beacon) and (timing := scenario.timing):
            yield {
                "node": mote.id,
                "radio": 0,
                "first_slot": beacon.slot,
                "slots": 1,
                "action": "beacon",
                "channel": beacon.channel,
                "power_level": mote.power_level,
                "start_s": beacon.slot * timing.slot_s,
                "duration_s": timing.slot_s,
            } | _hopping(scenario, beacon.slot, beacon.channel)


class Timetables:
    """A schedule's rows, by node."""

    def __init__(self, scenario: Scenario, schedule: Schedule) -> None:
        slot_s = scenario.timing.slot_s if scenario.timing else None
        self.frame_s = frame_s(scenario, schedule, slot_s)
        self._rows = timetable_rows(scenario, schedule, slot_s)
        self._own: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for row in self._rows:
            self._own[row["node"]].append(row)
        self.tsch = Slotframe(Ether(scenario), schedule).plan() if scenario.tsch else None

    def of(self, node: str, switch: Switch) -> Timetable:
        """With nothing to do, the CSV has a single idle row, and the JSON none."""
        rows, head = self._own.get(node, []), {"plan": switch.plan, "frame_s": switch.frame_s}
        idle = dict.fromkeys(self._rows[0]) | {"node": node, "action": "idle"}
        exact = {"format": 1, "node": node, **asdict(switch), "rows": rows}
        if self.tsch:
            nodes = [row for row in self.tsch["nodes"] if row["id"] == node]
            cells = [cell for cell in self.tsch["cells"] if node in (cell["from"], cell["to"])]
            exact["tsch"] = self.tsch | {"nodes": nodes, "cells": cells}
        return Timetable(to_csv(head | row for row in rows or [idle]), to_json(exact))

    def promise_no_more_than(self, other: "Timetables") -> bool:
        """Whether the two say the same, but for rates that the other has higher."""
        if (self.frame_s, len(self._rows)) != (other.frame_s, len(other._rows)):
            return False

        def key(row: dict[str, Any]) -> tuple[Any, ...]:
            return tuple(value for name, value in row.items() if name not in ("mbps", "packets"))

        mbps = {key(row): row["mbps"] * (1 + TOLERANCE) for row in other._rows}
        return all(row["mbps"] <= mbps.get(key(row), -1) for row in self._rows)


def still_carries(old: Scenario, schedule: Schedule, new: Scenario) -> bool:
    """Whether nodes that keep their timetables, rates included, carry a changed scenario."""
    try:
        verify(new, schedule)
        verify(replace(old, demands=new.demands, flows=new.flows), schedule)
    except InvalidSchedule:
        return False
    return Timetables(old, schedule).promise_no_more_than(Timetables(new, schedule))

"""A schedule as rows: one for each transmission, or a timetable for each radio."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from msgspec.structs import asdict, replace

from dafee.common.documents import to_json
from dafee.common.errors import InvalidSchedule
from dafee.common.ether import Ether
from dafee.common.messages import Timetable
from dafee.common.records import Switch
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.spreadsheets import to_csv
from dafee.common.tolerance import TOLERANCE
from dafee.common.verifier import verify


def frame_s(scenario: Scenario, schedule: Schedule, slot_s: float | None) -> float:
    """How often a schedule repeats: once in each deadline, or else back to back."""
    length_s = max(scenario.deadline_s or 0, sum(slot.duration_s for slot in schedule.slots))
    return slot_s * math.floor(min(length_s / slot_s, 1e300) + 1e-6) if slot_s else length_s


def transmission_rows(scenario: Scenario, schedule: Schedule) -> Iterator[dict[str, Any]]:
    ether, start_s = Ether(scenario), 0.0
    for index, slot in enumerate(schedule.slots):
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
            } | ({"packets": scenario.timing.packets(heard.air_mbps)} if scenario.timing else {})
        start_s += slot.duration_s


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
        for row in transmission_rows(scenario, schedule)
        for action, me, peer in (("send", "from", "to"), ("receive", "to", "from"))
    ]
    order = {node.id: i for i, node in enumerate(scenario.nodes)}
    return sorted(rows, key=lambda row: (order[row["node"]], row["radio"], row["start_s"]))


class Timetables:
    """A schedule's rows, by node."""

    def __init__(self, scenario: Scenario, schedule: Schedule) -> None:
        slot_s = scenario.timing.slot_s if scenario.timing else None
        self.frame_s = frame_s(scenario, schedule, slot_s)
        self._rows = timetable_rows(scenario, schedule, slot_s)
        self._own: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for row in self._rows:
            self._own[row["node"]].append(row)

    def of(self, node: str, switch: Switch) -> Timetable:
        """With nothing to do, the CSV has a single idle row, and the JSON none."""
        rows, head = self._own.get(node, []), {"plan": switch.plan, "frame_s": switch.frame_s}
        idle = dict.fromkeys(self._rows[0]) | {"node": node, "action": "idle"}
        exact = {"format": 1, "node": node, **asdict(switch), "rows": rows}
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

"""A schedule as rows: one for each transmission, or a timetable for each radio."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.spreadsheets import to_csv
from dafee.common.verifier import Ether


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


def node_timetables(
    scenario: Scenario, schedule: Schedule, plan: int, nodes: Iterable[str]
) -> dict[str, bytes]:
    """The CSV of each of these nodes. One with nothing to do has a single idle row."""
    slot_s = scenario.timing.slot_s if scenario.timing else None
    head = {"plan": plan, "frame_s": frame_s(scenario, schedule, slot_s)}
    rows = timetable_rows(scenario, schedule, slot_s)
    own: dict[str, list[dict[str, Any]]] = {node: [] for node in nodes}
    for row in rows:
        own.get(row["node"], []).append(head | row)
    idle = head | dict.fromkeys(rows[0]) | {"action": "idle"}
    return {node: to_csv(mine or [idle | {"node": node}]) for node, mine in own.items()}

"""A schedule as rows: one for each transmission, or a timetable for each radio."""

import math
from collections.abc import Iterator
from typing import Any

from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.common.verifier import Ether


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
                "power_dbm": round(10 * math.log10(heard.radiated_w) + 30, 3),
                "sinr_db": round(10 * math.log10(heard.sinr), 3) if heard.sinr else None,
                "mbps": heard.mbps,
                "megabits": heard.mbps * slot.duration_s,
                "energy_j": heard.draw_w * slot.duration_s,
            }
        start_s += slot.duration_s


def timetable_rows(scenario: Scenario, schedule: Schedule, slot_s: float) -> list[dict[str, Any]]:
    """Each radio's work in order of time, from a schedule in whole slots. It is idle otherwise."""
    rows = [
        {
            "node": row[me],
            "radio": row[f"{me}_radio"],
            "first_slot": round(row["start_s"] / slot_s),
            "slots": round(row["duration_s"] / slot_s),
            "action": action,
            "peer": row[peer],
            "peer_radio": row[f"{peer}_radio"],
        }
        | {key: row[key] for key in ("channel", "power_level", "power_dbm", "mbps")}
        for row in transmission_rows(scenario, schedule)
        for action, me, peer in (("send", "from", "to"), ("receive", "to", "from"))
    ]
    order = {node.id: i for i, node in enumerate(scenario.nodes)}
    return sorted(rows, key=lambda row: (order[row["node"]], row["radio"], row["first_slot"]))

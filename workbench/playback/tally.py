"""From the counts that program/traffic.h prints to shares, delays and energies."""

from typing import Any

import msgspec
import numpy as np

from dafee.common.arrays import Floats
from dafee.common.scenario import PowerDraw
from dafee.workbench.playback.results import Delivery, LinkDelivery, Playback
from dafee.workbench.playback.script import Script


def tally(script: Script, lines: list[list[float]], fingerprint: str) -> Playback:
    scenario, frames = script.scenario, script.conditions.frames
    ways = np.array(lines[1 : 1 + len(script.ways)]).reshape(-1, 3)
    counts = np.array(lines[1 + len(script.ways) :])
    queued, air_s, energy_j, sent, received = counts[:, 3:].T
    draw = scenario.power_draw or PowerDraw()
    links = [
        LinkDelivery(
            source=a,
            target=b,
            packets_sent=int(sent[i]),
            packets_received=int(received[i]),
            energy_j=float(energy_j[i] / frames),
            **_summed(counts[i : i + 1, :3], queued[i]),
        )
        for i, (a, b) in enumerate(script.links)
    ]
    demands = _deliveries(script, ways, direct=True)
    flows = _deliveries(script, ways, direct=False)
    each = zip(scenario.demands + scenario.flows, demands + flows, strict=True)
    share = sum(row.megabits * found.delivered_share for row, found in each) / scenario.megabits
    frame_j = float(energy_j.sum() / frames)
    overall = _summed(ways, 0)
    overall["delivered_share"] = round(share, 9)
    return Playback(
        **msgspec.structs.asdict(script.conditions),
        **overall,
        standard=script.standard.name,
        error_model=script.standard.error_model,
        frame_s=script.frame_ns / 1e9,
        warm_up_frames=int(lines[0][0]),
        energy_j=frame_j,
        energy_with_listening_j=frame_j + draw.receive_w * _idle_s(script, air_s.sum() / frames),
        links=sorted(links, key=lambda link: (link.delivered_share, -(link.longest_delay_s or 0))),
        demands=demands,
        flows=flows,
        fingerprint=fingerprint,
    )


def _deliveries(script: Script, arrivals: Floats, *, direct: bool) -> list[Delivery]:
    rows = script.scenario.demands if direct else script.scenario.flows
    of_row: list[list[int]] = [[] for _ in rows]
    for i, way in enumerate(script.ways):
        if way.direct == direct:
            of_row[way.flow].append(i)
    wired = {*script.scenario.backbone}
    deliveries = []
    for row, mine in zip(rows, of_row, strict=True):
        on_air = direct or not wired.issuperset(row.pair)
        due_bytes = on_air * script.conditions.frames * row.megabits / 8e-6
        summed = _summed(arrivals[mine], due_bytes)
        deliveries.append(Delivery(source=row.source, target=row.target, **summed))
    return deliveries


def _summed(arrivals: Floats, due_bytes: float) -> dict[str, Any]:
    """Each row has bytes, bytes × seconds, and the most seconds."""
    arrived, byte_seconds = arrivals[:, :2].sum(axis=0).tolist()
    return {
        "delivered_share": round(min(1.0, arrived / float(due_bytes)), 9) if due_bytes else 1.0,
        "mean_delay_s": byte_seconds / arrived if arrived else None,
        "longest_delay_s": float(arrivals[:, 2].max()) if arrived else None,
    }


def _idle_s(script: Script, air_s: float) -> float:
    """For how long radios listen in one frame, with nothing on the air for them."""
    if script.conditions.access == "csma":
        return max(0.0, float(len(script.radios) * script.frame_ns / 1e9 - 2 * air_s))
    awake_ns = sum(len(p.jobs) * p.slots * (p.slot_ns - script.guard_ns) for p in script.patterns)
    return max(0.0, float(awake_ns / 1e9 - air_s))

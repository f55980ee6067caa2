"""A run folder as one HTML page that needs nothing else."""

import math
from typing import Any

import msgspec
from msgspec.structs import replace

from dafee.common.errors import InputError, InvalidSchedule
from dafee.common.kinds import Kind, kind_of
from dafee.common.kinds.rules import link_loads
from dafee.common.scenario import Scenario, places_of
from dafee.common.schedule import Schedule
from dafee.common.storage.records import Event, Progress
from dafee.common.storage.stored_run import StoredRun
from dafee.common.verifier import verify_as_stated
from dafee.workbench.playback.results import LOG, Playback, fingerprint
from dafee.workbench.report.page import as_json, filled, short

MAX_EVENTS = 500
MAX_PLAYBACKS = 200


def render(run: StoredRun) -> str:
    return page_with(data_of(run))


def data_of(run: StoredRun) -> str:
    return as_json(_data(run))


def page_with(data: str) -> str:
    """With "null", the page asks its server for the data, again and again."""
    return filled("run", ("base", "map", "air", "slotframe", "batteries", "charts", "live"), data)


def _data(run: StoredRun) -> dict[str, Any]:
    scenario, schedule = run.scenario(), run.schedule()
    progress, events = run.lines("progress.jsonl", Progress), run.lines("events.jsonl", Event)
    kind = kind_of(scenario)
    index = {node.id: i for i, node in enumerate(scenario.nodes)}
    loads, hops = {demand.pair: 0.0 for demand in scenario.demands}, []
    if schedule and schedule.slots:
        _check_slots(run, scenario, schedule)
        loads, hops = link_loads(scenario, schedule), list(schedule.routes)
    link_index = {pair: i for i, pair in enumerate(loads)}
    # Links that joined after the last line of progress have no dual yet.
    duals = zip(run.links(), progress[-1].duals if progress else (), strict=False)
    places, to_scale = places_of(scenario)
    return {
        "name": scenario.name or run.folder.resolve().name,
        "channels": scenario.channel_ids,
        "topLevel": scenario.top_level,
        "deadline_s": scenario.deadline_s,
        "megabits": scenario.megabits,
        "toScale": to_scale,
        "nodes": [
            {"id": node.id, "x": x, "y": y, "radios": scenario.radios_of(node)}
            for node, (x, y) in zip(scenario.nodes, places, strict=True)
        ],
        "backbone": [index[id] for id in scenario.backbone],
        "batteries": _batteries(kind, schedule, index) if schedule and schedule.slots else [],
        "wanted_days": scenario.lifetime_days,
        "links": [[index[a], index[b], short(megabits)] for (a, b), megabits in loads.items()],
        "hops": [
            [index[flow.source], index[flow.target], link_index[hop.pair], short(hop.megabits)]
            for hop in hops
            for flow in [scenario.flows[hop.flow]]
        ],
        "result": _totals(schedule) if schedule else None,
        "slots": _slots(kind, schedule, index) if schedule else [],
        "progress": [msgspec.to_builtins(replace(p, duals=[])) for p in progress],
        "prices": [
            {"from": a, "to": b, "price": price, "megabits": loads.get((a, b), 0)}
            for (a, b), price in duals
            if (a, b) in loads
        ],
        "delays": [
            [flow.source, flow.target, short(delay_s)]
            for flow, delay_s in zip(
                scenario.flows, schedule.delays_s if schedule else (), strict=False
            )
        ],
        "unserved": msgspec.to_builtins(schedule.unserved) if schedule else [],
        **(kind.drawing(schedule) if schedule and schedule.slots else {}),
        "playbacks": _playbacks(run, scenario, schedule) if schedule else [],
        "events": msgspec.to_builtins(events[:MAX_EVENTS]),
        "eventCount": len(events),
    }


def _totals(schedule: Schedule) -> dict[str, Any]:
    """Without the long tables, which the page has in a shorter form."""
    tables = ("slots", "routes", "delays_s", "unserved", "motes", "prices")
    bare = replace(schedule, node_energy_j={}, node_prices={}, **dict.fromkeys(tables, ()))
    return {**msgspec.to_builtins(bare), "gap": schedule.gap}


def _batteries(kind: Kind, schedule: Schedule, index: dict[str, int]) -> list[list[float]]:
    """The node, days and price of each that drains, the first to be empty first."""
    return [
        [index[id], short(days), short(schedule.node_prices.get(id, 0))]
        for id, days in kind.days_left(schedule, kind.node_energy_j(schedule)).items()
    ]


def _playbacks(run: StoredRun, scenario: Scenario, schedule: Schedule) -> Any:
    """Of this schedule, the latest under each set of conditions."""
    played = run.lines(LOG, Playback, MAX_PLAYBACKS)
    own = fingerprint(scenario, schedule) if played else ""
    latest = {
        (p.access, p.gain_error_db, p.seed, p.frames): p for p in played if p.fingerprint == own
    }
    return msgspec.to_builtins([*latest.values()])


def _check_slots(run: StoredRun, scenario: Scenario, schedule: Schedule) -> None:
    """A schedule that misses its deadline or has lost radios is still drawn; a wrong one is not."""
    try:
        verify_as_stated(scenario, replace(schedule, status="unknown", lost_radios=()))
    except InvalidSchedule as error:
        raise InputError(f"{run.folder}: the schedule does not fit the scenario: {error}") from None


def _slots(kind: Kind, schedule: Schedule, index: dict[str, int]) -> list[dict[str, Any]]:
    """Transmissions as short rows; base.js names their columns."""
    channel = {name: i for i, name in enumerate(kind.scenario.channel_ids)}
    return [
        {
            "duration": slot.duration_s,
            "rows": [
                [
                    index[sent.source], sent.from_radio, index[sent.target], sent.to_radio,
                    channel[sent.channel], sent.power_level, round(heard.power_dbm, 1),
                    _decibels(heard.sinr), short(heard.air_mbps),
                ]
                for sent, heard in zip(slot.transmissions, kind.receptions(slot), strict=True)
            ],
        }
        for slot in schedule.slots
    ]  # fmt: skip


def _decibels(ratio: float) -> float:
    return round(10 * math.log10(max(ratio, 1e-30)), 1)

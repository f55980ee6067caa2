"""Emulations of one network as one HTML page, side by side."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec

from dafee.common.errors import InputError
from dafee.common.kinds.rules import link_loads
from dafee.common.scenario import places_of
from dafee.common.storage.stored_run import StoredRun, plan_folder
from dafee.workbench.emulation.folder import About, StoredEmulation
from dafee.workbench.emulation.results import Step
from dafee.workbench.report.page import as_json, filled, short

MAX_POINTS = 500
"""A longer timeline is drawn in groups of steps."""
MAX_EVENTS = 200
MAX_FOLDERS = 8


def render(emulations: Sequence[StoredEmulation]) -> str:
    return filled("over_time", ("base", "map", "outcomes", "over_time"), as_json(_data(emulations)))


def _data(emulations: Sequence[StoredEmulation]) -> dict[str, Any]:
    if len(emulations) > MAX_FOLDERS:
        raise InputError(f"a report lays at most {MAX_FOLDERS} emulations side by side")
    abouts = [one.about() for one in emulations]
    scenario, world = abouts[0].scenario, abouts[0].world
    for one, about in zip(emulations, abouts, strict=True):
        if _frame(about) != _frame(abouts[0]):
            raise InputError(
                f"{one.folder}: has other nodes or steps than {emulations[0].folder}, so it needs "
                "a report of its own"
            )
    index = {node.id: i for i, node in enumerate(scenario.nodes)}
    places, to_scale = places_of(scenario)
    stride = math.ceil(world.steps / MAX_POINTS)
    policies = [about.policy for about in abouts]
    events = dict.fromkeys(e for a in abouts for e in a.world.events if e.at_s < world.duration_s)
    return {
        "name": scenario.name or emulations[0].folder.resolve().name,
        "toScale": to_scale,
        "nodes": [{"id": id, "x": x, "y": y} for id, (x, y) in zip(index, places, strict=True)],
        "steps": world.steps,
        "step_s": world.step_s,
        "stride": stride,
        "events": msgspec.to_builtins(sorted(events, key=lambda event: event.at_s)[:MAX_EVENTS]),
        "policies": [
            {
                "policy": policy,
                "folder": one.folder.resolve().name if policies.count(policy) > 1 else "",
                "totals": msgspec.to_builtins(one.summary()),
                **_timeline(one, stride, index),
            }
            for one, policy in zip(emulations, policies, strict=True)
        ],
    }


def _frame(about: About) -> object:
    return [node.id for node in about.scenario.nodes], about.world.steps, about.world.step_s


def _timeline(emulation: StoredEmulation, stride: int, index: dict[str, int]) -> dict[str, Any]:
    """A point has the means of its steps, and the map of the worst among them."""
    points, plans = [], dict[int, list[tuple[int, int, float]]]()
    for group in _groups(emulation.steps(), stride):
        worst = max(group, key=lambda step: step.sent_megabits - step.delivered_megabits)
        if worst.plan not in plans:
            run = StoredRun(plan_folder(emulation.folder, worst.plan))
            loads = link_loads(run.scenario(), run.required_schedule()).items()
            plans[worst.plan] = [(index[a], index[b], short(x)) for (a, b), x in loads if x]
        offered = sum(step.sent_megabits for step in group)
        delivered = sum(step.delivered_megabits for step in group)
        unplanned = sum(step.unplanned_megabits for step in group)
        point = {
            "delivered": round(delivered / offered, 6) if offered else 1,
            "unplanned": round(unplanned / offered, 4) if offered else 0,
            "energy": short(sum(step.energy_j for step in group) / len(group)),
            "changed": short(sum(step.changed_share for step in group) / len(group)),
            "plan": worst.plan,
            "down": [index[node] for node in worst.down],
            "failing": [(index[a], index[b], share) for a, b, share in worst.failing],
        }
        points.append(point)
    return {"points": points, "plans": plans}


def _groups(steps: Iterator[Step], size: int) -> Iterator[list[Step]]:
    while group := list(itertools.islice(steps, size)):
        yield group

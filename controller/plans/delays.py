"""How long flows take when the frame repeats, and each link sends its traffic as it came."""

from typing import NamedTuple

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.controller.model import Plan, Problem
from dafee.controller.runtime import inlined, kernel

TRANSMISSIONS = 3_000_000
"""In a frame with more, several slots are taken as one, to save time; that can only add delay."""


class _Timetable(NamedTuple):
    start: Ints
    steps: Ints
    step_s: Floats
    """For each pattern: its first entry, and how it is played."""
    link: Ints
    mbit: Floats
    """For each entry, in one step."""
    period_s: float


class _Hops(NamedTuple):
    """Of all paths. A demand has one hop, and the flow past the last."""

    link: Ints
    onward: Ints
    flow: Ints
    fresh_mbit: Floats
    """What enters here at the start of each frame."""


class _Queues(NamedTuple):
    """Parcels in linked lists: one for each link, then those in flight, then the spare ones."""

    first: Ints
    last: Ints
    behind: Ints
    hop: Ints
    born: Ints
    mbit: Floats


def delays_s(problem: Problem, plan: Plan) -> Floats:
    """For each of the scenario's flows: from the start of a frame, when all its traffic is at the
    source, until the last of that has arrived. The frames are played until they are steady."""
    timetable, hops, flows = _timetable(problem, plan), _hops(problem, plan), problem.flows
    frames = 4 * int(np.diff(plan.routes.paths.start).max(initial=0)) + 4
    parcels = 8 * len(hops.link)
    while (worst_s := _steady_delays(problem, timetable, hops, frames, parcels)) is None:
        parcels *= 4
    stated = np.zeros(len(problem.network.scenario.flows))
    stated[flows.stated] = worst_s[flows.merged_into]
    return stated


def _timetable(problem: Problem, plan: Plan) -> _Timetable:
    sent, slots = plan.patterns, np.round(plan.seconds / problem.slot_s)
    steps = np.ceil(slots / np.ceil(slots[sent.pattern].sum() / TRANSMISSIONS))
    step_s = plan.seconds / steps
    mbit = problem.mbps(sent) * step_s[sent.pattern]
    period_s = max(plan.airtime_s, problem.deadline_s if problem.deadline_s < np.inf else 0)
    return _Timetable(sent.start, steps.astype(int), step_s, sent.link, mbit, period_s)


def _hops(problem: Problem, plan: Plan) -> _Hops:
    paths, direct = plan.routes.paths, np.flatnonzero(problem.demand_mbit)
    onward, fresh = paths.onward(problem.network), plan.routes.mbit[paths.path]
    fresh[onward[onward >= 0]] = 0
    return _Hops(
        np.append(paths.link, direct),
        np.append(onward, 0 * direct - 1),
        np.append(paths.flow[paths.path], 0 * direct + len(problem.flows)),
        np.append(fresh, problem.demand_mbit[direct]),
    )


def _steady_delays(
    problem: Problem, timetable: _Timetable, hops: _Hops, frames: int, parcels: int
) -> Floats | None:
    """None if the parcels run out."""
    first, last = np.full((2, problem.links + 2), -1)
    first[-1], last[-1], behind = 0, parcels - 1, np.append(np.arange(1, parcels), -1)
    hop, born = np.zeros((2, parcels), np.int64)
    queues = _Queues(first, last, behind, hop, born, np.zeros(parcels))
    before = None
    for number in range(frames):
        worst_s = np.zeros(len(problem.flows) + 1)
        if not _play(timetable, hops, queues, number, worst_s):
            return None
        now = np.append(worst_s, np.bincount(queues.hop, queues.mbit, len(hops.link)))
        if not queues.mbit.any() or (before is not None and np.allclose(now, before, 1e-6, 0)):
            break
        before = now
    return worst_s


@kernel
def _play(
    timetable: _Timetable, hops: _Hops, queues: _Queues, number: int, worst_s: Floats
) -> bool:
    """One frame. What is received in a slot can be sent on in the next."""
    flying, now_s = len(queues.first) - 2, 0.0
    for hop in range(len(hops.link)):
        mbit = hops.fresh_mbit[hop]
        if mbit and not _add(queues, hops.link[hop], hop, number, mbit):
            return False
    for pattern in range(len(timetable.steps)):
        for _ in range(timetable.steps[pattern]):
            now_s += timetable.step_s[pattern]
            for i in range(timetable.start[pattern], timetable.start[pattern + 1]):
                if not _send(queues, timetable.link[i], timetable.mbit[i]):
                    return False
            while queues.first[flying] >= 0:
                parcel = queues.first[flying]
                hop, born, mbit = queues.hop[parcel], queues.born[parcel], queues.mbit[parcel]
                _drop_first(queues, flying)
                onward = hops.onward[hop]
                if onward >= 0:
                    _add(queues, hops.link[onward], onward, born, mbit)
                else:
                    taken_s = (number - born) * timetable.period_s + now_s
                    flow = hops.flow[hop]
                    worst_s[flow] = max(worst_s[flow], taken_s)
    return True


@inlined
def _send(queues: _Queues, link: int, room: float) -> bool:
    slack = 1e-5 * room
    while room > slack and queues.first[link] >= 0:
        parcel = queues.first[link]
        mbit = queues.mbit[parcel] if queues.mbit[parcel] <= room + slack else room
        if not _add(queues, len(queues.first) - 2, queues.hop[parcel], queues.born[parcel], mbit):
            return False
        room -= mbit
        queues.mbit[parcel] -= mbit
        if not queues.mbit[parcel]:
            _drop_first(queues, link)
    return True


@inlined
def _add(queues: _Queues, queue: int, hop: int, born: int, mbit: float) -> bool:
    parcel, spare = queues.last[queue], len(queues.first) - 1
    if queues.first[queue] < 0 or queues.hop[parcel] != hop or queues.born[parcel] != born:
        if queues.first[spare] < 0:
            return False
        parcel = _move_first(queues, spare, queue)
        queues.hop[parcel], queues.born[parcel] = hop, born
    queues.mbit[parcel] += mbit
    return True


@inlined
def _drop_first(queues: _Queues, queue: int) -> None:
    queues.mbit[_move_first(queues, queue, len(queues.first) - 1)] = 0.0


@inlined
def _move_first(queues: _Queues, source: int, target: int) -> int:
    parcel: int = queues.first[source]
    queues.first[source], queues.behind[parcel] = queues.behind[parcel], -1
    if queues.first[target] < 0:
        queues.first[target] = parcel
    else:
        queues.behind[queues.last[target]] = parcel
    queues.last[target] = parcel
    return parcel

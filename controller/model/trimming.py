"""From patterns and times to a plan: stretch it if a link is short, and end what has enough."""

from dataclasses import replace

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.physics import rate
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.plan import Plan, Routes
from dafee.controller.model.problem import Problem
from dafee.controller.runtime.clock import Pulse

TRANSMISSIONS = 250_000
"""A slot is cut wherever a transmission ends, as far as the plan stays about this small."""
MAX_PIECES = 6
MAX_WHOLE_PIECES = 64
SOFTENINGS = 4
RAISINGS = 24


def plan_of(
    problem: Problem,
    frame: Patterns,
    length_s: float,
    deadline_s: float,
    routes: Routes,
    pulse: Pulse,
) -> Plan:
    """As short as it can be made, unless it carries everything within the deadline."""
    needed, mbps = routes.loads(problem), problem.mbps(frame, pulse)
    seconds = np.full(frame.count, length_s / frame.count)
    if length_s > deadline_s:
        seconds *= _best_stretch(problem, frame, seconds, mbps, needed)
    frame, seconds = _trimmed(problem, frame, seconds, mbps, needed, pulse)
    mbps = problem.mbps(frame, pulse)
    plan = Plan.completed(problem, frame, seconds, routes, mbps)
    if plan.meets(deadline_s):
        return plan
    seconds = seconds * _best_stretch(problem, frame, seconds, mbps, needed)
    return Plan.completed(problem, frame, seconds, routes, mbps)


def whole_plan_of(
    problem: Problem, frame: Patterns, seconds: Floats, routes: Routes, pulse: Pulse
) -> Plan:
    """In whole slots. Each time is rounded up, and what that makes spare is taken back."""
    needed, mbps = routes.loads(problem) * (1 - 5e-9), problem.mbps(frame, pulse)
    seconds = _rounded(problem, frame, seconds, mbps, needed)
    frame, kept = frame.taken(np.flatnonzero(seconds))
    frame, seconds = _trimmed(problem, frame, seconds[seconds > 0], mbps[kept], needed, pulse)
    seconds = np.round(seconds / problem.slot_s) * problem.slot_s
    for _ in range(SOFTENINGS):
        frame = _softened(problem, frame, seconds, needed, pulse)
    frame, busy = frame.without_silent()
    return Plan.completed(problem, frame, seconds[busy], routes, problem.mbps(frame, pulse))


def mended_plan(
    problem: Problem, frame: Patterns, seconds: Floats, routes: Routes, pulse: Pulse
) -> Plan:
    """From the slots of a problem that was a little different. Short links get louder."""
    frame, seconds = frame.taken(np.flatnonzero(seconds))[0], seconds[seconds > 0]
    if seconds.sum() > problem.deadline_s:
        seconds = seconds * (problem.deadline_s / seconds.sum())
    needed = routes.loads(problem)
    for attempt in range(RAISINGS):
        louder = _raised(problem, frame, seconds, needed, 0.0005 * attempt, pulse)
        if np.array_equal(louder.level, frame.level):
            break
        frame = louder
    if problem.slot_s:
        return whole_plan_of(problem, frame, seconds, routes, pulse)
    frame = frame.only(~_spare(problem, frame, seconds, problem.mbps(frame, pulse), needed))
    frame, busy = frame.without_silent()
    return Plan.completed(problem, frame, seconds[busy], routes, problem.mbps(frame, pulse))


def _raised(
    problem: Problem, frame: Patterns, seconds: Floats, needed: Floats, extra: float, pulse: Pulse
) -> Patterns:
    """Each short link takes its cheapest steps up, until it should have that `extra` share."""
    phy, time_s = problem.network.phy, seconds[frame.pattern]
    signal, noise = frame.heard(problem.model, pulse)
    mbit = rate(phy, signal / noise) * time_s
    lacking = needed - np.bincount(frame.link, mbit, problem.links)
    at = np.flatnonzero((lacking > 1e-8 * needed)[frame.link])
    full_sinr = (signal / noise / phy.power[frame.level])[at]
    gained, level = np.zeros(len(at)), frame.level[at]
    for higher in range(1, len(phy.power))[::-1]:
        more = rate(phy, full_sinr * phy.power[higher]) * time_s[at] - mbit[at]
        helps = (higher > frame.level[at]) & (more > 0)
        gained[helps], level[helps] = more[helps], higher
    at, gained, level = at[gained > 0], gained[gained > 0], level[gained > 0]
    cost_j = (phy.draw_w[level] - phy.draw_w[frame.level[at]]) * time_s[at]
    order = np.lexsort((cost_j / gained, frame.link[at]))
    link, before = frame.link[at][order], np.cumsum(gained[order]) - gained[order]
    taken = order[before - before[np.searchsorted(link, link)] < (lacking + extra * needed)[link]]
    levels = frame.level.copy()
    levels[at[taken]] = level[taken]
    return replace(frame, level=levels)


def _trimmed(
    problem: Problem, frame: Patterns, seconds: Floats, mbps: Floats, needed: Floats, pulse: Pulse
) -> tuple[Patterns, Floats]:
    share = _needed_shares(problem, frame, seconds, mbps, needed)
    if problem.slot_s:
        share = problem.rounded_up(share * seconds[frame.pattern]) / seconds[frame.pattern]
    most = MAX_WHOLE_PIECES if problem.slot_s else MAX_PIECES
    pieces = int(np.clip(TRANSMISSIONS // max(len(frame.link), 1), 2, most))
    frame, seconds = _cut(frame, seconds, share, pieces)
    # What has ended no longer disturbs the others, so more can go.
    for _ in range(2):
        frame = frame.only(~_spare(problem, frame, seconds, problem.mbps(frame, pulse), needed))
    frame, busy = frame.without_silent()
    return frame, seconds[busy]


def _rounded(
    problem: Problem, frame: Patterns, seconds: Floats, mbps: Floats, needed: Floats
) -> Floats:
    """Up to whole slots; then down as far as all of a pattern's links can spare, the most rounded
    first."""
    counts, start = np.round(problem.rounded_up(seconds) / problem.slot_s), frame.start
    mbit = mbps * problem.slot_s
    surplus = np.bincount(frame.link, mbit * counts[frame.pattern], problem.links) - needed
    for i in np.argsort(seconds / problem.slot_s - counts, kind="stable"):
        mine = slice(start[i], start[i + 1])
        if np.all(surplus[frame.link[mine]] >= mbit[mine]):
            carried = np.bincount(frame.link[mine], mbit[mine], problem.links)
            spare = np.min(surplus[carried > 0] // carried[carried > 0], initial=counts[i])
            counts[i], surplus = counts[i] - spare, surplus - spare * carried
    return np.asarray(counts * problem.slot_s)


def _softened(
    problem: Problem, frame: Patterns, seconds: Floats, needed: Floats, pulse: Pulse
) -> Patterns:
    """With less power where that loses nothing, and once for each link where it can be spared."""
    phy, time_s = problem.network.phy, seconds[frame.pattern]
    signal, noise = frame.heard(problem.model, pulse)
    full_sinr, mbit = signal / noise / phy.power[frame.level], rate(phy, signal / noise) * time_s
    surplus = np.bincount(frame.link, mbit, problem.links) - needed
    free, spared = frame.level.copy(), frame.level.copy()
    for level in range(int(frame.level.max(initial=0)))[::-1]:
        lost = mbit - rate(phy, full_sinr * phy.power[level]) * time_s
        free[(level < free) & (lost <= 0)] = level
        spared[(level < spared) & (lost <= surplus[frame.link].clip(0))] = level
    order = np.lexsort(((phy.draw_w[spared] - phy.draw_w[free]) * time_s, frame.link))
    best = order[np.diff(frame.link[order], prepend=-1) > 0]
    free[best] = spared[best]
    return replace(frame, level=free).only(free > 0)


def _best_stretch(
    problem: Problem, frame: Patterns, seconds: Floats, mbps: Floats, needed: Floats
) -> float:
    """The factor with the least airtime, if the links that it leaves short then send alone."""
    carried = np.bincount(frame.link, mbps * seconds[frame.pattern], problem.links)
    served = np.flatnonzero(carried * needed)
    order = served[np.argsort(-needed[served] / carried[served], kind="stable")]
    worth_it = np.cumsum(carried[order] / problem.fastest_mbps[order]) >= seconds.sum()
    link = order[worth_it][:1]
    return float((needed[link] / carried[link]).sum()) * (1 + 1e-12)


def _by_waste(problem: Problem, frame: Patterns, mbps: Floats) -> Ints:
    """The transmissions in order of link, with those of fewest bits for a joule first."""
    return np.lexsort((mbps / problem.network.phy.draw_w[frame.level], frame.link))


def _needed_shares(
    problem: Problem, frame: Patterns, seconds: Floats, mbps: Floats, needed: Floats
) -> Floats:
    """For how much of its slot each transmission has to last."""
    order = _by_waste(problem, frame, mbps)[::-1]
    link = frame.link[order]
    part = (mbps * seconds[frame.pattern])[order] / np.maximum(needed[link], 1e-300)
    part = np.minimum(part, 1e6)  # which keeps the running sum exact enough
    before = np.cumsum(np.minimum(part, 1)) - np.minimum(part, 1)
    before -= before[np.searchsorted(-link, -link)]
    share = np.zeros(len(order))
    with np.errstate(all="ignore"):
        share[order] = np.where(part * needed[link] > 0, ((1 + 1e-9 - before) / part).clip(0, 1), 0)
    return share


def _cut(frame: Patterns, seconds: Floats, share: Floats, pieces: int) -> tuple[Patterns, Floats]:
    """Cut each slot into at most that many. A transmission lasts until the first cut after it."""
    start, members, lengths = frame.start, [], [np.zeros(0)]
    for slot in range(frame.count):
        shares = share[start[slot] : start[slot + 1]]
        ends = _cheapest_ends(shares, pieces)
        members += [
            start[slot] + np.flatnonzero(shares > begin) for begin in [0, *ends][: len(ends)]
        ]
        lengths.append(np.diff(ends, prepend=0) * seconds[slot])
    return frame.grouped(members), np.concatenate(lengths)


def _cheapest_ends(shares: Floats, pieces: int) -> Floats:
    """One at a time, the cut that saves most time on the air."""
    ends = np.sort(shares[shares > 0])
    chosen = np.arange(len(ends))[-1:]
    for _ in range(pieces - 1 if len(ends) else 0):
        after = np.searchsorted(chosen, np.arange(len(ends)))
        freed = np.arange(len(ends)) - np.append(-1, chosen)[after]
        saved = freed * (ends[chosen[after]] - ends)
        if saved.max() <= 0:
            break
        chosen = np.union1d(chosen, saved.argmax())
    return ends[chosen]


def _spare(
    problem: Problem, frame: Patterns, seconds: Floats, mbps: Floats, needed: Floats
) -> Bools:
    """Transmissions that can go altogether."""
    mbit = mbps * seconds[frame.pattern]
    surplus = np.bincount(frame.link, mbit, problem.links) - needed * (1 + 1e-9)
    spare = np.zeros(len(mbit), bool)
    order = np.lexsort(
        (-seconds[frame.pattern] * problem.network.phy.draw_w[frame.level], frame.link)
    )
    while len(order := order[mbit[order] <= surplus[frame.link[order]]]):
        first = np.diff(frame.link[order], prepend=-1) > 0
        spare[order[first]] = True
        surplus[frame.link[order[first]]] -= mbit[order[first]]
        order = order[~first]
    return spare

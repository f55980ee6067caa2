"""From patterns and times to a plan: stretch it if a link is short, and end what has enough."""

from dataclasses import replace

import numpy as np

from dafee.common.arrays import Bools, Floats
from dafee.common.physics import rate
from dafee.common.tolerance import ROUNDING
from dafee.controller.model import Patterns, Plan, Problem, Routes
from dafee.controller.plans.alone import completed
from dafee.controller.runtime import HaltPoint

TRANSMISSIONS = 250_000
"""A pattern is cut wherever a transmission ends, as far as the plan stays about this small."""
MAX_PIECES, MAX_PIECES_IN_SLOTS = 6, 64
"""Of one pattern. Further cuts save little, except in whole slots, where one may last for many."""
SOFTENINGS, RAISINGS = 4, 24
"""Passes that lower or raise the powers. Each changes the interference that the next one sees."""
RAISING_AIM = 0.0005
"""Each raising aims this share higher than the last, to outrun the interference that it adds."""


def plan_of(
    problem: Problem, sent: Patterns, seconds: Floats, routes: Routes, may_halt: HaltPoint
) -> Plan:
    """Fit the times, end what has enough, and let links that are still short send alone.

    In whole slots the times are rounded up, and what that makes spare is taken back in power.
    Otherwise a plan that misses its aim is made as short as it can be.
    """
    needed, mbps = routes.loads(problem) * problem.enough, problem.mbps(sent, may_halt)
    if problem.slot_s:
        seconds = _rounded(problem, sent, seconds, mbps, needed)
    elif seconds.sum() > problem.aim_s * (1 + ROUNDING):
        seconds = seconds * _best_stretch(problem, sent, seconds, mbps, needed)
    sent, kept = sent.taken(np.flatnonzero(seconds))
    seconds = seconds[seconds > 0]
    share = _needed_shares(problem, sent, seconds, mbps[kept], needed)
    sent, seconds = _cut(problem, sent, seconds, share)
    for _ in range(2):  # what has ended no longer disturbs the others, so more can go
        sent = sent.only(~spare(problem, sent, seconds, problem.mbps(sent, may_halt), needed))
    if problem.slot_s:
        seconds = np.round(seconds / problem.slot_s) * problem.slot_s
        for _ in range(SOFTENINGS):
            sent = _softened(problem, sent, seconds, needed, may_halt)
    sent, busy = sent.without_silent()
    seconds, mbps = seconds[busy], problem.mbps(sent, may_halt)
    plan = completed(problem, sent, seconds, routes, mbps)
    if problem.slot_s or plan.meets(problem.aim_s):
        return plan
    seconds = seconds * _best_stretch(problem, sent, seconds, mbps, needed)
    return completed(problem, sent, seconds, routes, mbps)


def loud_enough(
    problem: Problem, sent: Patterns, seconds: Floats, needed: Floats, may_halt: HaltPoint
) -> Patterns:
    """The patterns of a problem that was a little different, with more power for short links."""
    for attempt in range(RAISINGS):
        may_halt()
        louder = _raised(problem, sent, seconds, needed, RAISING_AIM * attempt)
        if np.array_equal(louder.level, sent.level):
            break
        sent = louder
    return sent


def _raised(
    problem: Problem, sent: Patterns, seconds: Floats, needed: Floats, extra: float
) -> Patterns:
    """Each short link takes its cheapest steps up, until it should have that `extra` share."""
    phy, time_s = problem.network.phy, seconds[sent.pattern]
    signal, noise = sent.heard(problem.model)
    mbit = rate(phy, signal / noise) * time_s
    lacking = needed - np.bincount(sent.link, mbit, problem.links)
    at = np.flatnonzero((lacking > 10 * ROUNDING * needed)[sent.link])
    full_sinr = (signal / noise / phy.power[sent.level])[at]
    gained, level = np.zeros(len(at)), sent.level[at]
    for higher in range(1, len(phy.power))[::-1]:
        more = rate(phy, full_sinr * phy.power[higher]) * time_s[at] - mbit[at]
        helps = (higher > sent.level[at]) & (more > 0)
        gained[helps], level[helps] = more[helps], higher
    at, gained, level = at[gained > 0], gained[gained > 0], level[gained > 0]
    cost_j = (phy.draw_w[level] - phy.draw_w[sent.level[at]]) * time_s[at]
    order = np.lexsort((cost_j / gained, sent.link[at]))
    link, before = sent.link[at][order], np.cumsum(gained[order]) - gained[order]
    taken = order[before - before[np.searchsorted(link, link)] < (lacking + extra * needed)[link]]
    levels = sent.level.copy()
    levels[at[taken]] = level[taken]
    return replace(sent, level=levels)


def _rounded(
    problem: Problem, sent: Patterns, seconds: Floats, mbps: Floats, needed: Floats
) -> Floats:
    """Up to whole slots; then down as far as all of a pattern's links can spare, the most rounded
    first."""
    counts, start = np.round(problem.rounded_up(seconds) / problem.slot_s), sent.start
    mbit = mbps * problem.slot_s
    surplus = np.bincount(sent.link, mbit * counts[sent.pattern], problem.links) - needed
    for i in np.argsort(seconds / problem.slot_s - counts, kind="stable"):
        mine = slice(start[i], start[i + 1])
        if np.all(surplus[sent.link[mine]] >= mbit[mine]):
            carried = np.bincount(sent.link[mine], mbit[mine], problem.links)
            fewer = np.min(surplus[carried > 0] // carried[carried > 0], initial=counts[i])
            counts[i], surplus = counts[i] - fewer, surplus - fewer * carried
    return np.asarray(counts * problem.slot_s)


def _softened(
    problem: Problem, sent: Patterns, seconds: Floats, needed: Floats, may_halt: HaltPoint
) -> Patterns:
    """With less power where that loses nothing, and once for each link where it can be spared."""
    phy, time_s = problem.network.phy, seconds[sent.pattern]
    signal, noise = sent.heard(problem.model, may_halt)
    full_sinr, mbit = signal / noise / phy.power[sent.level], rate(phy, signal / noise) * time_s
    surplus = np.bincount(sent.link, mbit, problem.links) - needed
    free, spared = sent.level.copy(), sent.level.copy()
    for level in range(int(sent.level.max(initial=0)))[::-1]:
        lost = mbit - rate(phy, full_sinr * phy.power[level]) * time_s
        free[(level < free) & (lost <= 0)] = level
        spared[(level < spared) & (lost <= surplus[sent.link].clip(0))] = level
    order = np.lexsort(((phy.draw_w[spared] - phy.draw_w[free]) * time_s, sent.link))
    best = order[np.diff(sent.link[order], prepend=-1) > 0]
    free[best] = spared[best]
    return replace(sent, level=free).only(free > 0)


def _best_stretch(
    problem: Problem, sent: Patterns, seconds: Floats, mbps: Floats, needed: Floats
) -> float:
    """The factor with the least airtime, if the links that it leaves short then send alone."""
    carried = np.bincount(sent.link, mbps * seconds[sent.pattern], problem.links)
    served = np.flatnonzero(carried * needed)
    order = served[np.argsort(-needed[served] / carried[served], kind="stable")]
    worth_it = np.cumsum(carried[order] / problem.fastest_mbps[order]) >= seconds.sum()
    link = order[worth_it][:1]
    return float((needed[link] / carried[link]).sum()) * (1 + 1e-12)


def _needed_shares(
    problem: Problem, sent: Patterns, seconds: Floats, mbps: Floats, needed: Floats
) -> Floats:
    """For how much of its slot each transmission has to last. The thriftiest last longest."""
    order = np.lexsort((mbps / problem.network.phy.draw_w[sent.level], sent.link))[::-1]
    link = sent.link[order]
    part = (mbps * seconds[sent.pattern])[order] / np.maximum(needed[link], 1e-300)
    part = np.minimum(part, 1e6)  # which keeps the running sum exact enough
    before = np.cumsum(np.minimum(part, 1)) - np.minimum(part, 1)
    before -= before[np.searchsorted(-link, -link)]
    share = np.zeros(len(order))
    with np.errstate(all="ignore"):
        left = (1 + ROUNDING - before) / part
        share[order] = np.where(part * needed[link] > 0, left.clip(0, 1), 0)
    return share


def _cut(
    problem: Problem, sent: Patterns, seconds: Floats, share: Floats
) -> tuple[Patterns, Floats]:
    """Each pattern in a few pieces. A transmission lasts until the first cut after its share."""
    if problem.slot_s:
        share = problem.rounded_up(share * seconds[sent.pattern]) / seconds[sent.pattern]
    most = MAX_PIECES_IN_SLOTS if problem.slot_s else MAX_PIECES
    pieces = int(np.clip(TRANSMISSIONS // max(len(sent.link), 1), 2, most))
    start, members, lengths = sent.start, [], [np.zeros(0)]
    for slot in range(sent.count):
        shares = share[start[slot] : start[slot + 1]]
        ends = _cheapest_ends(shares, pieces)
        members += [start[slot] + np.flatnonzero(shares > begin) for begin in [0, *ends][:-1]]
        lengths.append(np.diff(ends, prepend=0) * seconds[slot])
    return sent.grouped(members), np.concatenate(lengths)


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


def spare(problem: Problem, sent: Patterns, seconds: Floats, mbps: Floats, needed: Floats) -> Bools:
    """Transmissions that can go altogether."""
    mbit = mbps * seconds[sent.pattern]
    surplus = np.bincount(sent.link, mbit, problem.links) - needed * (1 + ROUNDING)
    going = np.zeros(len(mbit), bool)
    order = np.lexsort((-seconds[sent.pattern] * problem.network.phy.draw_w[sent.level], sent.link))
    while len(order := order[mbit[order] <= surplus[sent.link[order]]]):
        first = np.diff(sent.link[order], prepend=-1) > 0
        going[order[first]] = True
        surplus[sent.link[order[first]]] -= mbit[order[first]]
        order = order[~first]
    return going

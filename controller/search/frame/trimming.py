"""From a frame to a plan: stretch it if a link is short, and end what has sent enough."""

from dataclasses import replace

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.plan import Plan, Routes
from dafee.controller.model.problem import Problem
from dafee.controller.runtime.clock import Pulse

TRANSMISSIONS = 250_000
"""A slot is cut wherever a transmission ends, as far as the plan stays about this small."""
MAX_PIECES = 6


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
    pieces = int(np.clip(TRANSMISSIONS // max(len(frame.link), 1), 2, MAX_PIECES))
    share = _needed_shares(problem, frame, seconds, mbps, needed)
    frame, seconds = _cut(frame, seconds, share, pieces)
    # What has ended no longer disturbs the others, so more can go.
    for _ in range(2):
        mbps = problem.mbps(frame, pulse)
        kept = ~_spare(problem, frame, seconds, mbps, needed)
        frame, mbps = frame.only(kept), mbps[kept]
    busy, pattern = np.unique(frame.pattern, return_inverse=True)
    frame, seconds = replace(frame, count=len(busy), pattern=pattern), seconds[busy]
    mbps = problem.mbps(frame, pulse)
    plan = Plan.completed(problem, frame, seconds, routes, mbps)
    if plan.meets(deadline_s):
        return plan
    seconds = seconds * _best_stretch(problem, frame, seconds, mbps, needed)
    return Plan.completed(problem, frame, seconds, routes, mbps)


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
    start = np.searchsorted(frame.pattern, np.arange(frame.count + 1))
    members, lengths = [], []
    for slot in range(frame.count):
        shares = share[start[slot] : start[slot + 1]]
        ends = _cheapest_ends(shares, pieces)
        members += [
            start[slot] + np.flatnonzero(shares > begin) for begin in [0, *ends][: len(ends)]
        ]
        lengths.append(np.diff(ends, prepend=0) * seconds[slot])
    sent = np.concatenate([np.zeros(0, int), *members])
    pattern = np.repeat(np.arange(len(members)), [len(each) for each in members])
    cut = Patterns(len(members), pattern, frame.channel[sent], frame.link[sent], frame.level[sent])
    return cut, np.concatenate(lengths)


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

"""An earlier plan's cells, and plans that keep them in their places."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.tolerance import TOLERANCE
from dafee.controller.model import Motes, Patterns, Plan, Problem, Routes
from dafee.controller.plans.alone import completed

MAX_CELLS = 2_000_000
"""A plan with more cells or slots than this is not kept, since each would be listed."""
MAX_LINED_UP = 3000
"""Slots. Matching them takes memory in the square, and time in the cube, of their number."""


@dataclass
class Kept:
    """An earlier plan, without the transmissions that are no longer possible."""

    patterns: Patterns
    """In whole slots, there is one for each slot."""
    seconds: Floats
    routes: Routes
    intact: bool
    """Whether it still has all its transmissions."""
    plans: list[Plan] = field(default_factory=list)
    """Those that keep much of it, with the least changed first."""
    motes: Motes | None = None


def kept_from(
    problem: Problem, sent: Patterns, seconds: Floats, routes: Routes, *, intact: bool
) -> Kept | None:
    if not problem.slot_s:
        return Kept(sent, seconds, routes, intact)
    cells = slot_by_slot(problem, sent, seconds)
    return Kept(cells, np.full(cells.count, problem.slot_s), routes, intact) if cells else None


def slot_by_slot(problem: Problem, sent: Patterns, seconds: Floats) -> Patterns | None:
    counts = np.round(seconds / problem.slot_s)
    if counts @ np.diff(sent.start).clip(1) > MAX_CELLS:
        return None
    return sent.taken(np.repeat(np.arange(sent.count), counts.astype(int)))[0]


def with_room(problem: Problem, cells: Patterns, routes: Routes) -> Patterns:
    """With the slots up to the deadline, as far as the links that are short could use them."""
    carried = np.bincount(cells.link, problem.mbps(cells), problem.links)
    lacking = (routes.loads(problem) / problem.slot_s - carried).clip(0)
    slowest = np.where(problem.solo_mbps > 0, problem.solo_mbps, np.inf).min(axis=(0, 2))
    wanted = min(cells.count + np.ceil(lacking / slowest).sum(), MAX_CELLS)
    count = int(min(wanted, problem.deadline_s / problem.slot_s + TOLERANCE))
    return replace(cells.only(cells.pattern < count), count=count)


def plan_in_place(problem: Problem, cells: Patterns, routes: Routes) -> Plan:
    """Each cell stays in its slot."""
    cells = replace(cells, count=int(cells.pattern.max(initial=-1)) + 1)
    return completed(problem, *in_runs(problem, cells), routes)


def in_runs(problem: Problem, cells: Patterns) -> tuple[Patterns, Floats]:
    """Equal neighbours as one pattern, with its seconds. Silent ones stay too."""
    firsts = np.flatnonzero(np.diff(cells.first_alike(), prepend=-1))
    return cells.taken(firsts)[0], np.diff(firsts, append=cells.count) * problem.slot_s


def towards(problem: Problem, plan: Plan, best: Plan, saving_j: float) -> tuple[Routes, Bools]:
    """What to take over from the best plan so as to save that much, with few new cells.

    Flows can take its routes, and links its power levels. Those go first that save most for the
    energy of the cells that they need. Returns the routes, and the links whose cells are to go.
    """
    ours, theirs = _price_paid(problem, plan), _price_paid(problem, best)
    old, new, flows = plan.routes, best.routes, len(problem.flows)

    def cost_j(routes: Routes, counted: Bools | bool = True) -> Floats:
        each = (theirs[routes.paths.link] * routes.mbit[routes.paths.path]) * counted
        return np.bincount(routes.paths.flow[routes.paths.path], each, flows).astype(float)

    new_hops, old_hops = (
        r.paths.flow[r.paths.path] * problem.links + r.paths.link for r in (new, old)
    )
    loads = old.loads(problem)
    saved_j = np.append(cost_j(old) - cost_j(new), loads * (ours - theirs))
    new_j = np.append(cost_j(new, ~np.isin(new_hops, old_hops)), loads * theirs)
    useful = np.flatnonzero(saved_j > 0)
    order = useful[np.argsort(new_j[useful] / saved_j[useful], kind="stable")]
    taken = np.zeros(len(saved_j), bool)
    taken[order[np.cumsum(saved_j[order]) - saved_j[order] < saving_j]] = True
    staying, moving = ~taken[old.paths.flow], taken[new.paths.flow]
    paths = old.paths.only(staying).including(new.paths.only(moving))[0]
    return Routes(paths, np.append(old.mbit[staying], new.mbit[moving])), taken[flows:]


def _price_paid(problem: Problem, plan: Plan) -> Floats:
    """The joules for a megabit on each link. An idle one would pay its solo price."""
    sent, loads = plan.patterns, plan.routes.loads(problem)
    each_j = problem.network.phy.draw_w[sent.level] * plan.seconds[sent.pattern]
    energy_j = np.bincount(sent.link, each_j, problem.links)
    return np.where(loads > 0, energy_j / np.where(loads > 0, loads, 1), problem.solo_price)


def without_silence(plan: Plan) -> Plan:
    patterns, busy = plan.patterns.without_silent()
    return replace(plan, patterns=patterns, seconds=plan.seconds[busy])


def lined_up(problem: Problem, plan: Plan, old: Patterns) -> Plan | None:
    """The plan with its slots, and channels of one kind, traded so as to match most old cells."""
    from scipy.optimize import linear_sum_assignment  # slow to load

    if not (problem.slot_s and plan.meets(problem.deadline_s)):
        return None
    new, kind = slot_by_slot(problem, plan.patterns, plan.seconds), problem.network.kind
    if not new or max(new.count, old.count) > MAX_LINED_UP:
        return None
    count = max(new.count, int(min(old.count, problem.aim_s / problem.slot_s + TOLERANCE)))
    alike = overlaps(*(np.c_[c.pattern, c.link, c.level, kind[c.channel]] for c in (new, old)))
    alike.resize(new.count, count)
    nearness = -abs(np.arange(new.count)[:, None] - np.arange(count)) / count**2  # breaks ties
    place = linear_sum_assignment(alike.toarray() + nearness, maximize=True)[1]
    new = replace(new, count=count, pattern=place[new.pattern])

    def lanes(cells: Patterns) -> Ints:
        lane = cells.pattern * len(kind) + cells.channel
        return np.column_stack([lane, cells.pattern, cells.link, cells.level])

    found, same = overlaps(lanes(new), lanes(old)).tocoo(), np.zeros((count, len(kind), len(kind)))
    same[*np.divmod(found.row, len(kind)), found.col % len(kind)] = found.data
    barred = np.where(kind == kind[:, None], 0, -np.inf)
    channel = np.array([linear_sum_assignment(one + barred, maximize=True)[1] for one in same])
    new = replace(new, channel=channel[new.pattern, new.channel]).sorted()
    return plan_in_place(problem, new, plan.routes)


def overlaps(ours: Ints, theirs: Ints) -> sparse.csr_array:
    """[our group, their group]: how many items they share. A row is a group, and then an item."""
    items, item = np.unique(np.vstack([ours, theirs])[:, 1:], axis=0, return_inverse=True)
    a, b = (
        sparse.csr_array(
            (np.ones(len(rows)), (rows[:, 0], columns)),
            shape=(rows[:, 0].max(initial=0) + 1, len(items)),
        )
        for rows, columns in zip((ours, theirs), np.split(item.ravel(), [len(ours)]), strict=True)
    )
    return a @ b.T

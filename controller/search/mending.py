"""The agents add cells for the links that are short, and leave the other cells where they are.

It is like a frame's tightening, but only short links move, and at first only where they harm no
other. One that stays short pays an ever higher bonus, until it can push another cell aside. If that
is not enough, the other links may move too, to make room.
"""

from dataclasses import replace

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.controller.model import Patterns, Prices, Problem
from dafee.controller.runtime import Context
from dafee.controller.search.frame.prices import BONUS_GROWTH, FEW, FIRST_BONUS, SHORT_GROWTH
from dafee.controller.search.frame.slots import Slots
from dafee.controller.search.frame.state import most_slots
from dafee.controller.search.pricing.lanes import batches_of
from dafee.controller.search.pricing.on_air import Terms
from dafee.controller.transport.agents import Agents

POLITE_ROUNDS, QUIET_ROUNDS, MAX_ROUNDS = 8, 32, 48
"""Where those three stages end. After the last, a fresh plan is the better hope."""
PROTECTION = 100
"""While the rounds are polite, the bonus of a link that has enough, in multiples of its price."""


def filled(
    problem: Problem,
    agents: Agents,
    context: Context,
    cells: Patterns,
    needed: Floats,
    prices: Prices,
) -> Patterns:
    """`cells` has a pattern for each slot. Links may stay short."""
    w = prices.link
    mbps = problem.mbps(cells)
    need = needed * problem.enough / problem.slot_s
    short = np.bincount(cells.link, mbps, problem.links) < need
    if not short.any():
        return cells
    chosen = _open_slots(cells, short[cells.link], most_slots(problem))
    fixed = ~np.isin(cells.pattern, chosen)
    need -= np.bincount(cells.link, mbps * fixed, problem.links)
    batches = batches_of(cells.taken(chosen)[0], len(chosen), problem)
    slots = Slots(problem, agents, context, batches, needed)
    bonus, odd = np.zeros(problem.links), len(chosen) % 2 == 1
    for played in range(MAX_ROUNDS):
        service = slots.service()
        if not (short := service.mbps < need).any() or not context.may_play():
            break
        bonus = np.maximum(bonus, FIRST_BONUS * BONUS_GROWTH**played)
        quoted = np.where(short | (played >= POLITE_ROUNDS), bonus, PROTECTION)
        price, sag = np.tile(w, (len(batches[0].levels), 1)), w / need.clip(FEW * service.step)
        lacking = need - service.mbps
        terms = Terms(
            price, 0 * price, prices.energy_weight, sag, lacking, w * quoted, service.step
        )
        terms = terms.with_nodes(problem.network, prices.node)
        slots.round(terms, odd=odd, growing=short if played < QUIET_ROUNDS else None)
        bonus[short] *= SHORT_GROWTH if played >= POLITE_ROUNDS else BONUS_GROWTH
    halves = [batch.levels.reshape(-1, problem.channels, problem.links) for batch in batches]
    moved = Patterns.of(np.stack(halves, axis=1).reshape(-1, problem.channels, problem.links))
    both = cells.only(fixed).followed_by(moved)
    slot = np.append(cells.pattern[fixed], chosen[moved.pattern])
    return replace(both, count=cells.count, pattern=slot).sorted()


def _open_slots(cells: Patterns, is_short: Bools, most: int) -> Ints:
    """All, or in a long frame: an even sample, and some of those in which short links send."""
    if cells.count <= most:
        return np.arange(cells.count)
    sample = np.linspace(0, cells.count - 1, most // 2).astype(int)
    return np.union1d(sample, np.unique(cells.pattern[is_short])[: most // 2])

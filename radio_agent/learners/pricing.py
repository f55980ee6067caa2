"""Interference pricing: a radio weighs its own utility against the loss it causes others."""

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.physics import rate
from dafee.radio_agent.view import Air, View


def propose(view: View, air: Air) -> tuple[Floats, Ints, Ints]:
    """This node's best move in each lane: (gain in system utility, link out, level).

    A transmission that the move would make worthless falls silent, so it loses no more than it has.
    """
    phy, lanes = view.phy, len(air.channel)
    power, level_now = phy.power[:, None, None], air.level.max(axis=0).astype(np.intp)

    # Equation (12) for this node: [level, link, lane].
    gain = view.link_gain.take(air.channel, axis=1)
    cost = air.radio_cost + (air.energy_weight * phy.draw_w[:, None, None] + air.harm * power)
    mine = air.price * rate(phy, gain / (air.interference + 1) * power) - cost
    mine[0] = 0

    # More power only harms the others, so no level above the selfish best can win.
    levels = 1 + max(mine.max(axis=1).argmax(axis=0).max(), level_now.max(), 1)
    mine, cost, power = mine[:levels], cost[:levels], power[:levels]

    # Equation (12) for the others, at each of those levels: [level, transmission, lane].
    from_me = air.their_gain * phy.power.take(level_now)
    without_me = np.maximum(air.their_interference - from_me, 0) + 1
    mbps = rate(phy, air.their_signal / (without_me + air.their_gain * power))
    theirs = np.maximum(air.their_price * mbps - air.their_cost, 0)
    together = theirs.sum(axis=1)[:, None]
    lane, link_now = np.arange(lanes), air.level.argmax(axis=0)
    now = mine[level_now, link_now, lane] + together[level_now, 0, lane]

    # Or take a rival's place: what it has left is lost, and its interference goes.
    rivals = min(air.from_rivals.shape[1], theirs.shape[1])
    noise = np.maximum(air.interference - air.from_rivals.swapaxes(0, 1)[:rivals], 0) + 1
    alone = air.price * rate(phy, gain / noise * power[1:, None]) - cost[1:, None]
    np.maximum(mine[1:], (alone - theirs[1:, :rivals, None]).max(axis=1), out=mine[1:])

    total = (mine + together).reshape(-1, lanes)
    level, link = np.divmod(total.argmax(axis=0), len(air.price))
    return total.max(axis=0) - now, np.where(level, link, link_now), level

"""Interference pricing: a radio weighs its own utility against the loss it causes others."""

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.physics import rate
from dafee.radio_agent.view import Air, View


def propose(view: View, air: Air) -> tuple[Floats, Ints, Ints]:
    """This node's best move in each lane: (gain in system utility, link out, level).

    A transmission that the move would make worthless falls silent, so it loses no more than it has.
    """
    power = view.phy.power[:, None, None]
    level_now = air.level.max(axis=0).astype(np.intp)

    # Equation (12) for this node: [level, link, lane].
    sinr = view.link_gain.take(air.channel, axis=1) / (air.interference + 1) * power
    draw = air.energy_weight * view.phy.draw_w[:, None, None]
    mine = air.price * rate(view.phy, sinr) - air.toll - draw
    mine[0] = 0

    # More power only harms the others, so no level above the selfish best can win.
    levels = 1 + max(mine.argmax(axis=0).max(), level_now.max())

    # Equation (12) summed over the others, at each of those levels: [level, lane].
    from_me = air.their_gain * view.phy.power.take(level_now)
    without_me = np.maximum(air.their_interference - from_me, 0) + 1
    mbps = rate(view.phy, air.their_signal / (without_me + air.their_gain * power[:levels]))
    theirs = np.maximum(air.their_price * mbps - air.their_cost, 0).sum(axis=1)

    total, lane = mine[:levels] + theirs[:, None, :], np.arange(len(level_now))
    level, link = np.divmod(total.reshape(-1, len(lane)).argmax(axis=0), len(air.price))
    gain = total[level, link, lane] - total[level_now, air.level.argmax(axis=0), lane]
    return gain, link, level

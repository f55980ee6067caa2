"""A baseline: each radio does what is best for itself, whatever that costs the others."""

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.radio_agent.view import Air, View, own_utilities


def propose(view: View, air: Air) -> tuple[Floats, Ints, Ints]:
    mine, lane = own_utilities(view, air), np.arange(len(air.channel))
    link_now, level_now = air.level.argmax(axis=0), air.level.max(axis=0).astype(np.intp)
    level, link = np.divmod(mine.reshape(-1, len(lane)).argmax(axis=0), len(air.price))
    gain = mine[level, link, lane] - mine[level_now, link_now, lane].clip(-1e30)
    return gain, np.where(level, link, link_now), level

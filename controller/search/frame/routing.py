"""Routes that follow the frame's prices."""

import numpy as np

from dafee.common.arrays import Floats
from dafee.controller.model.plan import Routes
from dafee.controller.model.problem import Problem
from dafee.controller.runtime.clock import Pulse


def shifted(problem: Problem, routes: Routes, price: Floats, slope: Floats, pulse: Pulse) -> Routes:
    """Each flow in turn takes a Newton step from its dearer paths towards its cheapest.

    A link's price rises by its `slope` for each megabit that it is given.
    """
    paths, best = routes.paths.including(problem.flows.shortest(problem.network, price, pulse))
    mbit, price = np.append(routes.mbit, np.zeros(len(paths) - len(routes.mbit))), price.copy()
    links = np.split(paths.link, paths.start[1:-1])
    lengths = paths.lengths(price)
    dearer = np.flatnonzero(best[paths.flow] != np.arange(len(paths)))
    for old in dearer[np.argsort((lengths[best[paths.flow]] - lengths)[dearer], kind="stable")]:
        pulse()
        new = best[paths.flow[old]]
        leaving = np.setdiff1d(links[old], links[new], assume_unique=True)
        joining = np.setdiff1d(links[new], links[old], assume_unique=True)
        saving = price[leaving].sum() - price[joining].sum()
        step = min(max(saving, 0) / (slope[leaving].sum() + slope[joining].sum()), mbit[old])
        mbit[old], mbit[new] = mbit[old] - step, mbit[new] + step
        price[leaving] -= slope[leaving] * step
        price[joining] += slope[joining] * step
    return Routes.in_shares(problem, paths, mbit / problem.flows.mbit[paths.flow])

"""Routes that follow the frame's prices."""

import numpy as np

from dafee.common.arrays import Bools, Floats
from dafee.controller.model import Problem, Routes
from dafee.controller.runtime import HaltPoint


def likely_prices(problem: Problem, price: Floats, busy: Bools, solo: Floats) -> Floats:
    """What each of all links would cost, marked up like the busy links at its ends.

    At their `solo` prices, idle links would draw the flows apart into slivers.
    """
    all_links, network = problem.traffic.network, problem.network
    ends, nodes = np.append(network.tx[busy], network.rx[busy]), len(network.radios)
    markup = np.log(price / solo[problem.in_play])[busy].clip(0)
    total = np.bincount(ends, np.tile(markup, 2), nodes) + 0.1 * markup.mean()
    usual = total / (np.bincount(ends, minlength=nodes) + 0.1)
    mean = (usual[all_links.tx] + usual[all_links.rx]) / 2
    return np.asarray(solo * np.exp(mean))


def shifted(
    problem: Problem, routes: Routes, price: Floats, slope: Floats, may_halt: HaltPoint
) -> Routes:
    """Each flow in turn takes a Newton step from its dearer paths towards its cheapest.

    A link's price rises by its `slope` for each megabit that it is given.
    """
    paths, best = routes.paths.including(problem.flows.shortest(problem.network, price, may_halt))
    mbit, price = np.append(routes.mbit, np.zeros(len(paths) - len(routes.mbit))), price.copy()
    links = np.split(paths.link, paths.start[1:-1])
    lengths = paths.lengths(price)
    dearer = np.flatnonzero(best[paths.flow] != np.arange(len(paths)))
    for old in dearer[np.argsort((lengths[best[paths.flow]] - lengths)[dearer], kind="stable")]:
        may_halt()
        new = best[paths.flow[old]]
        leaving = np.setdiff1d(links[old], links[new], assume_unique=True)
        joining = np.setdiff1d(links[new], links[old], assume_unique=True)
        saving = price[leaving].sum() - price[joining].sum()
        step = max(saving, 0) / (slope[leaving].sum() + slope[joining].sum())
        if problem.slot_s:  # a sliver would take a whole slot on every hop
            least = min(problem.fastest_mbps[links[new]].min() * problem.slot_s, mbit[old])
            step = round(step / least) * least if least else 0.0
        step = min(step, mbit[old])
        mbit[old], mbit[new] = mbit[old] - step, mbit[new] + step
        price[leaving] -= slope[leaving] * step
        price[joining] += slope[joining] * step
    return Routes.in_shares(problem, paths, mbit / problem.flows.mbit[paths.flow])

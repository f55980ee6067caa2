"""The order of whole slots, which costs no energy: earlier hops first, and few retunes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dafee.common.arrays import Floats, Ints
from dafee.controller.model import Network, Patterns, Plan, Problem

TRANSMISSIONS = 100_000
"""A pattern is split into several runs only as far as the result stays about this small."""


def in_order(problem: Problem, plan: Plan) -> tuple[Plan, Ints]:
    """Each step takes the pattern whose relays lack least of what they are to send; of equals, the
    one with most links in common with the last. Also returns radios, like `Patterns.radios`."""
    kinds, which = np.unique(plan.patterns.first_alike(), return_inverse=True)
    patterns = plan.patterns.taken(kinds)[0]
    left = np.round(np.bincount(which, plan.seconds) / problem.slot_s)
    mbit, start = problem.mbps(patterns) * problem.slot_s, patterns.start
    sizes, queues = np.diff(start), _Queues(problem, plan)
    shortest = float(np.ceil(left @ sizes / TRANSMISSIONS))
    order, counts, was_on = list[int](), list[float](), np.zeros(problem.links)
    while left.any():
        starved = np.add.reduceat(queues.lacking(patterns.link, mbit), start[:-1]) / sizes
        kept = np.add.reduceat(was_on[patterns.link], start[:-1]) / sizes
        best = int(np.argmin(np.where(left > 0, starved - 1e-4 * kept, np.inf)))
        mine = slice(start[best], start[best + 1])
        each = np.bincount(patterns.link[mine], mbit[mine], problem.links).astype(float)
        count = float(min(max(queues.slots_ready(each), shortest), left[best]))
        queues.send(each * count)
        left[best], was_on = left[best] - count, np.where(each > 0, 1.0, 0.0)
        if order[-1:] == [best]:
            counts[-1] += count
        else:
            order.append(best)
            counts.append(count)
    patterns, radios = _tuned(problem.network, patterns.taken(np.array(order))[0])
    return replace(plan, patterns=patterns, seconds=np.array(counts) * problem.slot_s), radios


class _Queues:
    """How much of one frame's traffic has reached each link. Flows are taken to mix evenly."""

    def __init__(self, problem: Problem, plan: Plan) -> None:
        paths, self._unsent = plan.routes.paths, plan.routes.loads(problem)
        onward = paths.onward(problem.network)
        relayed = np.flatnonzero(onward >= 0)
        links = (paths.link[onward[relayed]], paths.link[relayed])
        share = plan.routes.mbit[paths.path[relayed]] / self._unsent[links[1]]
        self._passes_on = sparse.coo_array((share, links), shape=(problem.links,) * 2).tocsr()
        self._ready = self._unsent - self._passes_on @ self._unsent
        self._slack = 1e-6 * self._unsent

    def lacking(self, link: Ints, mbit: Floats) -> Floats:
        """The share of each transmission that would wait for an earlier hop."""
        wanted = np.minimum(mbit, self._unsent[link])
        return np.asarray((wanted - (self._ready + self._slack)[link]).clip(0) / mbit)

    def slots_ready(self, each: Floats) -> float:
        waiting = (each > 0) & (self._ready + self._slack < self._unsent)
        return float(np.min((self._ready + self._slack)[waiting] // each[waiting], initial=np.inf))

    def send(self, mbit: Floats) -> None:
        """A transmission that lacks this frame's traffic has the last frame's."""
        mbit = np.minimum(mbit, self._unsent)
        self._unsent = self._unsent - mbit
        self._ready = (self._ready - mbit).clip(0) + self._passes_on @ mbit


def _tuned(network: Network, patterns: Patterns) -> tuple[Patterns, Ints]:
    """Channels of one kind trade their lanes, and a node's radios their tasks, to stay tuned."""
    most, channels = network.radio_counts.max(), len(network.kind)
    tuned_to = np.full((len(network.radios), most), -1)
    used_at = np.where(np.arange(most) < network.radio_counts[:, None], -1.0, np.inf)
    ends = np.array([network.tx[patterns.link], network.rx[patterns.link]])
    channel, radios, start = patterns.channel.copy(), np.zeros_like(ends), patterns.start
    for step in range(patterns.count):
        mine = slice(start[step], start[step + 1])
        node, lane = ends[:, mine].ravel(), np.tile(channel[mine], 2)
        lane = _best_channels(network.kind, lane, tuned_to[node])[lane]
        tasks, which = np.unique(node * channels + lane, return_inverse=True)
        node, wanted = np.divmod(tasks, channels)
        there = tuned_to[node] == wanted[:, None]
        radio, moving = there.argmax(axis=1), ~there.any(axis=1)
        used_at[node[~moving], radio[~moving]] = step
        rank = np.arange(moving.sum()) - np.searchsorted(node[moving], node[moving])
        longest_idle = np.argsort(used_at[node[moving]], axis=1, kind="stable")
        radio[moving] = longest_idle[np.arange(len(rank)), rank]
        tuned_to[node, radio], used_at[node, radio] = wanted, step
        channel[mine], radios[:, mine] = lane[: len(lane) // 2], radio[which].reshape(2, -1)
    order = np.lexsort((channel, patterns.pattern))
    link, level = patterns.link[order], patterns.level[order]
    return replace(patterns, channel=channel[order], link=link, level=level), radios[:, order]


def _best_channels(kind: Ints, lane: Ints, tuned_to: Ints) -> Ints:
    """A channel for each lane, given where the radios of each lane's nodes are."""
    from scipy.optimize import linear_sum_assignment  # slow to load

    staying = np.zeros((len(kind), len(kind) + 1))
    np.add.at(staying, (lane[:, None], tuned_to), 1)
    cost = np.where(kind == kind[:, None], -staying[:, :-1], np.inf)
    return np.asarray(linear_sum_assignment(cost)[1])

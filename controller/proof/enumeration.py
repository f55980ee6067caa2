"""A bound in whole slots: the integer programs over all that a tiny network can do.

Patterns that waste power, or have a transmission with no rate, are left out: no optimum needs them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dafee.common.arrays import Levels
from dafee.common.physics import rate
from dafee.controller.lp.integer_program import Bounds, Goal
from dafee.controller.lp.rounding import Candidates
from dafee.controller.model import Paths, Patterns, Plan, Problem
from dafee.controller.model.channel import clash
from dafee.controller.proof.bound import Proof
from dafee.controller.runtime import Clock, Context

MAX_LINKS, MAX_TRIED, MAX_STEPS = 64, 100_000, 2000
"""Listing gives up past this many links, lanes, or steps along paths: in about a second."""
MAX_PATTERNS = 3000
"""Of those that are kept. HiGHS does not finish with more."""
CHECKS = 400
"""Its work, as in `Goal`."""


@dataclass(frozen=True)
class Enumeration:
    problem: Problem
    best: Plan
    program: Callable[[Problem, Plan, Candidates, Goal, Clock], tuple[Plan, Bounds]]
    everything: Candidates
    keep: Callable[[Plan], None]
    """Takes the plan that the program finds."""

    def attempt(self, proof: Proof, context: Context) -> None:
        goal = Goal(context.settings.gap / 2, CHECKS)
        plan, bounds = self.program(self.problem, self.best, self.everything, goal, context.clock)
        for measure, bound in bounds.items():
            proof.take_for(self.problem, measure, bound)
        self.keep(plan)


def everything(problem: Problem) -> Iterator[Candidates]:
    """All lanes, and then all patterns too, each with all paths; as far as they can be listed."""
    if (lanes := every_lane(problem)) is None or (paths := every_path(problem)) is None:
        return
    channels = np.repeat(problem.network.kind_channel, [len(some) for some in lanes])
    single = Patterns.of(np.vstack(lanes)[:, None], channels).without_silent()[0]
    yield Candidates(single, single, paths)
    if patterns := every_pattern(problem, lanes):
        yield Candidates(patterns, single, paths)


def every_lane(problem: Problem) -> list[Levels] | None:
    """For each kind of channel."""
    if not len(problem.traffic.network.tx) <= problem.links <= MAX_LINKS:
        return None
    found = []
    for channel in problem.network.kind_channel:
        if (lanes := _lanes_on(problem, channel)) is None or len(lanes) > MAX_PATTERNS:
            return None
        found.append(lanes)
    return found


def every_pattern(problem: Problem, lanes_of_kind: list[Levels]) -> Patterns | None:
    network, links = problem.network, problem.links
    ends = np.zeros((links, len(network.radios)), bool)
    ends[np.arange(links), network.tx] = ends[np.arange(links), network.rx] = True
    radios = network.radio_counts[ends.any(axis=0)]
    ends = ends[:, ends.any(axis=0)]
    patterns, tuned = np.zeros((1, 0, links), np.uint8), np.zeros((1, len(radios)), np.uint8)
    for lanes in (lanes_of_kind[kind] for kind in network.kind):
        if len(lanes) * len(patterns) > 5 * MAX_TRIED:
            return None
        together = tuned[:, None] + ((lanes > 0) @ ends)
        old, new = np.nonzero((together <= radios).all(axis=2))
        patterns, tuned = np.hstack([patterns[old], lanes[new, None]]), together[old, new]
        kept = _distinct(problem, patterns)
        if len(kept) > MAX_PATTERNS:
            return None
        patterns, tuned = patterns[kept], tuned[kept]
    return Patterns.of(patterns).without_silent()[0]


def _distinct(problem: Problem, patterns: Levels) -> list[int]:
    """Channels of one kind can trade their lanes."""
    kinds = problem.network.kind[: patterns.shape[1]].tolist()
    first: dict[tuple[tuple[int, bytes], ...], int] = {}
    for i, lanes in enumerate(patterns):
        first.setdefault(tuple(sorted(zip(kinds, map(bytes, lanes), strict=True))), i)
        if len(first) > MAX_PATTERNS:
            break
    return list(first.values())


def _lanes_on(problem: Problem, channel: int) -> Levels | None:
    model, phy, links = problem.model, problem.network.phy, np.arange(problem.links)
    lanes, levels = np.zeros((1, problem.links), np.uint8), np.arange(1, len(phy.power))
    for link in links:
        free = lanes[~(lanes[:, clash(model, link, links)] > 0).any(axis=1)]
        if len(lanes) + len(free) * len(levels) > MAX_TRIED:
            return None
        more = np.repeat(free, len(levels), axis=0)
        more[:, link] = np.tile(levels, len(free))
        mbps = problem.lane_rates(more, np.full(len(more), channel))
        lanes = np.vstack([lanes, more[((mbps > 0) == (more > 0)).all(axis=1)]])
    sent = Patterns.of(lanes[:, None], np.full(len(lanes), channel))
    signal, noise = sent.heard(model)
    softer = signal * phy.power[sent.level - 1] / phy.power[sent.level]
    wasteful = rate(phy, softer / noise) == rate(phy, signal / noise)
    return np.delete(lanes, sent.pattern[wasteful], axis=0)


def every_path(problem: Problem) -> Paths | None:
    """Those with no loop."""
    tx, rx, flows = problem.network.tx, problem.network.rx.tolist(), problem.flows
    starts = np.argwhere(flows.source[:, None] == flows.end_for).tolist()
    begun = [(flow, [node], list[int]()) for flow, node in starts]
    found = []
    for _ in range(MAX_STEPS):
        if not begun:
            break
        flow, nodes, links = begun.pop()
        if flows.end_for[nodes[-1]] == flows.target[flow]:
            found.append((flow, sorted(links)))
            continue
        if links and (flows.leaf[nodes[-1]] or flows.end_for[nodes[-1]] == flows.source[flow]):
            continue
        onward = (link for link in np.flatnonzero(tx == nodes[-1]) if rx[link] not in nodes)
        begun += [(flow, [*nodes, rx[link]], [*links, int(link)]) for link in onward]
    return None if begun else Paths.of(found)

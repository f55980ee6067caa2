"""What an earlier run has found, made to fit a changed problem. None of it is proven."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dafee.common.arrays import Bools, Ints
from dafee.common.physics import phy_of, watts
from dafee.common.routes import Way, ways_of
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule
from dafee.controller.model import Patterns, Plan, Prices, Problem, Routes
from dafee.controller.model.patterns import Pair
from dafee.controller.plans.keeping import Kept, kept_from
from dafee.controller.plans.naming import links_named, routes_of, with_links
from dafee.controller.plans.trimming import loud_enough, plan_of
from dafee.controller.runtime import HaltPoint

REUSE = 0.7
"""The share of its price that a link of a broken way counts for. Less would keep long detours."""


@dataclass(frozen=True)
class Earlier:
    """Links are indices into `pairs`, and channels and levels are those of `scenario`."""

    scenario: Scenario
    schedule: Schedule
    pairs: list[Pair]
    duals: Sequence[float]
    """For the first links. They are in joules if the schedule is valid and made for energy."""
    patterns: Patterns | None = None
    lanes: Patterns | None = None
    """The columns of its master and of its relaxation, if it had those."""
    parts: Sequence[Any] = field(default=(), kw_only=True)
    """The searches of its parts. Only the phase of that name looks into them."""


@dataclass(frozen=True)
class Inheritance:
    plan: Plan
    prices: Prices
    patterns: Patterns
    lanes: Patterns


def inherit(
    problem: Problem, earlier: Earlier, may_halt: HaltPoint, *, keeping: bool
) -> tuple[Problem, Inheritance, Kept | None]:
    """The problem has the earlier links in play too. Nothing is kept if the slots are others."""
    old, schedule = earlier.scenario, earlier.schedule
    index = {pair: i for i, pair in enumerate(earlier.pairs)}
    for pair in sorted({sent.pair for slot in schedule.slots for sent in slot.transmissions}):
        index.setdefault(pair, len(index))
    slots = Patterns.from_names([slot.transmissions for slot in schedule.slots], old, index)
    ways = ways_of(old, schedule)
    problem = with_links(problem, [*index, *(pair for way in ways for pair in way.pairs)])
    problem, routes = _rerouted(problem, ways)
    link = np.array([problem.network.link_index.get(pair, -1) for pair in index], int)
    slots = _fitted(problem, old, link, slots)
    patterns, lanes = (
        _fitted(problem, old, link, columns) if columns else slots
        for columns in (earlier.patterns, earlier.lanes)
    )
    in_joules = schedule.valid and schedule.objective != "airtime"
    duals, price = np.array(earlier.duals[: len(link)]), problem.solo_price * in_joules
    known = np.flatnonzero((link[: len(duals)] >= 0) & (duals > 0) & (duals < np.inf))
    price[link[known]] = duals[known]
    seconds = np.array([slot.duration_s for slot in schedule.slots]).clip(0, 1e12)
    kept, intact = None, len(slots.link) == sum(len(slot.transmissions) for slot in schedule.slots)
    if keeping and problem.slot_s in (0, old.timing and old.timing.slot_s):
        kept = kept_from(problem, slots, seconds, routes, intact=intact)
    seconds = seconds * min(1, problem.deadline_s / (seconds.sum() or 1))
    slots = loud_enough(problem, slots, seconds, routes.loads(problem), may_halt)
    inheritance = Inheritance(
        plan=plan_of(problem, slots, seconds, routes, may_halt),
        prices=Prices.of_links(price, float(in_joules)),
        patterns=patterns,
        lanes=lanes.lanes()[0],
    )
    return problem, inheritance, kept


def _rerouted(problem: Problem, ways: list[Way]) -> tuple[Problem, Routes]:
    """A flow whose way is broken prefers what is left of it, where its cells are still there."""
    all_links, price = problem.traffic.network, problem.traffic.solo_price.copy()
    broken = (way for way in ways if not {*way.pairs} <= problem.network.link_index.keys())
    freed = links_named(problem, (pair for way in broken for pair in way.pairs))
    if len(freed := freed[freed >= 0]):
        price[freed] *= REUSE
        joining = np.setdiff1d(problem.flows.shortest(all_links, price).link, problem.in_play)
        problem = replace(problem, in_play=np.append(problem.in_play, joining))
    return problem, routes_of(problem, ways, price[problem.in_play])


def _fitted(problem: Problem, old: Scenario, link: Ints, sent: Patterns) -> Patterns:
    """At about the same power, and without the transmissions that are no longer possible."""
    network, new = problem.network, problem.network.scenario
    channels = {name: i for i, name in enumerate(new.channel_ids)}
    channel = np.array([channels.get(name, -1) for name in old.channel_ids])[sent.channel]
    old_w, new_w = (phy_of(s).power * watts(s.full_power_dbm) for s in (old, new))
    level = 1 + abs(old_w[:, None] - new_w[1:]).argmin(axis=1)[sent.level]
    sent = replace(sent, channel=channel, link=link[sent.link], level=level.astype(np.uint8))
    sent = sent.only((sent.channel >= 0) & (sent.link >= 0))
    sent = sent.only(network.signal[network.kind[sent.channel], sent.link] > 0).sorted()
    sent = sent.only(~_clashing(problem, sent))
    ends = np.array([network.tx[sent.link], network.rx[sent.link]])
    return sent.only((sent.radios(network) < network.radio_counts[ends]).all(axis=0))


def _clashing(problem: Problem, sent: Patterns) -> Bools:
    """Those that meet an earlier one at a node on their channel, where that is not allowed."""
    network, scenario = problem.network, problem.network.scenario
    lane = (sent.pattern * problem.channels + sent.channel) * len(network.radios)
    tx, rx = lane + network.tx[sent.link], lane + network.rx[sent.link]
    clashing = _repeats(tx)
    if not scenario.multi_receive:
        clashing |= _repeats(rx)
    return clashing if scenario.full_duplex else clashing | np.isin(tx, rx)


def _repeats(keys: Ints) -> Bools:
    repeats = np.ones(len(keys), bool)
    repeats[np.unique(keys, return_index=True)[1]] = False
    return repeats

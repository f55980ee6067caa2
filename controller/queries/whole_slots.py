"""A schedule in whole slots of a given length."""

from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.errors import DafeeError
from dafee.common.scenario import Scenario, Traffic
from dafee.common.schedule import Schedule, Slot, Transmission
from dafee.common.verifier import link_loads, verify
from dafee.controller.lp.master import Master
from dafee.controller.lp.pattern_lp import empty_pool
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.problem import Problem, pose
from dafee.controller.runtime.clock import steady


class DoesNotFit(DafeeError):
    exit_status = 3


def in_whole_slots(
    scenario: Scenario,
    schedule: Schedule,
    slot_s: float,
    spare: Iterable[tuple[Transmission, ...]] = (),
) -> Schedule:
    """Round every pattern up, then take back what is not needed. The routes stay as they are.

    A tight deadline leaves no time to round up. So the master is solved for ever earlier deadlines,
    over the schedule's patterns, louder copies of them and `spare` ones, until the rounding fits.
    """
    loads = link_loads(scenario, schedule).items()
    demands = tuple(Traffic(source=a, target=b, megabits=size) for (a, b), size in loads if size)
    problem = pose(replace(scenario, demands=demands, flows=()), schedule.lost_radios)
    patterns = _as_levels(problem, [slot.transmissions for slot in schedule.slots])
    seconds = np.array([slot.duration_s for slot in schedule.slots])
    allowed = np.floor((scenario.deadline_s or np.inf) / slot_s * (1 + 1e-9))
    rounded, ticks = _round(problem, patterns, seconds, slot_s)

    if ticks.sum() > allowed:
        master = _master(problem, patterns, _as_levels(problem, list(spare)))
        shortest_s, horizon_s = master.solve(steady).value * (1 + 1e-7), allowed * slot_s
        while (over := ticks.sum() - allowed) > 0:
            if horizon_s == shortest_s:
                raise DoesNotFit(
                    f"in slots of {1000 * slot_s:g} ms it takes {ticks.sum() * slot_s:g} s, past "
                    f"the deadline of {scenario.deadline_s:g} s; use shorter slots"
                )
            horizon_s = max(shortest_s, horizon_s - slot_s * np.ceil(over / 2))
            master.set_horizon(horizon_s)
            plan = master.plan(master.solve(steady))
            patterns = plan.patterns.dense(problem.channels, problem.links)
            rounded, ticks = _round(problem, patterns, plan.seconds, slot_s)

    result = replace(
        schedule,
        status="feasible",
        energy_j=float(problem.network.phy.draw_w[rounded].sum(axis=(1, 2)) @ ticks) * slot_s,
        airtime_s=int(ticks.sum()) * slot_s,
        slots=tuple(
            Slot(duration_s=count * slot_s, transmissions=sent)
            for sent, count in zip(
                Patterns.of(rounded).named(problem.network), ticks.tolist(), strict=True
            )
        ),
    )
    verify(scenario, result)
    return result


def _master(problem: Problem, patterns: Levels, spare: Levels) -> Master:
    top = len(problem.network.phy.power) - 1
    louder = [np.minimum(np.ceil(patterns * factor), top) for factor in (1, 1.4, 2, 3, top)]
    master = Master(problem, empty_pool(problem.channels, problem.links))
    master.offer_solo_patterns()
    master.offer("", np.concatenate([*louder, spare]).astype(np.uint8), None)
    return master


def _round(
    problem: Problem, patterns: Levels, seconds: Floats, slot_s: float
) -> tuple[Levels, Ints]:
    """Patterns and their counts of slots. A link falls silent once it has sent enough."""
    ticks = np.ceil(seconds / slot_s * (1 - 1e-9)).astype(int)
    per_tick = problem.rates(patterns) * slot_s
    surplus = np.einsum("pcl,p->l", per_tick, ticks) - problem.demand_mbit * (1 - 1e-8)
    order = np.argsort(seconds / slot_s - ticks, kind="stable")  # the most rounded up first
    for i in order:
        carried = per_tick[i].sum(axis=0)
        spare = np.min(surplus[carried > 0] // carried[carried > 0], initial=ticks[i]).clip(0)
        ticks[i], surplus = ticks[i] - spare, surplus - spare * carried
    pieces, counts = [], []
    for i in order:
        sending = np.where(per_tick[i] > 0, ticks[i], 0)
        for channel, link in np.argwhere(sending):
            spare = np.clip(surplus[link] // per_tick[i, channel, link], 0, ticks[i])
            sending[channel, link] -= spare
            surplus[link] -= spare * per_tick[i, channel, link]
        ends = np.unique(sending[sending > 0])
        pieces += [patterns[i] * (sending >= end) for end in ends]
        counts += np.diff(ends, prepend=0).tolist()
    return np.array(pieces), np.array(counts)


def _as_levels(problem: Problem, patterns: list[tuple[Transmission, ...]]) -> Levels:
    """Links that carry nothing are dropped, and so is a pattern that needs a lost radio."""
    network = problem.network
    channel = {name: i for i, name in enumerate(network.scenario.channel_ids)}
    levels = np.zeros((len(patterns), problem.channels, problem.links), np.uint8)
    for pattern, transmissions in zip(levels, patterns, strict=True):
        for sent in transmissions:
            if (link := network.link_index.get(sent.pair)) is None:
                continue
            ends = ((sent.from_radio, network.tx[link]), (sent.to_radio, network.rx[link]))
            if any(radio not in network.radios[node] for radio, node in ends):
                pattern[:] = 0
                break
            pattern[channel[sent.channel], link] = sent.power_level
    return levels

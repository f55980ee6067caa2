"""From a plan to a schedule, and back."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from dafee.common.arrays import Floats, Ints, widened
from dafee.common.errors import InternalError, InvalidSchedule
from dafee.common.routes import Way
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule, Slot
from dafee.common.verifier import verify_as_stated
from dafee.controller.model import Paths, Plan, Problem, Routes
from dafee.controller.plans.delays import delays_s
from dafee.controller.plans.ordering import in_order


def schedule_of(problem: Problem, plan: Plan, *, in_place: bool = False) -> Schedule:
    """With no verdict yet. Whole slots are put in order, unless they are to stay in place."""
    plan, radios = in_order(problem, plan) if problem.slot_s and not in_place else (plan, None)
    delays = delays_s(problem, plan).tolist() if problem.slot_s and len(problem.flows) else []
    return msgspec.structs.replace(as_it_lies(problem, plan, radios), delays_s=tuple(delays))


def as_it_lies(problem: Problem, plan: Plan, radios: Ints | None = None) -> Schedule:
    """The same with its patterns in their present order, and no delays."""
    named = zip(plan.seconds.tolist(), plan.patterns.named(problem.network, radios), strict=True)
    return Schedule(
        status="unknown",
        energy_j=plan.energy_j,
        airtime_s=plan.airtime_s,
        slots=tuple(Slot(duration_s=s, transmissions=sent) for s, sent in named),
        routes=plan.routes.hops(problem),
    )


def verified(scenario: Scenario, schedule: Schedule) -> Schedule:
    """Every schedule passes through here before anybody sees it, and gets its nodes' figures."""
    try:
        found = verify_as_stated(scenario, schedule)
    except InvalidSchedule as error:
        raise InternalError(f"the verifier rejects the schedule that was found: {error}") from None
    figures = {"lifetime_days": found.lifetime_days, "node_energy_j": found.node_energy_j}
    return msgspec.structs.replace(schedule, **figures)


def links_named(problem: Problem, pairs: Iterable[tuple[str, str]]) -> Ints:
    """The index of each among all links, or -1."""
    all_links = problem.traffic.network
    ends = np.array([[all_links.node_index.get(end, -1) for end in pair] for pair in pairs], int)
    a, b = ends.reshape(-1, 2).T
    return np.where((a >= 0) & (b >= 0), all_links.links_between(a.clip(0), b.clip(0)), -1)


def with_links(problem: Problem, pairs: Iterable[tuple[str, str]]) -> Problem:
    """With those of them in play that exist."""
    links = links_named(problem, pairs)
    joining = np.setdiff1d(links[links >= 0], problem.in_play)
    return replace(problem, in_play=np.append(problem.in_play, joining))


def routes_of(problem: Problem, ways: Sequence[Way], price: Floats | None = None) -> Routes:
    """Each flow is split as the ways between its ends are. With none, it takes its cheapest path.

    In whole slots, a change in its size goes to one way alone, since each rounds up by itself.
    """
    network, flows = problem.network, problem.flows
    flow_of = {ends: i for i, ends in enumerate(zip(flows.source, flows.target, strict=True))}
    mbit: dict[tuple[int, tuple[int, ...]], float] = {}
    for way in ways:
        links = sorted(network.link_index.get(pair, -1) for pair in way.pairs)
        if links[0] < 0:
            continue
        nodes = [network.node_index[node] for node in way.nodes]
        flow = flow_of.get((flows.end_for[nodes[0]], flows.end_for[nodes[-1]]))
        if flow is not None and not flows.leaf[nodes[1:-1]].any():
            mbit[flow, tuple(links)] = mbit.get((flow, tuple(links)), 0) + way.megabits
    paths = Paths.of([(flow, list(links)) for flow, links in mbit])
    sizes = np.array([*mbit.values()], float) * flows.share_to_plan
    if problem.slot_s:
        left = flows.mbit.copy()
        for i, flow in enumerate(paths.flow.tolist()):
            sizes[i] = min(sizes[i], left[flow])
            left[flow] -= sizes[i]
        served, widest = np.unique(paths.flow, return_index=True)
        sizes[widest] += left[served]
    share = sizes / np.bincount(paths.flow, sizes)[paths.flow]
    others = flows.shortest(network, problem.solo_price if price is None else price)
    paths = paths.including(others.only(~np.isin(others.flow, paths.flow)))[0]
    return Routes.in_shares(problem, paths, widened(share, len(paths), fill=1))

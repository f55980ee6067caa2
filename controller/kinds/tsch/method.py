"""How a TSCH network is searched."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np
from msgspec.structs import replace

from dafee.common.arrays import Ints
from dafee.common.errors import InputError, quoted
from dafee.common.kinds.tsch.kind import weighted_j
from dafee.common.schedule import Beacon, Mote, Schedule, Short
from dafee.common.settings import Settings
from dafee.controller.kinds.method import Method, Phases
from dafee.controller.kinds.tsch.hops import Hops, MendHops
from dafee.controller.kinds.tsch.links import coordinator_of, joined
from dafee.controller.kinds.tsch.slotframe import slotframe_for
from dafee.controller.kinds.tsch.trees import Trees
from dafee.controller.model import Network, Plan, Problem
from dafee.controller.model.plan import Rank
from dafee.controller.model.problem import MET, Traffic
from dafee.controller.phases.phase import Search
from dafee.controller.phases.state import Name, State
from dafee.controller.plans.inheritance import Earlier
from dafee.controller.plans.naming import as_it_lies
from dafee.controller.runtime import never_halt


class TschMethod(Method):
    phases: ClassVar[Phases] = {"hops": Hops, "mend hops": MendHops}

    def check(self, settings: Settings) -> None:
        if settings.objective == "airtime":
            raise InputError(
                "a TSCH slotframe always lasts deadline_s; leave out --objective airtime"
            )
        if settings.objective == "lifetime":
            raise InputError("dafee does not yet plan TSCH for lifetime; leave out --objective")
        if settings.paper_game:
            raise InputError(
                "learners that play the paper's game, such as mood, do not choose next hops, so "
                "they cannot plan for TSCH; leave out --learner"
            )

    def usable(self, network: Network) -> Network:
        return joined(network)

    def why_stranded(self, network: Network) -> str:
        coordinator = network.scenario.nodes[coordinator_of(network)].id
        return (
            "no path of links that work both ways joins its ends to the coordinator "
            f"{quoted(coordinator)}; TSCH needs both directions for its ACKs, so check gains and "
            "range_m"
        )

    def first_links(self, traffic: Traffic) -> Ints:
        return np.arange(len(traffic.network.tx))

    def simplest(self, problem: Problem, state: State) -> Iterable[Plan]:
        trees = Trees(problem)
        hop = (state.trees or trees.of_fewest_attempts()).hop
        yield slotframe_for(trees, hop, state.kept, never_halt)

    def rank(self, problem: Problem, plan: Plan) -> Rank:
        if not plan.meets(problem.aim_s):
            return plan.rank(problem)
        return Rank(MET, weighted_j(problem.network.scenario, _named(problem, plan)))

    def start_from(self, search: Search, earlier: Earlier) -> None:
        search.state.trees, kept = Trees(search.problem).inherit(earlier.scenario, earlier.schedule)
        search.state.kept = kept if search.keep_within else None

    def begin(self, search: Search) -> list[Name]:
        return ["mend hops", "hops"] if search.state.kept else ["hops"]

    def schedule(self, search: Search, plan: Plan) -> Schedule:
        return _named(search.problem, plan)


def _named(problem: Problem, plan: Plan) -> Schedule:
    schedule = as_it_lies(problem, plan)
    return replace(schedule, motes=_motes(problem.network, plan), short=_short(problem, plan))


def _motes(network: Network, plan: Plan) -> tuple[Mote, ...]:
    assert plan.motes
    ids, channels = [*network.node_index], network.scenario.channel_ids
    columns = (plan.motes.level, plan.motes.time_source, plan.motes.beacon)
    rows = zip(ids, *(column.tolist() for column in columns), strict=True)
    return tuple(
        Mote(
            id=id,
            power_level=level,
            time_source=ids[source] if source >= 0 else None,
            beacon=Beacon(slot=slot, channel=channels[channel]) if slot >= 0 else None,
        )
        for id, level, source, (slot, channel) in rows
        if level
    )


def _short(problem: Problem, plan: Plan) -> tuple[Short, ...]:
    """The flows that miss the target, the worst first."""
    tsch, flows, ids = problem.network.scenario.tsch, problem.flows, [*problem.network.node_index]
    assert tsch and plan.motes
    return tuple(
        Short(source=ids[flows.source[i]], target=ids[flows.target[i]], delivery=float(delivery))
        for i in np.argsort(plan.motes.delivery, kind="stable")
        if (delivery := plan.motes.delivery[i]) < tsch.delivery
    )

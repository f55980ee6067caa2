"""How a kind of network is searched, with the answers for one in continuous time.

docs/architecture.md draws the strategies.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import ClassVar

import numpy as np

from dafee.common.arrays import Ints
from dafee.common.schedule import Schedule
from dafee.common.settings import Settings
from dafee.controller.lp.spreading import spread
from dafee.controller.model import Network, Plan, Problem, Routes
from dafee.controller.model.batteries import Batteries
from dafee.controller.model.parts import parts_of
from dafee.controller.model.plan import Rank
from dafee.controller.model.problem import Traffic
from dafee.controller.phases.frame import Frame
from dafee.controller.phases.master import PaperMaster, PricingMaster, master_pays
from dafee.controller.phases.mending import LineUp, Mend
from dafee.controller.phases.parts import Parts
from dafee.controller.phases.phase import Phase, Search
from dafee.controller.phases.state import Name, PartsState, State
from dafee.controller.plans.alone import one_at_a_time
from dafee.controller.plans.greedy import greedy_plan
from dafee.controller.plans.inheritance import Earlier, inherit
from dafee.controller.plans.keeping import lined_up
from dafee.controller.plans.naming import schedule_of

FEW_LINKS = 64
"""Up to this many are all in play from the start, since the programs stay small anyway."""
Phases = dict[Name, Callable[[Search], Phase]]


class Method:
    phases: ClassVar[Phases] = {
        "parts": Parts,
        "frame": Frame,
        "master": PricingMaster,
        "paper": PaperMaster,
        "mend": Mend,
        "line up": LineUp,
    }

    def check(self, settings: Settings) -> None:
        """Raises InputError for an option that has no meaning for this kind."""

    def usable(self, network: Network) -> Network:
        return network

    def why_stranded(self, network: Network) -> str:
        return "no link or path has a rate above 0 at full power; check range_m, gains and rates"

    def first_links(self, traffic: Traffic) -> Ints:
        """In play from the start: those of the demands, and of the thriftiest paths."""
        links = len(traffic.network.tx)
        if links <= FEW_LINKS or not len(traffic.flows):
            return np.arange(links)
        return np.union1d(np.flatnonzero(traffic.demand_mbit), traffic.thriftiest_paths.link)

    def simplest(self, problem: Problem, state: State) -> Iterable[Plan]:
        """Plans that need no search."""
        for routes in [None, state.first_routes] if state.first_routes else [None]:
            for thrifty in (False, True):
                yield one_at_a_time(problem, routes, thrifty=thrifty)

    def rank(self, problem: Problem, plan: Plan) -> Rank:
        return plan.rank(problem)

    def start_from(self, search: Search, earlier: Earlier) -> None:
        """Take over patterns, prices and routes. The only bounds are those of unchanged parts."""
        state = search.state
        may_halt = search.context.clock.may_halt
        keeping = search.keep_within > 0
        problem, given, state.kept = inherit(search.problem, earlier, may_halt, keeping=keeping)
        state.inheritance = given
        state.parts = PartsState([*earlier.parts]) if earlier.parts else None
        search.add_links(problem.in_play[search.problem.links :])
        search.keep_simplest()
        search.keep(given.plan)

    def begin(self, search: Search) -> list[Name]:
        """Take the closed forms, and return the strategy."""
        traffic = search.problem.traffic
        search.state.proof.take(energy_j=traffic.closed_form_j)
        if batteries := search.problem.batteries:
            _spread_the_wear(search, batteries)
        fresh = self._fresh_search(search)
        if fresh[0] == "frame" and search.crew and parts_of(traffic.network):
            fresh = ["parts", *fresh]
        if traffic.network.scenario.rates and "frame" in fresh:
            _pack_greedily(search)
        return ["mend", *fresh, "line up"] if search.state.kept else fresh

    def _fresh_search(self, search: Search) -> list[Name]:
        if search.context.settings.paper_game:
            return ["paper"]
        warm = bool(search.state.inheritance and not search.state.parts)
        if search.state.columns or master_pays(search.problem, warm=warm):
            return ["master"]
        return ["frame", "master"] if master_pays(search.problem, warm=True) else ["frame"]

    def schedule(self, search: Search, plan: Plan) -> Schedule:
        """With no verdict yet."""
        problem, kept = search.problem, search.state.kept
        placed = search.kept_plan or (kept and lined_up(problem, plan, kept.patterns))
        return schedule_of(problem, placed or plan, in_place=bool(placed))


def _spread_the_wear(search: Search, batteries: Batteries) -> None:
    state = search.state
    found = spread(search.problem, batteries, search.context.clock.may_halt)
    state.proof.take(days=batteries.days(found.wear_j))
    if search.problem.aim_j:
        state.proof.take(energy_j=found.energy_j)
    search.add_links(np.setdiff1d(found.paths.link, state.in_play))
    in_play = np.zeros(len(search.problem.traffic.network.tx), int)
    in_play[state.in_play] = np.arange(len(state.in_play))
    link = in_play[found.paths.link]
    paths = replace(found.paths, link=link[np.lexsort((link, found.paths.path))])
    state.first_routes = Routes.in_shares(search.problem, paths, found.share)
    state.node_price = found.node_price
    search.keep_simplest()


def _pack_greedily(search: Search) -> None:
    """Unless an earlier run's plan is in time, or no plan can be much better than the simplest."""
    search.keep_simplest()
    if not (search.settled or (search.state.inheritance and search.in_time)):
        search.keep(
            greedy_plan(search.problem, search.first_routes(), search.context.clock.may_halt)
        )

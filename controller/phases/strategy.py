"""Which phases a search goes through. docs/architecture.md draws this."""

from collections.abc import Callable

from dafee.common.tolerance import ROUNDING
from dafee.controller.kinds.tsch.hops import Hops, MendHops
from dafee.controller.model.parts import parts_of
from dafee.controller.phases.frame import Frame
from dafee.controller.phases.integers import Alone, IntegerFrame, Integers
from dafee.controller.phases.master import PaperMaster, PricingMaster, master_pays
from dafee.controller.phases.mending import LineUp, Mend
from dafee.controller.phases.parts import Parts
from dafee.controller.phases.phase import Phase, Search
from dafee.controller.phases.state import Name
from dafee.controller.plans.alone import thriftiest_in_whole_slots
from dafee.controller.plans.greedy import greedy_plan

PHASES: dict[Name, Callable[[Search], Phase]] = {
    "parts": Parts,
    "alone": Alone,
    "frame": Frame,
    "master": PricingMaster,
    "paper": PaperMaster,
    "integers": Integers,
    "integer frame": IntegerFrame,
    "mend": Mend,
    "line up": LineUp,
    "hops": Hops,
    "mend hops": MendHops,
}
LOOKING_ROUNDS = 100
"""With a mended plan at hand, or one within `keep_within`, a search ends after this many rounds."""


def strategy_for(search: Search, *, crowded: bool) -> list[Name]:
    """It is `crowded` unless the links can meet the aim in whole slots, each alone."""
    if search.problem.tsch:
        return ["mend hops", "hops"] if search.state.kept else ["hops"]
    fresh = _fresh_search(search, crowded)
    if fresh[0] == "frame" and _splits(search):
        fresh = ["parts", *fresh]
    return ["mend", *fresh, "line up"] if search.state.kept else fresh


def _splits(search: Search) -> bool:
    return bool(search.crew and parts_of(search.problem.traffic.network))


def _fresh_search(search: Search, crowded: bool) -> list[Name]:
    problem, phases = search.problem, list[Name]()
    if search.context.settings.paper_game:
        return ["paper", "integers"] if problem.slot_s else ["paper"]
    warm = bool(search.state.inheritance and not search.state.parts)
    if search.state.columns or master_pays(problem, warm=warm):
        phases = ["master"]
    elif not crowded:
        return ["alone"]
    elif master_pays(problem, warm=True):
        phases = ["frame", "master"]
    else:
        return ["frame"]
    if problem.slot_s:
        phases += ["integers", "integer frame"] if crowded else ["integers"]
    return phases


def begin(search: Search) -> None:
    """Take the closed forms, and choose the strategy."""
    state, traffic, crowded = search.state, search.problem.traffic, True
    if not (tsch := search.problem.tsch):
        state.proof.take(energy_j=traffic.closed_form_j)
    state.proof.take_knot([int(traffic.busy_s.argmax())], traffic.busiest_node_s * (1 - ROUNDING))
    if search.problem.slot_s and not tsch:
        plan, least_j = thriftiest_in_whole_slots(search.problem)
        state.proof.take(energy_j=least_j)
        search.keep(plan)
        search.keep_simplest()
        crowded = not plan.meets(search.problem.aim_s)
    strategy = strategy_for(search, crowded=crowded)
    if search.problem.network.scenario.rates and "frame" in strategy:
        _pack_greedily(search)
    state.strategy = strategy


def _pack_greedily(search: Search) -> None:
    """Unless an earlier run's plan is in time, or no plan can be much better than the simplest."""
    search.keep_simplest()
    if not (search.settled or (search.state.inheritance and search.in_joules)):
        search.keep(greedy_plan(search.problem, search.context.clock.may_halt))


def place_after(search: Search, *, done: bool) -> int | None:
    """Where the search goes on, once the present phase has solved and proven. None ends it."""
    state, last = search.state, len(search.state.strategy) - 1
    kept = state.kept
    good_enough = kept and (kept.plans or search.is_within(search.best, search.keep_within))
    seen_enough = good_enough and state.counters.rounds >= LOOKING_ROUNDS
    if search.settled:
        return last if state.place < last and state.strategy[last] == "line up" else None
    if done or seen_enough:
        return state.place + 1 if state.place < last else None
    return None if search.context.out_of_rounds else state.place

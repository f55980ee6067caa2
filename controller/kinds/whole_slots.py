"""How a network with `timing` is searched. The master knows no slots, so more phases follow it."""

from typing import ClassVar

from dafee.controller.kinds.method import Method, Phases
from dafee.controller.phases.integers import Alone, IntegerFrame, Integers
from dafee.controller.phases.master import PricingMaster
from dafee.controller.phases.phase import Phase, Search
from dafee.controller.phases.state import Name
from dafee.controller.plans.alone import thriftiest_in_whole_slots


def _master(search: Search) -> Phase:
    return PricingMaster(search, frame_follows="integer frame" in search.state.ahead)


class WholeSlotsMethod(Method):
    phases: ClassVar[Phases] = Method.phases | {
        "master": _master,
        "alone": Alone,
        "integers": Integers,
        "integer frame": IntegerFrame,
    }

    def _fresh_search(self, search: Search) -> list[Name]:
        alone, least_j = thriftiest_in_whole_slots(search.problem)
        search.state.proof.take(energy_j=least_j)
        search.keep(alone)
        search.keep_simplest()
        phases = super()._fresh_search(search)
        crowded = search.problem.batteries or not alone.meets(search.problem.aim_s)
        if crowded and phases[-1] == "master":
            return [*phases, "integers", "integer frame"]
        if phases[0] != "frame":
            return [*phases, "integers"]
        return phases if crowded else ["alone"]

"""The phases of `--keep-within`, which look for good plans that are much like the earlier one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dafee.common.arrays import widened
from dafee.controller.lp import Master, empty_pool
from dafee.controller.model import Patterns, Plan, Prices, Routes
from dafee.controller.phases.integers import Alone
from dafee.controller.phases.master import master_pays
from dafee.controller.phases.phase import Duals
from dafee.controller.plans.alone import completed
from dafee.controller.plans.keeping import Kept, plan_in_place, towards, with_room, without_silence
from dafee.controller.plans.trimming import loud_enough, spare
from dafee.controller.search.frame.state import FIRST_MARKUP
from dafee.controller.search.mending import filled

AIM = 0.5
"""The share of `keep_within` that lining up aims at, which leaves room for the next change."""
SURCHARGES = (10, 2, 1.25)
"""Factors on the draw of new patterns. Each lets more of them in, for a plan that costs less."""


class Mend(Alone):
    """Before any fresh search: keep what still works, and add what is lacking."""

    def solve(self) -> Duals:
        search, kept = self.search, self.search.state.kept
        assert kept
        for plan in self._plans(kept):
            if plan.meets(search.problem.deadline_s):
                kept.plans.append(plan)
                search.keep(without_silence(plan))
        return search.duals or super().solve()

    def _plans(self, kept: Kept) -> Iterator[Plan]:
        problem, routes = self.search.problem, kept.routes
        sent, seconds = kept.patterns, kept.seconds
        mbps, needed = problem.mbps(sent), routes.loads(problem)
        unchanged = completed(problem, sent, seconds, routes, mbps)
        if kept.intact and mbps.all() and unchanged.patterns.count == sent.count:
            yield unchanged
        if problem.slot_s:
            yield self._filled(sent, routes)
            return
        louder = loud_enough(problem, sent, seconds, needed, self.search.context.clock.may_halt)
        yield from self._retimed(sent, louder, routes, SURCHARGES[0])
        louder = louder.only(~spare(problem, louder, seconds, problem.mbps(louder), needed))
        yield without_silence(completed(problem, louder, seconds, routes))

    def _filled(self, cells: Patterns, routes: Routes) -> Plan:
        search, problem = self.search, self.search.problem
        needed = routes.loads(problem)

        def useful(cells: Patterns) -> Patterns:
            seconds, mbps = np.full(cells.count, problem.slot_s), problem.mbps(cells)
            going = spare(problem, cells, seconds, mbps, needed * problem.enough)
            return cells.only((mbps > 0) & ~going)

        cells = with_room(problem, useful(cells), routes)
        if cells.count and not search.context.settings.paper_game:  # which proposes no moves
            cells = filled(problem, search.agents, search.context, cells, needed, self._prices())
        return plan_in_place(problem, useful(cells), routes)

    def _prices(self) -> Prices:
        """The latest duals, which tell where the air is scarce, or which batteries are."""
        search, problem = self.search, self.search.problem
        if problem.batteries:
            prices = search.node_prices().beside(problem.solo_price)
            solo = problem.network.solo_price(*prices.draw_costs(problem.network))
            return replace(prices, link=FIRST_MARKUP * solo)
        latest = search.state.inheritance or search.duals
        assert latest
        price = widened(latest.prices.link * latest.prices.energy_weight, problem.links)
        return Prices.of_links(problem.solo_price.clip(price))

    def _retimed(
        self, old: Patterns, new: Patterns, routes: Routes, surcharge: float
    ) -> Iterator[Plan]:
        """New times for the old patterns, with others only where they are worth the surcharge."""
        problem, may_halt = self.search.problem, self.search.context.clock.may_halt
        if not master_pays(problem, warm=True):
            return
        master = Master(problem, empty_pool(problem.channels, problem.links))
        master.offer("", old.dense(problem.channels, problem.links), None)
        first_new = len(master.pool.levels)
        master.offer("", new.dense(problem.channels, problem.links), None)
        master.offer_solo_patterns(may_halt)
        master.add_paths(routes.paths)
        master.surcharge(first_new, surcharge)
        yield master.plan(master.solve_in_stages(may_halt))


class LineUp(Mend):
    """After the search, if no mended plan is cheap enough: mend again, towards the best plan."""

    def _plans(self, kept: Kept) -> Iterator[Plan]:
        search, problem, best = self.search, self.search.problem, self.search.best
        if search.kept_plan or not best.meets(problem.deadline_s):
            return
        if problem.slot_s:
            yield from self._in_whole_slots(kept.patterns, kept.plans[-1:])
            return
        for surcharge in SURCHARGES:
            if not search.kept_plan:
                yield from self._retimed(kept.patterns, best.patterns, best.routes, surcharge)

    def _in_whole_slots(self, old: Patterns, mended: list[Plan]) -> Iterator[Plan]:
        """First only as far as need be, and then with all routes and levels of the best plan."""
        search, problem, best = self.search, self.search.problem, self.search.best
        unused = np.ones(problem.solo_mbps.shape[1:], bool)
        unused[best.patterns.link, best.patterns.level] = False
        other_level = unused[old.link, old.level]
        for plan in mended:
            aim_j = best.energy_j * (1 + AIM * search.keep_within)
            routes, links = towards(problem, plan, best, plan.energy_j - aim_j)
            yield self._filled(old.only(~(links[old.link] & other_level)), routes)
        if not search.kept_plan:
            yield self._filled(old.only(~other_level), best.routes)

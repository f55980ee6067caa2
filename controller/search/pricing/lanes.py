"""One round of interference pricing, on many one-channel patterns (lanes) at once.

The lanes form two batches. In each round the receivers report on one batch while the transmitters
propose moves for the other, so that a round is a single exchange of messages.
"""

from dataclasses import dataclass, replace

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints, Levels, widened
from dafee.common.protocol.messages import Round
from dafee.controller.model import Patterns, Problem
from dafee.controller.runtime import HaltPoint
from dafee.controller.search.pricing.admission import Moves, admit
from dafee.controller.search.pricing.far_field import FarField, FarSide, far_side, where_faint
from dafee.controller.search.pricing.on_air import OnAir, Terms, air_of
from dafee.controller.search.pricing.questions import Facts, Questions, facts_of
from dafee.controller.transport.agents import Agents


@dataclass
class Batch:
    levels: Levels
    """[lane, link]"""
    reports: Floats | None = None
    """[link, (signal, interference), lane], until the lanes move again."""

    def widen(self, links: int) -> None:
        """Make room for links that have joined."""
        self.levels = widened(self.levels, links)
        if self.reports is not None:
            self.reports = widened(self.reports, links, axis=0)

    def resize(self, lanes: int) -> None:
        """Drop the last lanes, or add silent ones."""
        self.levels = widened(self.levels[:lanes], lanes, axis=0)
        if self.reports is not None:
            self.reports = widened(self.reports[..., :lanes], lanes)


def silent_batches(lanes: int, links: int) -> list[Batch]:
    return [Batch(np.zeros((lanes, links), np.uint8)) for _ in range(2)]


def batches_of(slots: Patterns, count: int, problem: Problem) -> list[Batch]:
    """Of `count` slots, the even ones and the odd ones. Any that are lacking are silent."""
    levels = replace(slots, count=count + count % 2).dense(problem.channels, problem.links)
    return [Batch(levels[i::2].reshape(-1, problem.links).copy()) for i in range(2)]


class Lanes:
    """The rounds of one iteration."""

    def __init__(
        self, problem: Problem, agents: Agents, channel: Ints, group: Ints, may_halt: HaltPoint
    ) -> None:
        """Each lane has a channel and belongs to a group, whose lanes share the radios."""
        self.problem, self.agents, self.channel, self.group = problem, agents, channel, group
        self._may_halt, self._questions = may_halt, Questions(problem, agents, channel)
        self._far: FarField | None = None
        """It is worked out once, since it changes slowly."""
        self._faint = FarField.none(problem.network)

    def air(self, batch: Batch) -> OnAir:
        return air_of(self.problem, batch.levels, self.channel, self.group, self._may_halt)

    def round(
        self,
        number: int,
        batches: list[Batch],
        air: OnAir,
        terms: Terms,
        growing: Bools | None = None,
    ) -> None:
        """Measure batch `number % 2`, and move the other, whose air is given.

        With `growing`, only those links may move, and only to more power.
        """
        measured, moving = batches[number % 2], batches[1 - number % 2]
        network, sent = self.problem.network, Patterns.of(measured.levels[:, None])
        talk = np.zeros((len(network.radios), len(self.channel)), np.uint16)
        talk[network.tx[sent.link], sent.pattern] = sent.level
        listens, questions = self.agents.listens(self.channel, talk, number), {}
        if (reports := moving.reports) is not None:
            allowed, reports = reports[:, 0, 0] >= 0, reports.clip(0)  # no report, no move
            if self._far is None:
                self._far = self._far_field(air, terms, reports)
                self._faint = where_faint(self.agents, self._far)
            far, air = self._far, air._replace(faint=self._faint)
            facts = facts_of(self.problem, air, terms, reports, far)
            questions = self._questions.ask(air, terms, reports, facts, far, number)
        requests = {r: Round(number, listens.get(r), questions.get(r)) for r in listens | questions}
        replies = self.agents.transport.exchange(requests)
        measured.reports = self.agents.reports(replies, number, len(self.channel))
        moving.reports = None
        if questions:
            moves = self._questions.moves(replies, number)
            taken = allowed[moves.link]
            if growing is not None:
                taken &= growing[moves.link] & (moves.level > air.levels[moves.lane, moves.link])
            moves = Moves._make(part[taken] for part in moves)
            exact = "admission" not in self.agents.settings.without
            admit(self.problem.model, air, terms, moves, self._may_halt, exact=exact)

    def _far_field(self, air: OnAir, terms: Terms, reports: Floats) -> FarField:
        problem, network = self.problem, self.problem.network
        far = FarField.none(network)
        if not self.agents.reach_is_limited:
            return far

        def spread(facts: Facts, values: Floats, inward: bool) -> FarSide:
            kind, end = air.kind[facts.lane], network.tx if inward else network.rx
            mean = np.zeros(far.noise.rest.shape)
            np.add.at(mean, (kind, end[facts.link]), values / np.bincount(air.kind)[kind])
            return far_side(self.agents, mean, self._may_halt, inward=inward)

        # Averaged over the lanes, one link's high bonus would silence the whole network.
        terms = terms._replace(bonus=0 * terms.bonus)
        facts = facts_of(problem, air, terms, reports, far)
        power = network.phy.power[air.levels[facts.lane, facts.link]]
        far = far._replace(noise=spread(facts, power, inward=True))
        facts = facts_of(problem, air, terms, reports, far)
        return far._replace(harm=spread(facts, facts.slope, inward=False))

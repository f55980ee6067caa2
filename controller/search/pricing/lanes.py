"""One round of interference pricing, on many one-channel patterns (lanes) at once.

The lanes form two batches. In each round the receivers report on one batch while the transmitters
propose moves for the other, so that a round is a single exchange of messages.
"""

from dataclasses import dataclass

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints, Levels
from dafee.common.messages import Round
from dafee.controller.model.problem import Problem
from dafee.controller.search.pricing.admission import Occupancy, Terms
from dafee.controller.search.pricing.questions import Questions
from dafee.controller.transport.agents import Agents


@dataclass
class Batch:
    air: Levels
    """[lane, link]"""
    reports: Floats | None = None
    """[(signal, interference), lane, link], until the lanes move again."""


class Lanes:
    def __init__(self, problem: Problem, agents: Agents, channel: Ints, search: Ints) -> None:
        """Each lane has a channel and belongs to a search, whose lanes share the radios."""
        self.problem, self.agents, self.channel, self.search = problem, agents, channel, search
        self._questions = Questions(agents)

    def silent_batches(self) -> list[Batch]:
        return [Batch(np.zeros((len(self.channel), self.problem.links), np.uint8)) for _ in "ab"]

    def round(self, number: int, batches: list[Batch], terms: Terms) -> Bools:
        """Measure batch `number % 2` and move the other, whose changed lanes are returned."""
        measured, moving = batches[number % 2], batches[1 - number % 2]
        network, model = self.problem.network, self.problem.model
        talk = np.zeros((len(self.channel), len(network.radios)), np.uint8)
        lane, link = np.nonzero(measured.air)
        talk[lane, network.tx[link]] = measured.air[lane, link]
        listens, questions = self.agents.listens(self.channel, talk, number), {}
        occupancy = Occupancy(model, moving.air, self.channel, self.search)
        if moving.reports is not None:
            barred = terms._replace(toll=np.where(occupancy.blocked(), np.inf, terms.toll))
            questions = self._questions.ask(
                moving.air, self.channel, barred, moving.reports, number
            )
        replies = self.agents.transport.exchange(
            {r: Round(number, listens.get(r), questions.get(r)) for r in listens | questions}
        )
        measured.reports, moving.reports = self.agents.reports(replies, number), None
        if not questions:
            return np.zeros(len(self.channel), bool)
        return occupancy.admit(self._questions.moves(replies, number), terms)

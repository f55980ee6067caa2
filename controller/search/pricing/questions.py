"""Turn duals and reports into each transmitter's question, and the answers into moves."""

from collections.abc import Mapping

import numpy as np

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.messages import FLOAT, INDEX, Propose, Reply, pack, unpack
from dafee.controller.runtime.kernels import kernel
from dafee.controller.search.pricing.admission import Terms
from dafee.controller.transport.agents import Agents, on_duty


class Questions:
    def __init__(self, agents: Agents) -> None:
        self._agents = agents
        network = agents.network
        # [sender, link]: the index of the link's receiver among the sender's hearers, or -1.
        self._hearer = np.full((len(agents.senders), len(network.tx)), -1, np.int32)
        for row, place in zip(self._hearer, agents.senders, strict=True):
            near = np.isin(network.rx, place.hearers) & (network.tx != place.node)
            row[near] = np.searchsorted(place.hearers, network.rx[near])
        # Links are sorted by their transmitter.
        self._first_link = np.array([place.links_out[0] for place in agents.senders])
        self._spans = [slice(s.links_out[0], s.links_out[-1] + 1) for s in agents.senders]

    def ask(
        self, air: Levels, channel: Ints, terms: Terms, reports: Floats, turn: int
    ) -> dict[str, Propose]:
        """One question for each sender."""
        signal, interference = reports
        own = np.array([terms.price.T, terms.toll.T, interference.T, air.T], FLOAT)
        on = np.nonzero(air)
        cost = terms.toll[on] + terms.energy_weight * self._agents.network.phy.draw_w[air[on]]
        facts = np.array([terms.price[on], cost, signal[on], interference[on]], FLOAT)
        lane, link = np.array(on)
        deepest = np.bincount(lane, minlength=1).max() + 1
        others, hearers = (
            np.empty((4, deepest, len(air)), FLOAT),
            np.empty((deepest, len(air)), INDEX),
        )
        channels, questions = pack(channel, INDEX), {}
        for place, hearer, span in zip(
            self._agents.senders, self._hearer, self._spans, strict=True
        ):
            depth = _stack_nearby(hearer, lane, link, facts, others, hearers)
            arrays = (
                own[:, span].tobytes(),
                others[:, :depth].tobytes(),
                hearers[:depth].tobytes(),
            )
            questions[on_duty(place, turn)] = Propose(channels, terms.energy_weight, *arrays)
        return questions

    def moves(self, replies: Mapping[str, Reply], turn: int) -> Ints:
        """The proposals that promise a gain, best first, as rows of (lane, link, level)."""
        senders = self._agents.senders
        answers = b"".join([replies[on_duty(place, turn)].proposal for place in senders])
        gain, link, level = unpack(answers, len(senders), 3, -1).swapaxes(0, 1)
        sender, lane = offered = np.nonzero(gain)
        moves = np.column_stack([lane, self._first_link[sender] + link[offered], level[offered]])
        return moves.astype(np.int64)[np.argsort(-gain[offered], kind="stable")]


@kernel
def _stack_nearby(
    hearer: Ints, lane: Ints, link: Ints, facts: Floats, others: Floats, hearers: Ints
) -> int:
    """Stack the facts of the transmissions that one sender can disturb under their lanes, which
    come in order. Returns the depth of the stack."""
    for row in range(len(hearers)):
        for column in range(hearers.shape[1]):
            hearers[row, column] = 0
            for fact in range(4):
                others[fact, row, column] = 0
    depth, row = 1, 0
    for i in range(len(link)):
        row *= i > 0 and lane[i] == lane[i - 1]
        if hearer[link[i]] >= 0:
            hearers[row, lane[i]] = hearer[link[i]]
            for fact in range(4):
                others[fact, row, lane[i]] = facts[fact, i]
            row += 1
            depth = max(depth, row)
    return depth

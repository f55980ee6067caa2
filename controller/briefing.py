"""Turn duals and reports into each transmitter's question, and the answers into moves."""

from collections.abc import Mapping

import numpy as np

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.messages import FLOAT, INDEX, Propose, Reply, pack, unpack
from dafee.controller.admission import Terms
from dafee.controller.compiled import kernel
from dafee.controller.team import Team, on_duty


class Briefing:
    def __init__(self, team: Team) -> None:
        self._team = team
        network = team.network
        # [sender, link]: the index of the link's receiver among the sender's hearers, or -1.
        self._hearer = np.full((len(team.senders), len(network.tx)), -1, np.int32)
        for row, station in zip(self._hearer, team.senders, strict=True):
            near = np.isin(network.rx, station.hearers) & (network.tx != station.node)
            row[near] = np.searchsorted(station.hearers, network.rx[near])
        # Links are sorted by their transmitter.
        self._first_link = np.array([station.links_out[0] for station in team.senders])
        self._spans = [slice(s.links_out[0], s.links_out[-1] + 1) for s in team.senders]

    def questions(
        self, air: Levels, channel: Ints, terms: Terms, reports: Floats, turn: int
    ) -> dict[str, Propose]:
        """One question for each sender."""
        signal, interference = reports
        own = np.array([terms.price.T, terms.toll.T, interference.T, air.T], FLOAT)
        on = np.nonzero(air)
        cost = terms.toll[on] + terms.energy_weight * self._team.network.phy.draw_w[air[on]]
        facts = np.array([terms.price[on], cost, signal[on], interference[on]], FLOAT)
        lane, link = np.array(on)
        deepest = np.bincount(lane, minlength=1).max() + 1
        others, hearers = (
            np.empty((4, deepest, len(air)), FLOAT),
            np.empty((deepest, len(air)), INDEX),
        )
        channels, questions = pack(channel, INDEX), {}
        for station, hearer, span in zip(
            self._team.senders, self._hearer, self._spans, strict=True
        ):
            depth = _stack_nearby(hearer, lane, link, facts, others, hearers)
            arrays = (
                own[:, span].tobytes(),
                others[:, :depth].tobytes(),
                hearers[:depth].tobytes(),
            )
            questions[on_duty(station, turn)] = Propose(channels, terms.energy_weight, *arrays)
        return questions

    def moves(self, replies: Mapping[str, Reply], turn: int) -> Ints:
        """The proposals that promise a gain, best first, as rows of (lane, link, level)."""
        senders = self._team.senders
        answers = b"".join([replies[on_duty(station, turn)].proposal for station in senders])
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

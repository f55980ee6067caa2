"""Turn duals and reports into each transmitter's question, and the answers into moves."""

from collections.abc import Mapping

import numpy as np

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.messages import FLOAT, INDEX, Propose, Reply, pack, unpack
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
        self,
        air: Levels,
        channel: Ints,
        price: Floats,
        toll: Floats,
        energy_weight: float,
        reports: Floats,
        turn: int,
    ) -> dict[str, Propose]:
        """One question for each sender. The arrays are those of `Lanes.round`."""
        signal, interference = reports
        own = np.array([price.T, toll.T, interference.T, air.T], FLOAT)
        lane, link = on = np.nonzero(air)
        cost = toll[on] + energy_weight * self._team.network.phy.draw_w[air[on]]
        facts = np.array([price[on], cost, signal[on], interference[on]], FLOAT)
        lane, link = np.ascontiguousarray(lane), np.ascontiguousarray(link)
        channels, questions = pack(channel, INDEX), {}
        for station, hearer, span in zip(
            self._team.senders, self._hearer, self._spans, strict=True
        ):
            others, hearers = _nearby(hearer, lane, link, facts, len(air))
            questions[on_duty(station, turn)] = Propose(
                channels, energy_weight, own[:, span].tobytes(), pack(others), pack(hearers, INDEX)
            )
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
def _nearby(hearer: Ints, lane: Ints, link: Ints, facts: Floats, lanes: int) -> tuple[Floats, Ints]:
    """The facts of the transmissions that one sender can disturb, stacked under their lanes."""
    filled, depth = np.zeros(lanes, np.int64), 1
    for i in range(len(link)):
        if hearer[link[i]] >= 0:
            filled[lane[i]] += 1
            depth = max(depth, filled[lane[i]])
    others, hearers = np.zeros((4, depth, lanes), np.float32), np.zeros((depth, lanes), np.uint16)
    for i in range(len(link)):
        if hearer[link[i]] >= 0:
            filled[lane[i]] -= 1
            hearers[filled[lane[i]], lane[i]] = hearer[link[i]]
            for fact in range(4):
                others[fact, filled[lane[i]], lane[i]] = facts[fact, i]
    return others, hearers

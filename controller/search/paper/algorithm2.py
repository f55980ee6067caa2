"""The paper's Algorithm 2: the sub-problem stage around the radios' Algorithm 1."""

import math
from dataclasses import dataclass

import numpy as np

from dafee.common.arrays import Levels
from dafee.common.errors import InputError
from dafee.common.protocol.messages import Play, Round, pack
from dafee.common.settings import MoodSettings
from dafee.controller.lp import Master, Solution
from dafee.controller.model import Problem
from dafee.controller.runtime import Context
from dafee.controller.search.paper.strategies import Strategies
from dafee.controller.transport.agents import Agents

SMALLEST_BETA = 1e-3
"""A falling β stops at this share of where it began."""
MAX_CELLS = 200_000_000
"""Links² × channels. The game has every link in play, and the master starts with each alone."""

Players = dict[str, tuple[int, int]]
"""Each radio's `Reply.strategies`."""


def check_size(problem: Problem) -> None:
    links, most = len(problem.traffic.network.tx), math.isqrt(MAX_CELLS // problem.channels)
    if links > most:
        raise InputError(
            f"the traffic can use {links:,} links, past the mood learner's limit of {most:,} for "
            f"{problem.channels} channels; lower range_m, or use the default learner"
        )


@dataclass
class Algorithm2State:
    beta_falls: int = 0
    gave_up: bool = False
    """TL2 has run out."""

    def beta(self, mood: MoodSettings) -> float:
        return mood.beta * float((mood.beta_decay or 0.0) ** self.beta_falls)


class Algorithm2:
    def __init__(
        self, master: Master, agents: Agents, context: Context, state: Algorithm2State
    ) -> None:
        self.master, self.agents, self.context, self.state = master, agents, context, state
        self.problem, self.strategies = master.problem, Strategies(master.problem, agents)

    def sub_problem_stage(self, at: Solution) -> None:
        mood, state, counters = self.context.settings.mood, self.state, self.context.counters
        threshold = (state.beta(mood) + 1e-7) * self._unit(at)
        timer2_ends = counters.rounds + mood.tl2
        players = self._play(at, {})  # initialise with random strategies
        while counters.rounds < timer2_ends:
            timer1_ends = counters.rounds + mood.tl1
            while counters.rounds < timer1_ends and self.context.may_play():
                players = self._play(at, players)
                counters.rounds += 1
            pattern = self.strategies.deactivate({r: s[1] for r, s in players.items()}, at.prices)
            if self._utility(pattern, at) > threshold:
                self.master.offer("agents", pattern, at)
                return
            if not self.context.may_play():
                return
        # Section VI: switch to a smaller β to check for further improvement.
        if mood.beta_decay is not None and state.beta(mood) > SMALLEST_BETA * mood.beta:
            state.beta_falls += 1
        else:
            state.gave_up = True

    def _play(self, at: Solution, players: Players) -> Players:
        """One round: the receivers report on the strategies, then each radio runs Algorithm 1.

        A radio goes on as it did if its receiver's report, or its own answer, is lost.
        """
        mood, prices, number = self.context.settings.mood, at.prices, self.context.counters.rounds
        playing = {radio: strategies[0] for radio, strategies in players.items()}
        nothing = np.zeros((self.problem.links, 2, self.problem.channels))
        heard = self.strategies.measure(playing, number) if players else nothing
        sent = self.strategies.named(playing) if heard.min() < 0 else []
        waiting = {one.radio for one in sent if heard[one.link, 0, 0] < 0}
        ceiling = float((prices.link * self.problem.fastest_mbps).max()) or 1.0
        q = mood.q or len(self.agents.setups) + 1.0
        weight = prices.draw_costs(self.problem.network)[0]
        requests = {}
        for place in self.agents.senders:
            own, reports = (
                prices.link[place.links_out].tolist(),
                pack(heard[place.links_out].clip(0)),
            )
            for radio in (radio for radio in place.radios if radio not in waiting):
                now = playing.get(radio)
                sending = float(weight[place.links_out[0]])
                step = Play(mood.epsilon, q, sending, own, ceiling, now, reports)
                requests[radio] = Round(2 * number + bool(players), play=step)
        replies = self.agents.transport.exchange(requests)
        return players | {radio: r.strategies for radio, r in replies.items() if r.strategies}

    def _utility(self, pattern: Levels, at: Solution) -> float:
        """Equation (9), less the price of the time that the pattern takes."""
        utilities = self.problem.utilities(pattern, self.problem.rates(pattern), at.prices)
        return float(np.sum(utilities) - at.time_price[0])

    def _unit(self, at: Solution) -> float:
        """What β is a multiple of: a radio's full draw or, while only airtime counts, a second."""
        return (
            1.0 if self.master.measure == "airtime" else float(self.problem.network.phy.draw_w[-1])
        )

"""The paper's Algorithm 2: the sub-problem stage around the radios' Algorithm 1."""

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Levels
from dafee.common.messages import MoodState, Play, Round
from dafee.common.settings import Settings
from dafee.controller.game import Game
from dafee.controller.master import Master
from dafee.controller.program import Solution
from dafee.controller.state import State
from dafee.controller.team import Team

SMALLEST_BETA = 1e-3
"""A falling β stops at this share of where it began."""


class MoodSubProblem:
    def __init__(self, master: Master, team: Team, state: State, settings: Settings) -> None:
        self.master, self.team, self.state, self.settings = master, team, state, settings
        self.problem, self.game = master.problem, Game(master.problem, team)

    def explore(self, at: Solution, rng: Generator) -> None:
        mood, state = self.settings.mood, self.state
        threshold = (beta(self.settings, state) + 1e-7) * self._unit(at)
        timer2_ends = state.rounds + mood.tl2
        players = self._play(at, None)  # initialise with random strategies
        while state.rounds < timer2_ends:
            timer1_ends = state.rounds + mood.tl1
            while state.rounds < timer1_ends and not state.out_of_rounds(self.settings):
                players = self._play(at, players)
                state.rounds += 1
            pattern = self.game.deactivate(players, at.prices)
            if self._utility(pattern, at) > threshold:
                self.master.offer("agents", pattern, at)
                return
            if state.out_of_rounds(self.settings):
                return
        # Section VI: switch to a smaller β to check for further improvement.
        if mood.beta_decay is not None and beta(self.settings, state) > SMALLEST_BETA * mood.beta:
            state.beta_falls += 1
        else:
            state.gave_up = True

    def exhausted(self) -> bool:
        return self.state.gave_up

    def _play(self, at: Solution, players: dict[str, MoodState] | None) -> dict[str, MoodState]:
        """One round: the receivers report on the strategies, then each radio runs Algorithm 1."""
        mood, prices, number = self.settings.mood, at.prices, self.state.rounds
        heard = self.game.measure(players, number) if players else {}
        ceiling = float((prices.link * self.problem.fastest_mbps).max()) or 1.0
        q = mood.q or len(self.team.setups) + 1.0
        requests = {}
        for station in self.team.senders:
            own = prices.link[station.links_out].tolist()
            for radio in station.radios:
                old, report = players[radio] if players else None, heard.get(radio, (0.0, 0.0))
                step = Play(mood.epsilon, q, prices.energy_weight, own, ceiling, old, *report)
                requests[radio] = Round(2 * number + bool(players), play=step)
        replies = self.team.transport.exchange(requests)
        return {radio: state for radio in requests if (state := replies[radio].state)}

    def _utility(self, pattern: Levels, at: Solution) -> float:
        """Equation (9), less the price of the time that the pattern takes."""
        utilities = self.problem.utilities(pattern, self.problem.rates(pattern), at.prices)
        return float(np.sum(utilities) - at.time_price[0])

    def _unit(self, at: Solution) -> float:
        """What β is a multiple of: a radio's full draw or, while only airtime counts, a second."""
        return float(self.problem.network.phy.draw_w[-1]) if at.prices.energy_weight else 1.0


def beta(settings: Settings, state: State) -> float:
    return settings.mood.beta * float((settings.mood.beta_decay or 0.0) ** state.beta_falls)

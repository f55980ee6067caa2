"""The paper's Problem 3 as a game that other programs can play, one step at a time."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dafee.common.arrays import Floats
from dafee.common.errors import InputError
from dafee.common.protocol.messages import Reply, Round, Setup, strategy_at, strategy_count
from dafee.common.scenario import Scenario
from dafee.common.schedule import Transmission
from dafee.common.settings import Settings
from dafee.controller.queries.best_pattern import BestPattern, best_pattern, sub_problem
from dafee.controller.search.paper.strategies import Strategies
from dafee.controller.transport.agents import Agents


class Outcome(NamedTuple):
    utility_w: dict[str, float]
    """Equation (12), for each radio that sends."""
    interference: Floats
    """[link, channel]: at its receiver from all other nodes, in multiples of the noise."""
    pattern_w: float
    """The utility of the pattern that is left after the matching."""


class _Nobody:
    """The players are outside, so there is nobody to tell or to ask."""

    def configure(self, setups: Mapping[str, Setup]) -> None:
        pass

    def exchange(self, requests: Mapping[str, Round]) -> dict[str, Reply]:
        return {}


class PaperGame:
    """A strategy is a number, as in `strategy_at`."""

    def __init__(self, scenario: Scenario, prices: Sequence[float] | Floats) -> None:
        if not scenario.demands:
            raise InputError("the game needs a scenario with demands, since only those have prices")
        self._given = scenario, np.array(prices, float)
        self._problem, self._prices = problem, priced = sub_problem(scenario, prices)
        self._agents = agents = Agents(problem.network, Settings(), _Nobody())
        agents.assign(problem.network, problem.in_play)
        self._strategies, places = Strategies(problem, agents), agents.neighbourhoods.values()
        self.links = {radio: place.links_out for place in places for radio in place.radios}
        """For each radio."""
        self.price, self.snr = priced.link, problem.network.signal[problem.network.kind].T
        """For each link. The second is [link, channel], at full power."""

    def strategies(self, radio: str) -> int:
        return strategy_count(self._agents.setups[radio])

    def transmission(self, radio: str, strategy: int) -> Transmission | None:
        setup, (node, _, number) = self._agents.setups[radio], radio.rpartition("/")
        link, peer, channel, level = strategy_at(setup, strategy)
        if not level:
            return None
        return Transmission(
            source=node, from_radio=int(number), target=setup.hearers[setup.links_out[link]],
            to_radio=peer, channel=setup.channels[channel], power_level=level,
        )  # fmt: skip

    @cached_property
    def best(self) -> BestPattern:
        return best_pattern(*self._given)

    def play(self, chosen: Mapping[str, int]) -> Outcome:
        problem, network = self._problem, self._problem.network
        sent = self._strategies.named(chosen)
        utilities = self._strategies.utilities(sent, self._prices)
        interference = np.zeros(self.snr.shape)
        for *_, link, channel, level in sent:
            heard = network.gain(network.kind[channel], network.tx[link], network.rx)
            interference[:, channel] += (
                heard * network.phy.power[level] * (network.tx != network.tx[link])
            )
        pattern = self._strategies.deactivate(chosen, self._prices)
        pattern_w = problem.utilities(pattern, problem.rates(pattern), self._prices).sum()
        by_radio = {one.radio: utility for one, utility in zip(sent, utilities, strict=True)}
        return Outcome(by_radio, interference, float(pattern_w))

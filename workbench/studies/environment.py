"""The paper's game as a PettingZoo environment. docs/learners.md describes it."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from dafee.common.arrays import Floats
from dafee.common.errors import InputError, quoted
from dafee.common.scenario import ScenarioLike, load_scenario
from dafee.common.schedule import Transmission
from dafee.controller.queries import PaperGame

try:
    from gymnasium.spaces import Box, Discrete
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise ImportError(
        'parallel_env needs PettingZoo: pip install ".[pettingzoo]" in the checkout'
    ) from error

LIMIT_DB = 100
"""Observed ratios are cut off here. A node's own transmitter deafens it, which has no figure."""
Observations = dict[str, Floats]
Infos = dict[str, dict[str, float]]


class RadioGame(ParallelEnv):  # type: ignore[misc]
    metadata: ClassVar[dict[str, Any]] = {"name": "dafee_v0", "render_modes": []}
    render_mode = None

    def __init__(self, game: PaperGame, max_cycles: int) -> None:
        self._game, self.max_cycles, self._cycles = game, max_cycles, 0
        self.possible_agents, self.agents = list(game.links), list[str]()
        self._actions = {radio: Discrete(game.strategies(radio)) for radio in game.links}
        self._observations = {
            radio: Box(-np.inf, np.inf, seen.shape, np.float32)
            for radio, seen in self._observed({}, 0 * game.snr).items()
        }

    def action_space(self, agent: str) -> Discrete:
        return self._actions[agent]

    def observation_space(self, agent: str) -> Box:
        return self._observations[agent]

    def transmission(self, agent: str, action: int) -> Transmission | None:
        """What an action means. Action 0 is silence, which gives None."""
        return self._game.transmission(agent, self._checked(agent, action))

    def reset(self, seed: int | None = None, options: object = None) -> tuple[Observations, Infos]:
        """All radios are silent. The game has no chance in it, so the seed changes nothing."""
        self.agents, self._cycles = list(self.possible_agents), 0
        return self._observed({}, 0 * self._game.snr), self._infos(0.0)

    def step(
        self, actions: Mapping[str, int]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """A radio that has no action is silent."""
        outcome = self._game.play({r: self._checked(r, action) for r, action in actions.items()})
        radios, self._cycles = self.possible_agents, self._cycles + 1
        if over := self._cycles >= self.max_cycles:
            self.agents = []
        return (
            self._observed(outcome.utility_w, outcome.interference),
            dict.fromkeys(radios, 0.0) | outcome.utility_w,
            dict.fromkeys(radios, False),
            dict.fromkeys(radios, over),
            self._infos(outcome.pattern_w),
        )

    def _checked(self, agent: str, action: int) -> int:
        if agent not in self._actions:
            raise InputError(
                f"there is no radio {quoted(agent)}; radios have names such as "
                f"{self.possible_agents[0]}"
            )
        if not self._actions[agent].contains(action):
            count = self._actions[agent].n
            raise InputError(
                f"radio {quoted(agent)} has the actions 0 to {count - 1}, not {action!r}"
            )
        return int(action)

    def _observed(self, utility_w: dict[str, float], interference: Floats) -> Observations:
        ratios = np.hstack([self._game.snr, 1 + interference]).clip(10 ** (-LIMIT_DB / 10))
        rows = np.column_stack([self._game.price, (10 * np.log10(ratios)).clip(None, LIMIT_DB)])
        return {
            radio: np.append(utility_w.get(radio, 0.0), rows[links]).astype(np.float32)
            for radio, links in self._game.links.items()
        }

    def _infos(self, pattern_w: float) -> Infos:
        best = self._game.best
        best_w = max(best.utility_w, pattern_w)
        info = {
            "share": pattern_w / best_w if best_w > 0 else 1.0,
            "utility_w": pattern_w,
            "best_utility_w": best.utility_w,
            "upper_bound_w": best.upper_bound_w,
        }
        return {radio: dict(info) for radio in self.possible_agents}


def parallel_env(
    scenario: ScenarioLike,
    prices: Sequence[float] | Floats,
    *,
    max_cycles: int = 100,
) -> RadioGame:
    """The paper's game, given a price in J/Mbit for each of the scenario's demands.

    Each radio is an agent, and its reward is its own utility, equation (12). An episode has
    `max_cycles` steps.
    """
    return RadioGame(PaperGame(load_scenario(scenario), prices), max_cycles)

"""Each radio learns by itself which action pays best, in the paper's game under PettingZoo.

python examples/train.py [SCENARIO]
"""

import sys
from pathlib import Path

import numpy as np

import dafee

PRICE, PACE = 0.01, 0.3


def train(env, steps, rng):
    """Each radio keeps a running mean of each action's reward, and explores less and less."""
    values = {radio: np.zeros(env.action_space(radio).n) for radio in env.possible_agents}
    for step in range(steps):
        if not env.agents:
            env.reset()
        exploring = 0.5 * (1 - step / steps) ** 2
        actions = {
            radio: rng.integers(len(value)) if rng.random() < exploring else value.argmax()
            for radio, value in values.items()
        }
        for radio, reward in env.step(actions)[1].items():
            values[radio][actions[radio]] += PACE * (reward - values[radio][actions[radio]])
    return {radio: value.argmax() for radio, value in values.items()}


def share(env, actions):
    """Of the best pattern's utility, what these actions reach."""
    env.reset()
    return env.step(actions)[4][env.possible_agents[0]]["share"]


def main(path, steps=4000):
    scenario, rng = dafee.load_scenario(path), np.random.default_rng(0)
    env = dafee.parallel_env(scenario, [PRICE] * len(scenario.demands))
    counts = {radio: env.action_space(radio).n for radio in env.possible_agents}
    by_chance = np.mean(
        [share(env, {r: rng.integers(n) for r, n in counts.items()}) for _ in range(200)]
    )
    learnt = share(env, train(env, steps, rng))
    print(
        f"Random actions reach {by_chance:.0%} of the best utility, and learnt ones {learnt:.0%}."
    )
    return by_chance, learnt


if __name__ == "__main__":
    main(
        sys.argv[1]
        if sys.argv[1:]
        else Path(__file__).parents[1] / "benchmarks/scenarios/paper-30.json"
    )

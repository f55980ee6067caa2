"""The paper's Algorithm 1: a radio is content or discontent, and experiments accordingly."""

from dafee.radio_agent.decisions import Choice, Game, Radio

PAPER_GAME = True


def decide(radio: Radio) -> Choice:
    """Update the mood from the strategy just played, then choose the next strategy."""
    game, choices, state = radio.game, radio.choices, radio.memory
    assert game
    settle, experiment, pick = radio.random(), radio.random(), radio.random()
    if game.is_new:
        state.update(content=False)
        return choices[int(pick * len(choices))]

    strategy, utility = radio.current.number, scaled(radio.current.utility_w, game)
    unchanged = state["content"] and (strategy, utility) == (state["strategy"], state["utility"])
    content = unchanged or settle < game.epsilon ** (1 - utility)
    state.update(strategy=strategy, utility=utility, content=content)
    radio.settled_on = radio.current

    if not content:
        return choices[int(pick * len(choices))]  # equation (14)
    if experiment < game.epsilon**game.q:  # equation (13)
        return choices[(strategy + 1 + int(pick * (len(choices) - 1))) % len(choices)]
    return radio.current


def scaled(utility_w: float, game: Game) -> float:
    """Equation (12), mapped onto [0, 1] so that ε^(1−u) is a probability.

    All radios use the same affine map, which leaves the best system utility where it was.
    """
    low, high = game.lowest_utility_w, game.highest_utility_w
    return min(max((utility_w - low) / (high - low), 0.0), 1.0)

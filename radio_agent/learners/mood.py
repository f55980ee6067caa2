"""The paper's Algorithm 1: a radio is content or discontent, and experiments accordingly."""

from dafee.common.messages import MoodState, Play, strategy_at, strategy_count
from dafee.common.physics import rate
from dafee.radio_agent.view import View


def play(view: View, round_number: int, step: Play) -> MoodState:
    """Update the mood from the strategy just played, then choose the next strategy."""
    settle, experiment, pick, *_ = view.chances(round_number)
    strategies = strategy_count(view.setup)
    if step.state is None:
        first = int(pick * strategies)
        return MoodState(playing=first, strategy=first, utility=0.0, content=False)

    old = step.state
    strategy, utility = old.playing, scaled_utility(view, step, old.playing)
    unchanged = old.content and (strategy, utility) == (old.strategy, old.utility)
    content = unchanged or settle < step.epsilon ** (1 - utility)

    if not content:
        playing = int(pick * strategies)  # equation (14)
    elif experiment < step.epsilon**step.q:
        playing = (strategy + 1 + int(pick * (strategies - 1))) % strategies  # equation (13)
    else:
        playing = strategy
    return MoodState(playing, strategy, utility, content)


def scaled_utility(view: View, step: Play, strategy: int) -> float:
    """Equation (12), mapped onto [0, 1] so that ε^(1−u) is a probability.

    All radios use the same affine map, which leaves the best system utility where it was.
    """
    link, _, channel, level = strategy_at(view.setup, strategy)
    signal = float(view.link_gain[link, channel] * view.phy.power[level])
    # The receiver cannot tell this node's radios apart: what else it hears from here interferes.
    interference = step.interference + max(step.signal - signal, 0)
    mbps = float(rate(view.phy, signal / (1 + interference)))
    utility = step.prices[link] * mbps - step.energy_weight * view.setup.draw_w[level]
    floor = -step.energy_weight * view.setup.draw_w[-1]
    return min(max((utility - floor) / (step.ceiling - floor), 0.0), 1.0)

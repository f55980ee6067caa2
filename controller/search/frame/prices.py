"""The prices that steer a frame: the method of multipliers, on what each link is short of.

Rates are summed over the slots, so a link needs n = its megabits × slots / length. With r its rate,
t = n + a margin its target, s the scale of a shortfall and w its multiplier, the agents minimise

    L = Σ draw + Σ_links w·s/2 · max(0, 1 + (t − r)/s)² + Σ_links bonus · max(0, n + cushion − r)

Shaping has no bonus, and moves w. Tightening holds w, and raises the bonus until no link is short.
`Terms` is the gradient: its price is −∂L/∂r of the middle sum, and its sag the curvature w/s.

Only that form is derived. The numbers below were found by trial on generated fields.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from dafee.common.arrays import Floats
from dafee.controller.model import Problem
from dafee.controller.search.frame.state import FrameState
from dafee.controller.search.pricing.on_air import OnAir, Terms, listed

MARGIN = 0.2
"""Shaping aims this many transmissions above a link's need. Trimming takes the surplus back."""
CUSHION = 0.2
"""The same for tightening, so that faint interference does not undo it."""
FEW = 4
"""The scale s is never less than this many transmissions, so that one cannot swing the price."""
PACE = 0.3
"""In a round, w is multiplied by exp(PACE · (t − r)/s). Faster, and the prices oscillate."""
HEAT = 0.03
"""The first spread of the noise on the prices. It falls with the root of the age."""
MARKUP, MARKUP_GROWTH = 10, 0.7
"""The frame grows longer once a link's time is worth this many times its full draw. That rises with
this power of the age, so that a frame that cannot meet its aim comes to care for airtime alone."""
STRETCH, LENGTH_STEP = 0.05, (0.8, 1.1)
"""The length follows this power of the excess markup, within these factors in one round."""
FIRST_BONUS, BONUS_GROWTH, SHORT_GROWTH = 0.3, 1.1, 1.8
"""The bonus as a share of w, and its growth in a round: for all links, and for short ones."""
PRIOR = 0.8
"""A link's usual rate counts one made-up transmission, at this share of its thriftiest rate."""


@dataclass(frozen=True)
class Service:
    """What a frame gives each link."""

    mbps: Floats
    step: Floats
    """The rate of one usual transmission."""

    @classmethod
    def of(cls, problem: Problem, airs: list[OnAir]) -> "Service":
        mbps, count = np.zeros((2, problem.links))
        for air in airs:
            at = listed(air)
            mbps += np.bincount(air.link[at], air.mbps[at], problem.links)
            count += np.bincount(air.link[at], minlength=problem.links)
        lowest = problem.network.phy.draw_w[1] / problem.solo_price
        return cls(mbps, (mbps + PRIOR * np.minimum(lowest, problem.fastest_mbps)) / (count + 1))


def need_mbps(problem: Problem, state: FrameState, mbit: Floats) -> Floats:
    return mbit * state.slots(problem) / state.length_s * problem.enough


def _margin(problem: Problem, state: FrameState, step: Floats) -> Floats:
    """Where no transmission can end early, a link's last one is half unused on average."""
    timing = problem.network.scenario.timing
    if not (timing and state.slots_each == 1):
        return MARGIN * step
    return np.asarray((step - timing.packet_mbit / timing.slot_s).clip(0) / 2)


def fit_length(
    problem: Problem, state: FrameState, service: Service, mbit: Floats, aim_s: float
) -> None:
    """Make the frame as short as its dearest links can bear, but no shorter than `aim_s`."""
    markup = state.multiplier * problem.fastest_mbps / problem.network.phy.draw_w[-1] * (mbit > 0)
    if state.nodes:  # what a link pays for its batteries is no sign of crowding
        markup *= (problem.solo_price / state.solo_price(problem.network, problem.solo_price)).clip(
            0, 1
        )
    weight = state.multiplier * markup
    served = np.maximum(service.mbps - _margin(problem, state, service.step), 0.1 * service.step)
    balanced_s = state.slots(problem) * (weight @ mbit) / (weight @ served)
    wish_s = balanced_s * (markup.max() / (MARKUP * state.maturity**MARKUP_GROWTH)) ** STRETCH
    state.length_s = max(aim_s, float(np.clip(wish_s, *np.multiply(LENGTH_STEP, state.length_s))))


def shaping_terms(
    problem: Problem, state: FrameState, service: Service, need: Floats, rng: Generator
) -> Terms:
    """Prices follow the shortfalls. Noise sets the slots apart, and out of local optima."""
    terms, short = _terms(problem, state, service, need)
    least = state.solo_price(problem.network, problem.solo_price) / 2
    moved = np.maximum(state.multiplier * np.exp(PACE * short.clip(-1, 1)), least)
    state.multiplier = np.where(need > 0, moved, state.multiplier)
    noise = rng.standard_normal(terms.price.shape, np.float32)
    return terms._replace(price=terms.price * np.exp(HEAT / np.sqrt(state.maturity) * noise))


def tightening_terms(problem: Problem, state: FrameState, service: Service, need: Floats) -> Terms:
    """The multipliers stand still. All bonuses grow, and fast for as long as a link is short."""
    grown = np.where(service.mbps < need, SHORT_GROWTH, 1) * state.bonus if state.tightened else 0
    least = FIRST_BONUS * BONUS_GROWTH**state.tightened * state.multiplier
    state.bonus = np.maximum(grown, least) * (need > 0)
    terms = _terms(problem, state, service, need)[0]
    return terms._replace(price=terms.price.copy(), bonus=state.bonus)


def _terms(
    problem: Problem, state: FrameState, service: Service, need: Floats
) -> tuple[Terms, Floats]:
    """The gradient of L, and each link's relative shortfall."""
    w, step, shape = state.multiplier * (need > 0), service.step, state.batches[0].levels.shape
    cushion = CUSHION
    if state.slots_each == 1:
        cushion, step = 0, np.where(need > 0, np.minimum(step, need), step)
    target = np.maximum(need + _margin(problem, state, step), step)
    scale = np.maximum(target, FEW * step)
    short = (target - service.mbps) / scale
    price = np.broadcast_to(np.maximum(w * (1 + short), 0), shape)
    lacking = need + cushion * step - service.mbps
    prices = state.prices
    terms = Terms(price, np.zeros(shape), prices.energy_weight, w / scale, lacking, 0 * w, step)
    return terms.with_nodes(problem.network, prices.node), short


def price_slopes(problem: Problem, state: FrameState, service: Service, mbit: Floats) -> Floats:
    """How much each link's price rises for one more megabit."""
    least_mbit = FEW * service.step * state.length_s / state.slots(problem)
    return state.multiplier / np.maximum(mbit, least_mbit)


def node_energy_j(problem: Problem, state: FrameState, service: Service, mbit: Floats) -> Floats:
    """About what each node would draw, if each link carried just its load as it sends now."""
    sent = state.patterns(problem)
    seconds = mbit / np.where(service.mbps > 0, service.mbps, np.inf)
    joules = problem.network.at_nodes(sent.link, sent.level, seconds[sent.link])
    alone = problem.alone(np.flatnonzero((service.mbps <= 0) & (mbit > 0)), thrifty=True)
    mbps = problem.solo_mbps[problem.network.kind[alone.channel], alone.link, alone.level]
    return joules + problem.network.at_nodes(alone.link, alone.level, mbit[alone.link] / mbps)


def deadline_price_w(problem: Problem, state: FrameState) -> float:
    """The mean utility of a slot, which is what one more second would save."""
    worth_j = state.multiplier @ state.routes.loads(problem)
    draw_w = problem.network.phy.draw_w
    drawn_w = sum(draw_w[batch.levels[batch.levels > 0]].sum() for batch in state.batches)
    return max(float(worth_j / state.length_s - drawn_w / state.slots(problem)), 0.0)

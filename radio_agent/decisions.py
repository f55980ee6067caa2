"""The plain way to write a learner: `decide(radio)` returns one of `radio.choices`.

docs/learners.md describes each field. This module asks such a learner the controller's questions.
"""

import math
from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import accumulate, chain
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np

from dafee.common.arrays import Floats
from dafee.common.physics import rate
from dafee.common.protocol.messages import Play, strategy_at, strategy_count, unpack
from dafee.radio_agent.guard import WrongAnswer
from dafee.radio_agent.view import Air, View, own_utilities

T = TypeVar("T")
HUNCH = 1e-12
"""The gain that a move promises if it seems to have none. It is then tried last."""


class Choice(NamedTuple):
    """Silence, or a transmission and what it is expected to do."""

    number: int
    """Its place in `radio.choices`."""
    to: str | None
    channel: int | None
    level: int
    power_dbm: float
    interference_dbm: float
    sinr_db: float
    rate_mbps: float
    price: float
    utility_w: float
    harm_w: float


SILENCE = Choice(0, None, None, 0, -math.inf, -math.inf, -math.inf, 0.0, 0.0, 0.0, 0.0)


class Choices(Sequence[Choice]):
    """Each is worked out when it is asked for, since most learners look at few."""

    def __init__(self, count: int, make: Callable[[int], Choice]) -> None:
        self._numbers, self._make = range(count), make

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[Choice]:
        return chain([SILENCE], map(self._make, self._numbers[1:]))

    @overload
    def __getitem__(self, at: int) -> Choice: ...

    @overload
    def __getitem__(self, at: slice) -> list[Choice]: ...

    def __getitem__(self, at: int | slice) -> Choice | list[Choice]:
        if isinstance(at, slice):
            return [self[number] for number in self._numbers[at]]
        return self._make(number) if (number := self._numbers[at]) else SILENCE


class Game(NamedTuple):
    """What only the paper's game has."""

    is_new: bool
    epsilon: float
    q: float
    lowest_utility_w: float
    highest_utility_w: float


@dataclass(slots=True)
class Radio:
    name: str
    round: int
    trial: int
    choices: Choices
    current: Choice
    memory: dict[Any, Any]
    _chances: Iterator[float] = field(repr=False)
    game: Game | None = None
    settled_on: Choice | None = None

    def random(self) -> float:
        """Uniform in [0, 1). It follows from the seed, so that runs repeat."""
        return next(self._chances)

    def pick(self, items: Sequence[T], weights: Sequence[float] | None = None) -> T:
        """A random item. All are equally likely, or else likely in proportion to their weights."""
        if weights is None:
            return items[int(self.random() * len(items))]
        sums = [*accumulate(weights)]
        if len(sums) != len(items) or min(weights) < 0 or not 0 < sums[-1] < math.inf:
            raise ValueError("give a finite weight of at least 0 for each item, and not all 0")
        return items[bisect(sums, self.random() * sums[-1], hi=len(sums) - 1)]


Decide = Callable[[Radio], Choice]


def propose_by(decide: Decide, view: View, air: Air) -> Floats:
    """As a learner's `propose`, with one decision for each lane."""
    steps, lanes = len(view.phy.power) - 1, len(air.channel)
    figures, chances = _figures(view, air), view.randoms(air.round_number)
    link_now, level_now = air.level.argmax(axis=0), air.level.max(axis=0).astype(int)
    numbers = ((link_now * steps + level_now) * (level_now > 0)).tolist()
    moves = np.zeros((3, lanes))

    kinds = [
        (_receiver(view, link), level)
        for link in range(len(air.price))
        for level in range(1, steps + 1)
    ]
    channels = np.take(view.setup.channels, air.channel).tolist()
    of_lane = cache(lambda lane: figures[lane].tolist())

    def make(lane: int, number: int) -> Choice:
        to, level = kinds[number - 1]
        return Choice(number, to, channels[lane], level, *of_lane(lane)[number - 1])

    for lane, number in enumerate(numbers):
        choices = Choices(1 + len(air.price) * steps, partial(make, lane))
        trial, old = 2 * lane + air.round_number % 2, choices[number]
        radio = Radio(view.setup.radio, air.round_number, trial, choices, old, air.memory, chances)
        new = _among(choices, decide(radio))
        if new.number != old.number and new.utility_w > -math.inf:
            gain = (new.utility_w - new.harm_w) - max(old.utility_w - old.harm_w, -1e30)
            link = (new.number - 1) // steps if new.number else link_now[lane]
            moves[:, lane] = max(gain, HUNCH), link, new.level
    return moves


def _figures(view: View, air: Air) -> Floats:
    """[lane, transmission, figure], with the figures of a `Choice` that follow its level."""
    phy, power = view.phy, view.phy.power[:, None, None]
    signal = view.link_gain.take(air.channel, axis=1) * power
    mbps = rate(phy, signal / (air.interference + 1))
    utility = own_utilities(view, air)
    from_me = air.their_gain * phy.power.take(air.level.max(axis=0).astype(np.intp))
    noise = np.maximum(air.their_interference - from_me, 0) + 1 + air.their_gain * power
    theirs = np.maximum(air.their_price * rate(phy, air.their_signal / noise) - air.their_cost, 0)
    harm = (theirs[0] - theirs).sum(axis=1, keepdims=True) + air.harm * power
    decibels = _in_decibels(view, power, signal, air.interference)
    figures = np.array(np.broadcast_arrays(*decibels, mbps, air.price, utility, harm))[:, 1:]
    return figures.transpose(3, 2, 1, 0).reshape(len(air.channel), -1, len(figures))


def play_by(
    decide: Decide, view: View, round_number: int, step: Play, memory: dict[Any, Any]
) -> tuple[int, int]:
    """One step of the paper's game, as `Reply.strategies`."""
    setup, phy = view.setup, view.phy
    heard = unpack(step.heard, len(step.prices), 2, -1)
    _, _, channel_now, level_now = strategy_at(setup, step.playing or 0)

    def make(number: int) -> Choice:
        link, _, channel, level = strategy_at(setup, number)
        gain, price = view.link_gain[link, channel], step.prices[link]
        signal = float(gain * phy.power[level])
        from_here, others = heard[link, :, channel].tolist()
        # The receiver cannot tell this node's radios apart: all else from here interferes.
        mine = float(gain * phy.power[level_now]) * (channel == channel_now)
        interference = others + max(from_here - mine, 0)
        mbps = float(rate(phy, signal / (1 + interference)))
        utility = price * mbps - step.energy_weight * setup.draw_w[level]  # equation (12)
        decibels = map(float, _in_decibels(view, setup.power[level], signal, interference))
        figures = (*decibels, mbps, price, utility, 0.0)
        return Choice(number, _receiver(view, link), setup.channels[channel], level, *figures)

    choices, floor = Choices(strategy_count(setup), make), -step.energy_weight * setup.draw_w[-1]
    game = Game(step.playing is None, step.epsilon, step.q, floor, step.ceiling)
    current, chances = choices[step.playing or 0], view.randoms(round_number)
    radio = Radio(setup.radio, round_number, 0, choices, current, memory, chances, game)
    chosen = _among(choices, decide(radio))
    return chosen.number, _among(choices, radio.settled_on or chosen).number


def _receiver(view: View, link: int) -> str:
    return view.setup.hearers[view.setup.links_out[link]]


def _in_decibels(view: View, power: Any, signal: Any, interference: Any) -> tuple[Any, Any, Any]:
    """The power and the interference in dBm, and the SINR in dB. Nothing at all is −300 dB."""
    power_db, interference_db, sinr_db = (
        10 * np.log10(ratio + 1e-30) for ratio in (power, interference, signal / (1 + interference))
    )
    return view.setup.full_power_dbm + power_db, view.setup.noise_dbm + interference_db, sinr_db


def _among(choices: Choices, chosen: object) -> Choice:
    if not (isinstance(chosen, Choice) and 0 <= chosen.number < len(choices)):
        raise WrongAnswer(
            f"decide() returned {chosen!r:.200}; it has to return one of radio.choices, where "
            "radio.choices[0] is silence"
        )
    return choices[chosen.number]

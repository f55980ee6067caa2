"""The network in the form that compiled code takes, and the physics of one channel."""

from collections.abc import Callable
from typing import Any, NamedTuple

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.physics import Phy, rate
from dafee.controller.model.gains import Gains, gain_between
from dafee.controller.model.network import Network
from dafee.controller.runtime import inlined, kernel


class Model(NamedTuple):
    gains: Gains
    kind: Ints
    tx: Ints
    rx: Ints
    signal: Floats
    radios: Ints
    phy: Phy
    full_duplex: bool
    multi_receive: bool


def model_of(network: Network) -> Model:
    scenario = network.scenario
    return Model(
        network.gains, network.kind, network.tx, network.rx, network.signal, network.radio_counts,
        network.phy, scenario.full_duplex is not None, scenario.multi_receive,
    )  # fmt: skip


def clash(model: Model, a: Any, b: Any) -> Any:
    """Whether links a and b cannot share a channel, because they share a node. Takes arrays too."""
    tx, rx = model.tx, model.rx
    relayed = ((tx[a] == rx[b]) | (rx[a] == tx[b])) & (not model.full_duplex)
    return (tx[a] == tx[b]) | ((rx[a] == rx[b]) & (not model.multi_receive)) | relayed


links_clash = inlined(clash)
rate_at: Callable[[Phy, float], float] = inlined(rate)


@inlined
def link_gain(model: Model, kind: int, a: int, b: int) -> float:
    """From link a's transmitter to link b's receiver."""
    return gain_between(model.gains, kind, model.tx[a], model.rx[b])


@kernel
def fill_sinr(
    model: Model, start: Ints, channel: Ints, link: Ints, level: Levels, signal: Floats,
    noise: Floats,
) -> None:  # fmt: skip
    """The two sums of equation (1). A lane holds the transmissions from one start to the next."""
    for lane in range(len(start) - 1):
        kind = model.kind[channel[start[lane]]]
        for i in range(start[lane], start[lane + 1]):
            heard = 1.0
            for j in range(start[lane], start[lane + 1]):
                if j != i:
                    heard += link_gain(model, kind, link[j], link[i]) * model.phy.power[level[j]]
            noise[i] = heard
            signal[i] = model.signal[kind, link[i]] * model.phy.power[level[i]]

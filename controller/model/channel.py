"""The network in the form that compiled code takes, and the physics of one channel."""

from typing import Any, NamedTuple

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.physics import Phy, rate
from dafee.controller.model.gains import Gains, gain_between
from dafee.controller.model.network import Network
from dafee.controller.runtime.kernels import inlined, kernel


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


_rate = inlined(rate)


def clash(tx: Ints, rx: Ints, full_duplex: bool, multi_receive: bool, a: Any, b: Any) -> Any:
    """Whether links a and b cannot share a channel, because they share a node. Takes arrays too."""
    return (
        (tx[a] == tx[b])
        | ((rx[a] == rx[b]) & (not multi_receive))
        | (((tx[a] == rx[b]) | (rx[a] == tx[b])) & (not full_duplex))
    )


_clash = inlined(clash)


@inlined
def links_clash(model: Model, a: int, b: int) -> bool:
    return bool(_clash(model.tx, model.rx, model.full_duplex, model.multi_receive, a, b))


@inlined
def rate_at(phy: Phy, sinr: float) -> float:
    mbps: float = _rate(phy, sinr)
    return mbps


@inlined
def link_gain(model: Model, kind: int, a: int, b: int) -> float:
    """From link a's transmitter to link b's receiver."""
    return gain_between(model.gains, kind, model.tx[a], model.rx[b])


@kernel
def fill_sinr(
    model: Model,
    start: Ints,
    channel: Ints,
    link: Ints,
    level: Levels,
    signal: Floats,
    noise: Floats,
) -> None:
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

"""The network in the form that compiled code takes, and the physics of one channel."""

from collections.abc import Callable
from typing import Any, NamedTuple

from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.physics import Phy, rate
from dafee.controller.model.gains import Gains, fill_by_law, gain_between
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
    model: Model, start: Ints, channel: Ints, link: Ints, level: Levels, room: Floats,
    signal: Floats, noise: Floats,
) -> None:  # fmt: skip
    """The two sums of equation (1). A lane holds the transmissions from one start to the next.

    `room` is scratch space: [6, the transmissions of the largest lane].
    """
    gains, gain = model.gains, room[5]
    for lane in range(len(start) - 1):
        first, end = start[lane], start[lane + 1]
        kind, links, heard = model.kind[channel[first]], link[first:end], noise[first:end]
        for i in range(len(links)):
            heard[i], room[3, i] = 1.0, model.rx[links[i]]
            signal[first + i] = model.signal[kind, links[i]] * model.phy.power[level[first + i]]
            for axis in range(3):
                room[axis, i] = gains.position_m[model.rx[links[i]], axis]
        for j in range(len(links)):
            if gains.table.size or gains.keys.size:
                for i in range(len(links)):
                    gain[i] = link_gain(model, kind, links[j], links[i])
            else:
                fill_by_law(gains, model.tx[links[j]], room, gain[: len(links)])
            gain[j], power = 0.0, model.phy.power[level[first + j]]
            for i in range(len(links)):
                heard[i] += gain[i] * power

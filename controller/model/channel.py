"""The network in the form that compiled code takes, and the physics of one channel."""

from typing import Any, NamedTuple

from dafee.common import physics
from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.network import Network
from dafee.controller.runtime.kernels import inlined, kernel


class Model(NamedTuple):
    gain: Floats
    kind: Ints
    tx: Ints
    rx: Ints
    radios: Ints
    power: Floats
    draw_w: Floats
    bandwidth_mhz: float
    thresholds: Floats
    table_mbps: Floats
    full_duplex: bool
    multi_receive: bool


def model_of(network: Network) -> Model:
    scenario = network.scenario
    return Model(
        network.gain, network.kind, network.tx, network.rx, network.radio_counts, *network.phy,
        scenario.full_duplex is not None, scenario.multi_receive,
    )  # fmt: skip


rate_mbps = inlined(physics.rate_mbps)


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
def rate_at(model: Model, sinr: float) -> float:
    mbps: float = rate_mbps(sinr, model.bandwidth_mhz, model.thresholds, model.table_mbps)
    return mbps


@inlined
def link_gain(model: Model, kind: int, a: int, b: int) -> float:
    """From link a's transmitter to link b's receiver."""
    gain: float = model.gain[kind, model.tx[a], model.rx[b]]
    return gain


@inlined
def list_active(levels: Levels, active: Ints) -> int:
    """Write the links that are on in a lane to `active`, and return their count."""
    count = 0
    for link in range(len(levels)):
        if levels[link]:
            active[count] = link
            count += 1
    return count


@inlined
def noise_at(model: Model, kind: int, levels: Levels, active: Ints, link: int) -> float:
    """Equation (1)'s denominator: the noise, and all other active links."""
    noise = 1.0
    for other in active:
        if other != link:
            noise += link_gain(model, kind, other, link) * model.power[levels[other]]
    return noise


@kernel
def fill_rates(model: Model, levels: Levels, channels: Ints, active: Ints, mbps: Floats) -> None:
    """Equations (1) and (2) for one-channel patterns, written to `mbps` as [lane, link]."""
    for lane in range(len(levels)):
        kind, on = model.kind[channels[lane]], active[: list_active(levels[lane], active)]
        for link in on:
            signal = link_gain(model, kind, link, link) * model.power[levels[lane, link]]
            mbps[lane, link] = rate_at(
                model, signal / noise_at(model, kind, levels[lane], on, link)
            )

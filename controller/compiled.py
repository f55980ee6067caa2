"""The network in the form that compiled code takes, and the physics of one channel."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numba

from dafee.common import physics
from dafee.common.arrays import Floats, Ints, Levels
from dafee.common.network import Network

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile on first use, and keep the result on disk if there is a place for it.

    Kernels allocate nothing and take their scratch space as arguments: that compiles much faster.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))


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


rate_mbps = kernel(physics.rate_mbps)


def clash(tx: Ints, rx: Ints, full_duplex: bool, multi_receive: bool, a: Any, b: Any) -> Any:
    """Whether links a and b cannot share a channel, because they share a node. Takes arrays too."""
    return (
        (tx[a] == tx[b])
        | ((rx[a] == rx[b]) & (not multi_receive))
        | (((tx[a] == rx[b]) | (rx[a] == tx[b])) & (not full_duplex))
    )


compiled_clash = kernel(clash)


@kernel
def fill_rates(model: Model, levels: Levels, channels: Ints, active: Ints, mbps: Floats) -> None:
    """Equations (1) and (2) for one-channel patterns, written to `mbps` as [lane, link]."""
    tx, rx, power = model.tx, model.rx, model.power
    bandwidth, thresholds, table = model.bandwidth_mhz, model.thresholds, model.table_mbps
    for lane in range(len(levels)):
        gain = model.gain[model.kind[channels[lane]]]
        count = 0
        for link in range(len(tx)):
            active[count] = link
            count += levels[lane, link] > 0
        for i in range(count):
            link, disturbance = active[i], 1.0
            for j in range(count):
                if j != i:
                    disturbance += gain[tx[active[j]], rx[link]] * power[levels[lane, active[j]]]
            signal = gain[tx[link], rx[link]] * power[levels[lane, link]]
            mbps[lane, link] = rate_mbps(signal / disturbance, bandwidth, thresholds, table)

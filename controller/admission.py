"""Which of the agents' proposals take effect.

Each proposal assumes that nobody else moves. They are taken best first, and one is admitted only if
its radios are still free and, after those before it, it still raises the lane's exact utility.
"""

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints, Levels
from dafee.controller.compiled import Model, clash, kernel, rate_mbps


@kernel
def radio_use(model: Model, air: Levels, search: Ints) -> tuple[Ints, Ints]:
    """How many links touch each node in each lane, and how many radios it uses in each search."""
    touching = np.zeros((len(air), len(model.radios)), np.int16)
    tuned = np.zeros((search[-1] + 1, len(model.radios)), np.int16)
    for lane in range(len(air)):
        for link in range(air.shape[1]):
            if air[lane, link]:
                for node in (model.tx[link], model.rx[link]):
                    tuned[search[lane], node] += touching[lane, node] == 0
                    touching[lane, node] += 1
    return touching, tuned


@kernel
def blocked(model: Model, air: Levels, search: Ints) -> Bools:
    """[lane, link]: whether an end has no radio left, or the receiver is taken by another node."""
    touching, tuned = radio_use(model, air, search)
    tx, rx, radios = model.tx, model.rx, model.radios
    closed = np.zeros(air.shape, np.bool_)
    heard_from = np.empty(len(radios), np.int64)
    for lane in range(len(air)):
        for node in range(len(radios)):
            heard_from[node] = -1
        for link in range(len(tx)):
            if air[lane, link] and not model.multi_receive:
                heard_from[rx[link]] = link
        for link in range(len(tx)):
            closed[lane, link] = heard_from[rx[link]] >= 0 and heard_from[rx[link]] != link
            for node in (tx[link], rx[link]):
                if touching[lane, node] == 0 and tuned[search[lane], node] >= radios[node]:
                    closed[lane, link] = True
    return closed


@kernel
def admit(
    model: Model,
    air: Levels,
    channel: Ints,
    search: Ints,
    price: Floats,
    toll: Floats,
    sag: Floats,
    energy_weight: float,
    moves: Ints,
) -> Bools:
    """Apply `moves` (lane, link, level) to `air`, and return which lanes changed.

    Transmissions that a move leaves with no utility fall silent. A link's price falls by its `sag`
    for each Mbit/s that it gains over all lanes, which keeps the lanes from all making one move.
    """
    touching, tuned = radio_use(model, air, search)
    tx, rx, radios, power = model.tx, model.rx, model.radios, model.power
    bandwidth, thresholds, table = model.bandwidth_mhz, model.thresholds, model.table_mbps
    draw_w, full_duplex, multi_receive = model.draw_w, model.full_duplex, model.multi_receive
    gains, kind = model.gain, model.kind
    changed = np.zeros(len(air), np.bool_)
    count = np.zeros(len(air), np.int64)
    active = np.empty(air.shape, np.int64)
    disturbance, mbps = np.empty(air.shape), np.zeros(air.shape)
    gained = np.zeros(len(tx))
    silenced = np.empty(len(tx), np.bool_)

    def measure(lane: int, tally: float) -> None:
        """List a lane's active links, with their noise plus interference and their rates."""
        k, count[lane] = kind[channel[lane]], 0
        for a in range(len(tx)):
            gained[a] -= mbps[lane, a]
            mbps[lane, a] = 0
            active[lane, count[lane]] = a
            count[lane] += air[lane, a] > 0
        for i in range(count[lane]):
            a, heard = active[lane, i], 1.0
            for j in range(count[lane]):
                b = active[lane, j]
                heard += gains[k, tx[b], rx[a]] * power[air[lane, b]] * (j != i)
            disturbance[lane, i] = heard
            sinr = gains[k, tx[a], rx[a]] * power[air[lane, a]] / heard
            mbps[lane, a] = rate_mbps(sinr, bandwidth, thresholds, table)
            gained[a] += tally * mbps[lane, a]

    def utility(lane: int, a: int, level: int, rate: float) -> float:
        worth = price[lane, a] - sag[a] * (gained[a] - mbps[lane, a] + rate / 2)
        return worth * rate - toll[lane, a] - energy_weight * draw_w[level]  # type: ignore

    for lane in range(len(air)):
        measure(lane, 0.0)
    for move in range(len(moves)):
        lane, link, level = moves[move, 0], moves[move, 1], moves[move, 2]
        k, group = kind[channel[lane]], search[lane]
        free, added = True, power[level]
        for node in (tx[link], rx[link]):
            free &= level == 0 or touching[lane, node] > 0 or tuned[group, node] < radios[node]
        if not free:
            continue
        for i in range(count[lane]):
            if tx[active[lane, i]] == tx[link]:
                added -= power[air[lane, active[lane, i]]]

        before, after, heard = 0.0, 0.0, 1.0
        for i in range(count[lane]):
            a, left = active[lane, i], 0.0
            before += utility(lane, a, air[lane, a], mbps[lane, a])
            displaced = level > 0 and clash(tx, rx, full_duplex, multi_receive, a, link)
            if tx[a] != tx[link] and not displaced:
                noise = max(disturbance[lane, i] + gains[k, tx[link], rx[a]] * added, 1.0)
                sinr = gains[k, tx[a], rx[a]] * power[air[lane, a]] / noise
                left = utility(lane, a, air[lane, a], rate_mbps(sinr, bandwidth, thresholds, table))
            silenced[i] = left <= 0
            if left > 0:
                after += left
                heard += gains[k, tx[a], rx[link]] * power[air[lane, a]]
        if level:
            sinr = gains[k, tx[link], rx[link]] * power[level] / heard
            after += utility(lane, link, level, rate_mbps(sinr, bandwidth, thresholds, table))
        if after <= before + 1e-9 * abs(before):
            continue

        for i in range(count[lane]):
            if silenced[i]:
                a = active[lane, i]
                air[lane, a] = 0
                for node in (tx[a], rx[a]):
                    touching[lane, node] -= 1
                    tuned[group, node] -= touching[lane, node] == 0
        if level:
            air[lane, link] = level
            for node in (tx[link], rx[link]):
                tuned[group, node] += touching[lane, node] == 0
                touching[lane, node] += 1
        changed[lane] = True
        measure(lane, 1.0)
    return changed

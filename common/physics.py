"""Power, rate and draw. Received powers are counted in multiples of the noise."""

from typing import Any, NamedTuple

import numpy as np

from dafee.common.arrays import Floats
from dafee.common.scenario import PowerDraw, Scenario

DEAF = 1e30
"""The gain from a half-duplex node to itself: large enough to drown any signal, yet finite."""


class Phy(NamedTuple):
    """What every radio of a scenario can do."""

    power: Floats
    """For each level, the share of the maximum power that it radiates."""
    draw_w: Floats
    """For each level, what an active transmission consumes."""
    bandwidth_mhz: float
    thresholds: Floats
    """The rising SINRs of a rate table; empty for Shannon rates."""
    table_mbps: Floats
    """The rate when 0, 1, 2, ... thresholds are reached. With `timing`, that of the payload over
    a whole slot."""
    derating: float = 1.0
    """Shannon rates count this share of the SINR, for `margin_db`. A table has its margin in its
    thresholds."""
    receive_w: float = 0.0
    """The receiver's part of each draw. The rest is the sender's. Agents are told only the sum."""


def linear(decibels: Any) -> Any:
    return 10 ** (decibels / 10)


def watts(dbm: float) -> float:
    return float(linear(dbm - 30))


def rate(phy: Phy, sinr: Any) -> Any:
    """Equation (2), or the rate table, for one SINR or an array. The controller compiles it."""
    if phy.thresholds.size:
        reached = 0
        for threshold in phy.thresholds:
            reached = reached + (sinr >= threshold)
        return phy.table_mbps[reached]
    if phy.derating != 1:
        sinr = sinr * phy.derating
    return np.log1p(sinr) * (phy.bandwidth_mhz * 1.4426950408889634)  # that is 1 / ln 2


def phy_of(scenario: Scenario) -> Phy:
    draw, full_w = scenario.power_draw or PowerDraw(), watts(scenario.full_power_dbm)
    if scenario.power_table:
        steps = sorted(scenario.power_table, key=lambda row: row.dbm)
        power = np.array([0, *(watts(row.dbm) / full_w for row in steps)])
        draw_w = np.array([0.0, *(row.draw_w for row in steps)])
    else:
        power = np.linspace(0, 1, scenario.top_level + 1)
        draw_w = power * full_w / draw.amplifier_efficiency
    draw_w[1:] += draw.transmit_w + draw.receive_w
    rows = sorted(scenario.rates or (), key=lambda row: row.sinr_db)
    # A signal exactly on a threshold reaches it, however its logarithms were rounded.
    thresholds = linear(np.array([row.sinr_db for row in rows], float)) * (1 - 1e-10)
    table_mbps = np.maximum.accumulate([0.0, *(row.mbps for row in rows)])
    awake = 1.0
    if timing := scenario.timing:
        packets = np.array([scenario.packets(mbps) for mbps in table_mbps], float)
        table_mbps = packets * 8 * timing.packet_bytes / (1000 * timing.slot_ms)
        awake = 1 - timing.guard_us / (1000 * timing.slot_ms)
    thresholds *= linear(scenario.margin_db)
    derating = 1.0 if rows else float(linear(-scenario.margin_db))
    return Phy(
        power, draw_w * awake, float(scenario.bandwidth_mhz), thresholds, table_mbps, derating,
        draw.receive_w * awake,
    )  # fmt: skip

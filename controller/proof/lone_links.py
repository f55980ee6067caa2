"""An energy bound for links that lie on a threshold of the rate table, which blocks cannot see.

Such a link keeps its best rate only while it has a channel wholly to itself. A dense knot of other
links needs some of the channels' time, so only the rest is left for that. With a price μ on it,

    energy ≥ Σ_links megabits · min(price beside others, price alone with μ) − μ · the rest
"""

from dataclasses import dataclass

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.physics import rate
from dafee.common.tolerance import ROUNDING, TOLERANCE
from dafee.controller.model import Network, Problem
from dafee.controller.model.gains import MAX_TABLE
from dafee.controller.proof.bound import Proof
from dafee.controller.proof.knot import least_channel_time_s
from dafee.controller.runtime import Context

FAINT = 1e-3
"""Links that bear this much interference, in multiples of the noise, are not looked at."""
PRICES = 40
"""The values of μ that are tried."""


@dataclass(frozen=True)
class LoneLinks:
    problem: Problem

    def attempt(self, proof: Proof, context: Context) -> None:
        problem, traffic = self.problem, self.problem.traffic
        if not problem.network.scenario.rates or len(problem.network.kind_channel) > 1:
            return
        dearer = _prices(problem.network, FAINT) > problem.solo_price * (1 + TOLERANCE)
        links = np.flatnonzero(dearer & (problem.demand_mbit > 0))
        senders = np.unique(traffic.network.tx)
        if not 0 < len(links) * len(senders) <= MAX_TABLE:
            return
        lone, mbit = problem.network.with_links(links), problem.demand_mbit[links]
        alone, beside = lone.solo_price(), _prices(lone, _least_interference(lone, senders))
        if mbit @ (beside - alone) <= context.settings.gap * traffic.closed_form_j:
            return
        others = np.setdiff1d(np.flatnonzero(problem.demand_mbit), links)
        rest_s = problem.channels * problem.deadline_s * (1 + TOLERANCE)
        rest_s -= least_channel_time_s(problem, others, context)
        turning = beside * lone.fastest_mbps - lone.phy.draw_w[-1]  # about where a link gives up
        turning = np.append(0, turning[np.isfinite(turning)].clip(0))
        for price in np.quantile(turning, np.linspace(0, 1, PRICES)):
            more_j = mbit @ (np.minimum(beside, lone.solo_price(1, price)) - alone) - price * rest_s
            proof.take(energy_j=(traffic.closed_form_j + more_j) * (1 - ROUNDING))


def _least_interference(lone: Network, senders: Ints) -> Floats:
    """At each link's receiver, if any other sender is on its channel."""
    gain = np.where(senders[:, None] == lone.tx, np.inf, lone.gain(0, senders[:, None], lone.rx))
    return np.asarray(gain.min(axis=0) * lone.phy.power[1] * (1 - ROUNDING))


def _prices(network: Network, interference: Floats | float) -> Floats:
    """What a megabit costs on each link, at its best level."""
    phy = network.phy
    mbps = rate(phy, network.snr / (1 + interference) * phy.power[1:, None])
    with np.errstate(divide="ignore"):
        return np.asarray((phy.draw_w[1:, None] / mbps).min(axis=0))

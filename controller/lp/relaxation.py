"""The one-channel relaxation.

Channels do not interfere, so every schedule is also a set of one-channel patterns in which each
channel is busy for at most the airtime, and each node for at most its radios × the airtime.
"""

import numpy as np
from scipy import sparse

from dafee.common.arrays import Floats, Ints, Levels
from dafee.controller.lp.pattern_lp import PatternLP, Pool, Scope
from dafee.controller.model.problem import Problem


class Relaxation(PatternLP):
    """Its time rows are one for each block and kind of channel, then one for each busy node.

    `block` partitions the links. A pattern stays within one block, and blocks are taken not to
    interfere, which relaxes the problem further. By default there is a single block.
    """

    def __init__(self, problem: Problem, pool: Pool, block: Ints | None = None) -> None:
        self.block = np.zeros(problem.links, int) if block is None else block
        self.blocks = int(self.block.max()) + 1
        per_kind = np.bincount(problem.network.kind)
        self.channel_rows = self.blocks * len(per_kind)
        shares, radios = radio_shares(problem), problem.network.radio_counts
        can_run_out = (shares.sum(axis=1) > radios) & (radios < problem.channels)
        self._shares = shares[can_run_out]
        capacity = np.concatenate([np.tile(per_kind, self.blocks), radios[can_run_out]])
        super().__init__(problem, pool, capacity.astype(float))

    def usage(self, levels: Levels, channel: Ints) -> sparse.csc_array:
        network, active = self.problem.network, levels[:, 0] > 0
        row = self.block[active.argmax(axis=1)] * len(network.gain) + network.kind[channel]
        on_channel = sparse.csc_array(
            (np.ones(len(row)), row, np.arange(len(row) + 1)), shape=(self.channel_rows, len(row))
        )
        at_nodes = self._shares @ sparse.csr_array(active).T
        return sparse.vstack([on_channel, at_nodes.tocsc()], format="csc")

    def tolls(self, time_price: Floats) -> Floats:
        tolls: Floats = time_price[self.channel_rows :] @ self._shares
        return tolls

    def add_lanes_of(self, patterns: Levels) -> None:
        """Add each channel of some whole patterns, which keeps this as feasible as the master."""
        channels = np.tile(np.arange(patterns.shape[1]), len(patterns))
        self.add_lanes(patterns.reshape(-1, self.problem.links), channels)

    def add_lanes(self, lanes: Levels, channels: Ints) -> None:
        network = self.problem.network
        for block in range(self.blocks):
            inside = np.where(self.block == block, lanes, 0)
            busy = inside.any(axis=1)
            self.add(inside[busy, None], network.kind_channel[network.kind[channels[busy]]])

    def scopes(self) -> list[Scope]:
        return [
            Scope(np.flatnonzero(self.block == block), np.array([channel]))
            for block in range(self.blocks)
            for channel in self.problem.network.kind_channel
        ]


def radio_shares(problem: Problem) -> sparse.csr_array:
    """[node, link]: how much of one of the node's radios an active link takes at the least."""
    network, scenario = problem.network, problem.network.scenario
    sending, receiving = (1.0, 1.0)
    if scenario.multi_receive:
        receiving = 0.0
    elif scenario.full_duplex:
        sending = receiving = 0.5
    link = np.arange(problem.links)
    return sparse.csr_array(
        (
            np.repeat([sending, receiving], problem.links),
            (np.concatenate([network.tx, network.rx]), np.concatenate([link, link])),
        ),
        shape=(len(network.radios), problem.links),
    )

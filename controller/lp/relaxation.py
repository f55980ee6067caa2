"""The one-channel relaxation.

Channels do not interfere, so every schedule is also a set of one-channel patterns in which each
channel is busy for at most the airtime, and each node for at most its radios × the airtime.
"""

import numpy as np

from dafee.common.arrays import Floats, Ints, Levels
from dafee.controller.lp.pattern_lp import Entries, PatternLP, Pool, Scope
from dafee.controller.model import Patterns, Problem, Routes
from dafee.controller.runtime import HaltPoint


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
        all_links, radios = problem.traffic.network, problem.network.radio_counts
        ends = zip(all_links.radio_shares, (all_links.tx, all_links.rx), strict=True)
        wanted = sum(share * np.bincount(end, minlength=len(radios)) for share, end in ends)
        self._can_run_out = (wanted > radios) & (radios < problem.channels)
        capacity = np.concatenate([np.tile(per_kind, self.blocks), radios[self._can_run_out]])
        super().__init__(problem, pool, capacity.astype(float))

    def usage(self, patterns: Patterns) -> Entries:
        network, first = self.problem.network, np.diff(patterns.pattern, prepend=-1) > 0
        block, kind = self.block[patterns.link[first]], network.kind[patterns.channel[first]]
        node = np.concatenate([network.tx[patterns.link], network.rx[patterns.link]])
        counted = self._can_run_out[node]
        node_row = self.channel_rows + np.cumsum(self._can_run_out) - 1
        shares = np.repeat(network.radio_shares, len(patterns.link))
        return (
            np.append(np.ones(len(block)), shares[counted]),
            np.append(block * len(network.kind_channel) + kind, node_row[node[counted]]),
            np.append(patterns.pattern[first], np.tile(patterns.pattern, 2)[counted]),
        )

    def radio_prices(self, time_price: Floats) -> Floats:
        prices = np.zeros(len(self._can_run_out))
        prices[self._can_run_out] = time_price[self.channel_rows :]
        return prices

    def start_from(self, patterns: Levels, routes: Routes, may_halt: HaltPoint) -> None:
        """Add each channel of a schedule's patterns, and its paths, so as to be as feasible."""
        network, lanes = self.problem.network, patterns.reshape(-1, self.problem.links)
        channels = np.tile(network.kind_channel[network.kind], len(patterns))
        for block in range(self.blocks):
            may_halt()
            busy = lanes[:, self.block == block].any(axis=1)
            self.add((lanes[busy] * (self.block == block))[:, None], channels[busy])
        self.add_paths(routes.paths)

    def scopes(self) -> list[Scope]:
        channels = self.problem.network.kind_channel[:, None]
        blocks = (np.flatnonzero(self.block == block) for block in range(self.blocks))
        return [Scope(links, channel) for links in blocks for channel in channels]

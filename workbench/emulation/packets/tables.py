"""The nodes' own plans as arrays. Each end of a cell is taken from that node's plan alone."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from msgspec import UNSET

from dafee.common.arrays import Ints
from dafee.common.errors import InputError
from dafee.common.kinds.node_plan import NodePlan
from dafee.common.scenario import Scenario, identities, traffic_of
from dafee.workbench.emulation.packets.state import CELL, LINK, NONE, ROUTE, Records

LEAST_ROOM = 64
"""For packets in a queue."""
MAX_PACKETS = 10**7
"""That the cells of one frame can carry."""


class Tables:
    def __init__(self, scenario: Scenario, plans: Sequence[NodePlan], room: int | None) -> None:
        """The plans are those of the scenario's nodes, in order."""
        self._scenario = scenario
        self._index = {node.id: i for i, node in enumerate(scenario.nodes)}
        self._capacity: dict[tuple[str, str], int] = defaultdict(int)
        """Of each link, in the packets of one frame."""
        for row in (row for plan in plans for row in plan.rows):
            if row.action == "send" and row.peer and row.slots:
                self._capacity[row.node, row.peer] += row.slots * max(row.packets or 0, 1)
        self.packets = sum(self._capacity.values())
        if self.packets > MAX_PACKETS:
            raise InputError(
                f"a frame has room for {self.packets:,} packets, past the limit of "
                f"{MAX_PACKETS:,} for an emulation; raise timing.packet_bytes, or shorten the frame"
            )
        self.link_index = {pair: i for i, pair in enumerate(self._capacity)}
        self.links = np.zeros(len(self._capacity), LINK)
        self.links["source"] = [self._index[a] for a, _ in self._capacity]
        self.links["target"] = [self._index[b] for _, b in self._capacity]
        self.links["room"] = [room or max(2 * n, LEAST_ROOM) for n in self._capacity.values()]
        self.cells = self._cells(plans)
        self.routes, self.first_route = self._routes(plans)

    def _cells(self, plans: Sequence[NodePlan]) -> Records:
        index, channels = self._index, self._scenario.channel_ids
        easiest_last = sorted(enumerate(self._scenario.rates or ()), key=lambda r: -r[1].sinr_db)
        rate_of = {row.mbps: i for i, row in easiest_last}
        rows, counts = [], []
        for duty in (duty for plan in plans for duty in plan.rows):
            ends = [index[duty.node], index[duty.peer] if duty.peer else NONE]
            listens = duty.action == "receive"
            link = NONE if listens else self.link_index.get((duty.node, duty.peer or ""), NONE)
            offset = duty.channel_offset
            channel = channels.index(duty.channel) if offset is UNSET else offset
            radio = (duty.power_level, rate_of.get(duty.mbps or 0, 0), duty.packets or 0)
            ends = ends[::-1] if listens else ends
            rows.append((duty.first_slot, *ends, link, channel, *radio, not listens, listens))
            counts.append(duty.slots or 0)
        cells = np.repeat(np.array(rows, CELL), counts)
        cells["slot"] += np.arange(len(cells)) - np.repeat(np.cumsum(counts) - counts, counts)
        order = ("listens", "channel", "target", "source", "slot")
        cells = cells[np.lexsort([cells[key] for key in order])]
        # A receiver's row now follows the sender's that it matches.
        matched = np.flatnonzero(np.all([np.diff(cells[key]) == 0 for key in order[1:]], axis=0))
        cells["listens"][matched] = True
        return np.delete(cells, matched + 1)

    def _routes(self, plans: Sequence[NodePlan]) -> tuple[Records, Ints]:
        """Each flow has its planned shares. For each destination, a relay also has one way."""
        scenario, index = self._scenario, self._index
        flow_of = {key: i for i, key in enumerate(identities(traffic_of(scenario)))}
        rows = [
            (i, index[demand.source], self.link_index[demand.pair], 1.0)
            for i, demand in enumerate(scenario.demands)
            if demand.pair in self.link_index
        ]
        wired = {*scenario.backbone}
        towards = {}
        for node, plan in zip(scenario.nodes, plans, strict=True):
            for forward in sorted(plan.forwards, key=lambda forward: forward.share):
                link = self.link_index.get((plan.node, forward.next_hop), NONE)
                targets = scenario.backbone if forward.target in wired else [forward.target]
                for target in targets if node.relay else ():
                    towards[len(flow_of) + index[target], index[plan.node]] = link
                if (flow := flow_of.get(forward.identity)) is not None:
                    rows.append((flow, index[plan.node], link, forward.share))
                    if forward.starts is not UNSET and link != NONE:
                        rows.append((flow, NONE, link, forward.starts * forward.share))
        rows = sorted([*rows, *((*where, link, 1.0) for where, link in towards.items())])
        first = np.searchsorted([row[0] for row in rows], np.arange(len(flow_of) + len(index) + 1))
        return np.array([(*row[1:], 0.0) for row in rows], ROUTE), first

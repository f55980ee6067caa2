"""What rules some traffic out before any search."""

from collections.abc import Callable, Collection

import numpy as np
from msgspec.structs import replace

from dafee.common.scenario import Scenario
from dafee.controller.kinds import check_traffic, traffic_on


def stranded_rows(scenario: Scenario, lost: Collection[str]) -> list[int]:
    """Those of the demands, and then the flows, that have no way."""
    return traffic_on(scenario, lost).stranded()


def busiest_node(scenario: Scenario, lost: Collection[str]) -> tuple[str, float]:
    """Its id, and the seconds that its own traffic takes at the least."""
    busy_s = check_traffic(scenario, lost).busy_s
    return scenario.nodes[int(busy_s.argmax())].id, float(busy_s.max())


def lifelines(
    cautious: Scenario, hopeful: Callable[[], Scenario], lost: Collection[str]
) -> set[tuple[str, str]]:
    """The links that only `hopeful` has, and that give a way to traffic which otherwise has none.

    The two differ in their gains. Paths take as few such links as they can, and strong ones.
    """
    traffic = traffic_on(cautious, lost)
    if not (stranded := traffic.stranded()):
        return set()
    rows, first_flow = cautious.demands + cautious.flows, len(cautious.demands)
    cut_off = tuple(rows[i] for i in stranded if i >= first_flow)
    more = traffic_on(replace(hopeful(), flows=cut_off), lost)
    pairs = more.network.pairs
    doubtful = np.array([pair not in traffic.network.link_index for pair in pairs], bool)
    links = more.flows.shortest(more.network, doubtful / more.network.snr).link if pairs else ()
    needed = {pairs[link] for link in links if doubtful[link]}
    return needed | {rows[i].pair for i in stranded if i < first_flow}

"""What a TSCH scenario and a node's own TSCH plan tell the engine."""

from collections.abc import Sequence

import numpy as np

from dafee.common.kinds.node_plan import NodePlan
from dafee.common.kinds.tsch.constants import CURVE_BITS, CURVE_DB
from dafee.common.scenario import Scenario
from dafee.workbench.emulation.packets.curves import Curve, o_qpsk
from dafee.workbench.emulation.packets.state import NONE, Hardware, Net
from dafee.workbench.emulation.packets.tables import Tables


def for_tsch(
    scenario: Scenario, hardware: Hardware, curves: list[Curve]
) -> tuple[Hardware, list[Curve]]:
    """A TSCH radio tries again, and its curve is where the scenario's `sinr_db` puts it."""
    if not (tsch := scenario.tsch):
        return hardware, curves
    hardware = hardware._replace(attempts=tsch.attempts, keep_alive_s=float(tsch.keep_alive_s))
    return hardware, [lambda over_db: o_qpsk(over_db + CURVE_DB, CURVE_BITS // 8)]


def set_clocks(
    net: Net, tables: Tables, plans: Sequence[NodePlan], before: Sequence[NodePlan]
) -> None:
    """A node has to join if it had no part before, or one under another coordinator.

    Under the very first plans, all are in the network.
    """
    dbm = 10 * np.log10(net.hardware.radiated_w[1:]) + 30
    for n, (node, plan) in enumerate(zip(net.nodes, plans, strict=True)):
        node.time_link = NONE
        if not (plan.tsch and plan.tsch.nodes):
            node.scanning = False
            continue
        [own] = plan.tsch.nodes
        node.level = 1 + abs(dbm - own.power_dbm).argmin()
        if own.time_source is None:
            node.scanning = False
            node.trusted = True
            continue
        node.time_link = tables.link_index[own.id, own.time_source]
        old = (before or plans)[n].tsch
        if not (old and old.nodes and old.coordinator == plan.tsch.coordinator):
            node.scanning = True
            node.trusted = False

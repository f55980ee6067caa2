"""A network that carries packets. Its caller sets the air, hands out plans, and moves time."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.kinds import kind_of
from dafee.common.kinds.node_plan import NodePlan
from dafee.common.kinds.tsch.constants import ACKS_TO_SETTLE
from dafee.common.scenario import Scenario
from dafee.workbench.emulation.packets import loop
from dafee.workbench.emulation.packets.air import tabled
from dafee.workbench.emulation.packets.curves import bare_curves
from dafee.workbench.emulation.packets.state import (
    CELL,
    COUNTERS,
    FLOW,
    LINK,
    NODE,
    NONE,
    PACKET,
    ROUTE,
    SIGNAL,
    Air,
    Hardware,
    Net,
    Records,
)
from dafee.workbench.emulation.packets.tables import Tables
from dafee.workbench.emulation.packets.tsch.setup import for_tsch, set_clocks


class Engine:
    """Nodes are in the scenario's order. Flows are its demands, followed by its flows."""

    def __init__(
        self, scenario: Scenario, batteries_j: Mapping[str, float], seed: int, room: int | None
    ) -> None:
        """`room` is for the packets in each queue. By default it follows from the plan."""
        self._scenario, self._room = scenario, room
        self._plans: Sequence[NodePlan] = ()
        self._moved = np.zeros(0, PACKET)
        """The packets that were queued under the last plans."""
        self.now_s = 0.0
        self.net = _empty_net(scenario)
        rng = np.random.default_rng([seed, 3])
        self.net.counters["random"] = rng.integers(2**63)
        nodes = self.net.nodes
        nodes["battery_j"] = [batteries_j.get(node.id, math.inf) for node in scenario.nodes]
        nodes["synced_s"] = -self.net.hardware.keep_alive_s * rng.random(len(nodes))
        self.set_down(())

    def ends_up(self) -> tuple[Bools, Bools]:
        """For each flow, whether its source is up, and whether its destination is."""
        up, flows = self.net.nodes["up"], self.net.flows
        wire_up = self.net.counters[0].gateway != NONE
        return (
            up[flows["source"]] | (flows["from_wire"] & wire_up),
            up[flows["target"]] | (flows["to_wire"] & wire_up),
        )

    def set_air(self, gain_db: Floats, ratio: Floats, layer: Ints) -> None:
        """The first two are [layer, from, to]. The last has each channel's layer."""
        gain = 10 ** ((gain_db - self._scenario.noise_dbm + 30) / 10)
        air = self.net.air._replace(gain=gain, ratio=ratio.astype(float), layer=layer)
        self.net = self.net._replace(air=air)

    def set_down(self, down: Collection[int]) -> None:
        """All others are up, if their batteries last. One that comes back has to find the time."""
        nodes = self.net.nodes
        up = np.isinf(nodes["died_s"])
        up[list(down)] = False
        back = up & ~nodes["up"]
        nodes["drawn_s"][back] = self.now_s
        nodes["scanning"][back & (nodes["time_link"] != NONE)] = True
        nodes["trusted"][nodes["scanning"]] = False
        nodes["up"] = up
        self.net.counters["gateway"] = min(np.flatnonzero(up & nodes["wired"]), default=NONE)

    def next_frame_s(self, earliest_s: float) -> float:
        """When the first frame starts, from that time on."""
        counters, slot_s = self.net.counters[0], self.net.hardware.slot_s
        if not self._plans:
            return earliest_s
        frames = math.ceil(
            (earliest_s / slot_s - counters.frame_start) / counters.frame_slots - 1e-9
        )
        return float(counters.frame_start + frames * counters.frame_slots) * slot_s

    def load(self, plans: Sequence[NodePlan], frame_s: float) -> Tables:
        """Each node's own plan, from the start of a frame. Queued packets are routed anew."""
        self._moved = self.take_queued()
        tables, old = Tables(self._scenario, plans, self._room), self.net
        senders, everyone = tables.links["source"], np.arange(len(old.nodes))
        old.nodes["first_link"] = np.searchsorted(senders, everyone)
        old.nodes["end_link"] = np.searchsorted(senders, everyone, "right")
        counters, slot_s = old.counters[0], old.hardware.slot_s
        counters.frame_start = round(self.now_s / slot_s)
        counters.frame_slots = round(frame_s / slot_s)
        counters.cell = 0
        self.net = old._replace(
            links=tables.links,
            cells=tables.cells,
            routes=tables.routes,
            first_route=tables.first_route,
            signals=np.zeros(
                np.unique(tables.cells["slot"], return_counts=True)[1].max(initial=0), SIGNAL
            ),
        )
        set_clocks(self.net, tables, plans, self._plans)
        self._plans = plans
        return tables

    def play(self, until_s: float, births: Records) -> Records:
        """Births come from `newborn`, in order of time.

        Returns the packets that have ended. The next call overwrites them.
        """
        arrivals = np.concatenate([self._moved, births]) if len(self._moved) else births
        self._moved = self._moved[:0]
        self._make_room(len(arrivals))
        loop.play(self.net, arrivals, self.now_s, until_s)
        self.now_s = until_s
        return self._take_ended()

    def queued(self) -> Records:
        """The packets that are on their way."""
        packets = self.net.packets[: self.net.counters[0].used]
        return np.concatenate([self._moved, packets[packets["count"] > 0]])

    def take_queued(self) -> Records:
        """The same, with their places. The queues are empty afterwards."""
        self._make_room(0)
        loop.unload(self.net, self.now_s)
        return np.concatenate([self._moved, self._take_ended()])

    def _take_ended(self) -> Records:
        counters = self.net.counters[0]
        count, counters.ended = counters.ended, 0
        return self.net.ended[:count]

    def _make_room(self, arrivals: int) -> None:
        """Compiled code allocates nothing. Each link may hold a keep-alive, and one spare copy."""
        net = self.net
        live = int(net.links["length"].sum()) + arrivals
        if (most := live + 2 * len(net.links) + 2) > len(net.packets):
            packets = np.zeros(2 * most, PACKET)
            packets[: len(net.packets)] = net.packets
            self.net = net._replace(packets=packets, ended=np.zeros(2 * most, PACKET))


def newborn(net: Net, flow: Ints, born_s: Floats, **fields: object) -> Records:
    """Packets for `Engine.play`. The other fields are `size`, `count` and `tag`."""
    packets = np.zeros(len(flow), PACKET)
    given = {"flow": flow, "born_s": born_s, "ended_s": born_s, "place": net.flows["source"][flow]}
    for name, values in (given | fields).items():
        packets[name] = values
    return packets


def _empty_net(scenario: Scenario) -> Net:
    assert scenario.timing and scenario.rates
    kind, timing = kind_of(scenario), scenario.timing
    hardware = Hardware(
        radiated_w=np.array(kind.ether.radiated_w),
        send_w=np.array(kind.ether.send_w),
        receive_w=float(kind.ether.receive_w),
        sleep_w=float(kind.sleep_w),
        slot_s=timing.slot_s,
        guard_s=timing.guard_us / 1e6,
        overhead_s=timing.overhead_us / 1e6,
        byte_s=8e-6 / max(row.mbps for row in scenario.rates),
        attempts=0,
        keep_alive_s=0.0,
    )
    hardware, curves = for_tsch(scenario, hardware, bare_curves(scenario))
    index = {node.id: i for i, node in enumerate(scenario.nodes)}
    nodes = np.zeros(len(index), NODE)
    start = {"up": True, "died_s": math.inf, "time_link": NONE, "trusted": True}
    for name, value in (start | {"syncs": ACKS_TO_SETTLE}).items():
        nodes[name] = value
    wired = {*scenario.backbone}
    nodes["wired"] = [id in wired for id in index]
    flows = [(index[row.source], index[row.target], False, False) for row in scenario.demands]
    flows += [
        (index[row.source], index[row.target], row.source in wired, row.target in wired)
        for row in scenario.flows
    ]
    counters = np.zeros(1, COUNTERS)
    counters["stretch"] = 1
    counters["free"] = NONE
    nothing = np.zeros((0, 0, 0))
    return Net(
        air=Air(nothing, nothing, np.zeros(0, int), *tabled(curves, scenario.rates)),
        hardware=hardware,
        counters=counters,
        nodes=nodes,
        flows=np.array(flows, FLOW),
        links=np.zeros(0, LINK),
        cells=np.zeros(0, CELL),
        routes=np.zeros(0, ROUTE),
        first_route=np.zeros(0, int),
        packets=np.zeros(0, PACKET),
        ended=np.zeros(0, PACKET),
        signals=np.zeros(0, SIGNAL),
        scanners=np.zeros(len(nodes), int),
    )

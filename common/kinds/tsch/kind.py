"""A TSCH network, whose cells hop and whose nodes try again. The forecast judges its plans."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

from msgspec.structs import asdict, replace

from dafee.common.display.wording import counted
from dafee.common.kinds.kind import Kind
from dafee.common.kinds.node_plan import Duty, NodePlan
from dafee.common.kinds.rules import link_loads
from dafee.common.kinds.tsch.constants import FULL
from dafee.common.kinds.tsch.forecast import forecast_of
from dafee.common.kinds.tsch.rules import checked_forecast
from dafee.common.kinds.tsch.slotframe import Slotframe, offset_of
from dafee.common.kinds.whole_slots import WholeSlots
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule, Slot, shortfalls


def weighted_j(scenario: Scenario, schedule: Schedule) -> float:
    """What plans are compared by, since losing packets or spare cells saves energy.

    The energy counts twice if the traffic loses twice what it may, or a node has no slot left.
    """
    assert scenario.tsch and schedule.energy_j and schedule.airtime_s
    target = scenario.tsch.delivery
    lacking = {row.pair: target - row.delivery for row in schedule.short}
    lost = sum(flow.megabits * lacking.get(flow.pair, 0) for flow in scenario.flows)
    busy: dict[str, float] = defaultdict(float)
    for slot in schedule.slots:
        for end in (end for sent in slot.transmissions for end in sent.pair):
            busy[end] += slot.duration_s / schedule.airtime_s
    crowding = sum(max(share - FULL, 0) / (1 - FULL) for share in busy.values())
    return schedule.energy_j * (1 + lost / scenario.megabits / (1 - target) + crowding)


class TschKind(WholeSlots):
    unfit_for: ClassVar[dict[str, str]] = {
        "emane": "EMANE's TDMA model does not hop or retry; use --format tsch",
        "ns-3": "ns-3 has no TSCH; play this plan with dafee emulate, or in Cooja with dafee "
        "export --format contiki-ng",
        "compare": "TSCH plans differ in delivery too, so energy cannot rank them; compare the "
        "learners on a scenario without `tsch`",
    }

    def _slot_fault(self, slot: Slot) -> str | None:
        """A cell hops over all channels, so it may start on one that is not usable."""
        return self._length_fault(slot)

    def node_energy_j(self, schedule: Schedule) -> dict[str, float]:
        loads = link_loads(self.scenario, schedule)
        forecast = checked_forecast(self.ether, schedule, loads)
        return dict.fromkeys(self.ether.nodes, 0.0) | forecast.energy_j

    @property
    def sleep_w(self) -> float:
        assert self.scenario.tsch
        return self.scenario.tsch.sleep_w

    def batteries_j(self, schedule: Schedule) -> dict[str, float]:
        """The coordinator is on mains."""
        assert self.scenario.tsch
        mains = {mote.id for mote in schedule.motes if mote.time_source is None}
        return {id: self.scenario.tsch.battery_j for id in self.ether.nodes if id not in mains}

    def period_s(self, schedule: Schedule) -> float:
        return self.frame_s(schedule)

    def _air_mbps(self, sinr: float) -> float:
        assert self.scenario.rates
        return self.scenario.rates[0].mbps

    def _packets(self, air_mbps: float) -> int:
        return 1

    def cost_j(self, schedule: Schedule) -> float:
        return weighted_j(self.scenario, schedule)

    def may_stay(self, before: Kind, old: Schedule, new: Schedule) -> bool:
        """The energy follows the gains, even with the same cells. So only those are compared."""
        if {row.pair for row in old.short} != {row.pair for row in new.short} or not old.motes:
            return False
        return Slotframe(before.ether, old).plan() == Slotframe(self.ether, new).plan()

    def frame_s(self, schedule: Schedule) -> float:
        """Its schedule has all its silent slots."""
        return self.timing.slot_s * sum(map(self._count, schedule.slots))

    def _count(self, slot: Slot) -> int:
        return round(slot.duration_s / self.timing.slot_s)

    def transmission_rows(self, schedule: Schedule) -> Iterator[dict[str, Any]]:
        """Each slot by itself, since the same channel is another offset in the next."""
        singles = tuple(
            replace(slot, duration_s=self.timing.slot_s)
            for slot in schedule.slots
            for _ in range(self._count(slot))
        )
        for row in super().transmission_rows(replace(schedule, slots=singles)):
            yield row | {"channel_offset": offset_of(self.scenario, row["slot"], row["channel"])}

    def _duties(self, schedule: Schedule) -> Iterable[Duty]:
        yield from super()._duties(schedule)
        for mote in schedule.motes:
            if beacon := mote.beacon:
                yield Duty(
                    node=mote.id,
                    radio=0,
                    first_slot=beacon.slot,
                    slots=1,
                    action="beacon",
                    channel=beacon.channel,
                    power_level=mote.power_level,
                    start_s=beacon.slot * self.timing.slot_s,
                    duration_s=self.timing.slot_s,
                    channel_offset=offset_of(self.scenario, beacon.slot, beacon.channel),
                )

    def node_plans(self, schedule: Schedule) -> dict[str, NodePlan]:
        whole = Slotframe(self.ether, schedule).plan()
        own = {id: replace(whole, nodes=[], cells=[]) for id in self.ether.nodes}
        for node in whole.nodes:
            own[node.id].nodes.append(node)
        for cell in whole.cells:
            for end in filter(None, cell.ends):
                own[end].cells.append(cell)
        return {
            id: replace(plan, tsch=own[id]) for id, plan in super().node_plans(schedule).items()
        }

    def size(self, schedule: Schedule) -> str:
        return counted(len(Slotframe(self.ether, schedule).cells), "cell")

    def remedy(self, late: Schedule) -> str:
        return " with the same flows, which means that packets come less often"

    def summary(
        self, schedule: Schedule, unhurried_j: float, full_power_j: float
    ) -> dict[str, str]:
        forecast = forecast_of(self.scenario, schedule)
        frame, totals = forecast.frame, forecast.totals()
        nodes = counted(len(frame.motes), "node")
        rows = {
            "Status": f"{schedule.status}; TSCH plans have no lower bound",
            "Slotframe": f"{counted(frame.length, 'slot')}, for {nodes}",
            "Delivery": f"{totals['delivered_share']:.2%} of the packets are expected to arrive",
        }
        if schedule.short:
            target = 100 * forecast.tsch.delivery
            rows["Short"] = f"of the target of {target:g}%: {shortfalls(schedule)}"
        return rows | {
            "Energy": f"{schedule.energy_j:.6g} J in a slotframe, listening included",
            "Radio on": f"{totals['median_radio_on']:.3%} of the time at the median node, and "
            f"{totals['mean_radio_on']:.3%} on average",
            "Battery": f"the first is empty after {totals['shortest_battery_days']:,.0f} days",
        }

    def drawing(self, schedule: Schedule) -> dict[str, Any]:
        """For slotframe.js."""
        forecast = forecast_of(self.scenario, schedule)
        frame = forecast.frame
        worst: dict[str, float] = {}
        for flow, delivery in zip(self.scenario.flows, forecast.deliveries, strict=True):
            if flow.megabits:
                worst[flow.source] = min(delivery, worst.get(flow.source, 1.0))
        busy = Counter(end for cell in frame.cells for end in cell.ends)
        index = {id: i for i, id in enumerate(self.ether.nodes)}
        motes = [
            asdict(node)
            | {
                "cells": busy[node.id],
                "delivery": worst.get(node.id),
                "radio_on": forecast.radio_on[node.id],
                "away": forecast.away[node.id],
                "battery_days": forecast.battery_days(node.id),
            }
            for node in frame.plan().nodes
        ]
        cells = [[*c.place, index[c.source], index.get(c.target or "")] for c in frame.cells]
        own = {"length": frame.length, "target": forecast.tsch.delivery, "cells": cells}
        return {"tsch": forecast.totals() | own | {"motes": motes}}

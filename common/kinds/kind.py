"""What is asked of a kind of network, with the answers for one in continuous time."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, ClassVar

from msgspec import UNSET, Struct
from msgspec.structs import asdict, replace

from dafee.common.display.wording import counted, rounded_up
from dafee.common.errors import InputError, InvalidSchedule, quoted
from dafee.common.kinds.ether import Ether
from dafee.common.kinds.node_plan import Duty, Forward, NodePlan
from dafee.common.kinds.rules import (
    check_batteries,
    check_totals,
    link_loads,
    naming_fault,
    radio_fault,
)
from dafee.common.scenario import PowerDraw, Scenario, batteries_of, identities, traffic_of
from dafee.common.schedule import Schedule, Slot, shortest_possible
from dafee.common.tolerance import TOLERANCE

MOST_NAMED = 3


@dataclass(frozen=True)
class Verified:
    energy_j: float
    airtime_s: float
    lifetime_days: float | None = None
    """Until the first battery is empty, if any ever is."""
    node_energy_j: dict[str, float] = field(default_factory=dict, compare=False, repr=False)


class Reception(Struct, frozen=True):
    """How one transmission fares. With `timing`, the last three are means over a slot."""

    sinr: float
    power_dbm: float
    air_mbps: float
    """The rate that it is sent at."""
    mbps: float
    """The rate of its payload."""
    send_w: float
    receive_w: float

    @property
    def draw_w(self) -> float:
        return self.send_w + self.receive_w


class Kind:
    unfit_for: ClassVar[dict[str, str]] = {
        tool: f"--format {tool} needs a scenario with `tsch`; make one with dafee import "
        "--preset tsch"
        for tool in ("tsch", "contiki-ng")
    }
    """The tools that cannot take its plans, each with the reason."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.ether = Ether(scenario)
        self.slot_s: float | None = None
        """An export sets this for a schedule that it has rounded to slots."""
        self._awake = 1.0
        """The share of a transmission's time in which its radios draw power."""

    def require(self, tool: str) -> None:
        if tool in self.unfit_for:
            raise InputError(self.unfit_for[tool])

    # How a plan is checked.

    def check(self, schedule: Schedule) -> Verified:
        """Raises InvalidSchedule with the first rule broken.

        A schedule that does not claim to be valid may miss the deadline and `lifetime_days`.
        """
        if fault := naming_fault(self.ether, schedule):
            raise InvalidSchedule(fault)
        for i, slot in enumerate(schedule.slots):
            if fault := self._slot_fault(slot) or radio_fault(self.scenario, slot):
                raise InvalidSchedule(f"slots[{i}]: {fault}")
        node_energy_j = self.node_energy_j(schedule)
        airtime_s = sum(slot.duration_s for slot in schedule.slots)
        days = self.days_left(schedule, node_energy_j)
        if schedule.valid:
            self._check_limits(airtime_s, days)
        energy_j = sum(node_energy_j.values())
        check_totals(schedule, energy_j, airtime_s)
        check_batteries(schedule, node_energy_j, min(days.values(), default=math.inf))
        return Verified(energy_j, airtime_s, min(days.values(), default=None), node_energy_j)

    def _check_limits(self, airtime_s: float, days: dict[str, float]) -> None:
        deadline_s, wanted = self.scenario.deadline_s, self.scenario.lifetime_days or 0
        if deadline_s and airtime_s > deadline_s * (1 + TOLERANCE):
            raise InvalidSchedule(
                f"it takes {airtime_s:.7g} s, past the deadline of {deadline_s:g} s"
            )
        for id, lasting in days.items():
            if lasting < wanted * (1 - TOLERANCE):
                raise InvalidSchedule(
                    f"the battery of {quoted(id)} lasts {lasting:.7g} days, short of "
                    f"lifetime_days = {wanted:g}"
                )

    def _slot_fault(self, slot: Slot) -> str | None:
        for sent in slot.transmissions if self.ether.pairs else ():
            if (row := self.ether.row(*sent.pair, sent.channel)) and not row.usable:
                return f"{sent.arrow} is not usable on channel {sent.channel}"
        return None

    # How it is costed.

    def node_energy_j(self, schedule: Schedule) -> dict[str, float]:
        """In one frame. Raises InvalidSchedule unless the traffic is carried."""
        loads = link_loads(self.scenario, schedule)
        carried: dict[tuple[str, str], float] = defaultdict(float)
        energy_j = dict.fromkeys(self.ether.nodes, 0.0)
        for slot in schedule.slots:
            for sent, heard in zip(slot.transmissions, self.receptions(slot), strict=True):
                carried[sent.pair] += heard.mbps * slot.duration_s
                energy_j[sent.source] += heard.send_w * slot.duration_s
                energy_j[sent.target] += heard.receive_w * slot.duration_s
        for (a, b), megabits in loads.items():
            if carried[a, b] < megabits * (1 - TOLERANCE):
                raise InvalidSchedule(
                    f"the link {quoted(a)} -> {quoted(b)} carries {carried[a, b]:.7g} of the "
                    f"{megabits:.7g} Mbit that it has to carry"
                )
        return energy_j

    @property
    def sleep_w(self) -> float:
        """What every node draws all the time, besides."""
        return (self.scenario.power_draw or PowerDraw()).sleep_w

    def batteries_j(self, schedule: Schedule) -> dict[str, float]:
        """Of the nodes that have one."""
        return batteries_of(self.scenario)

    def period_s(self, schedule: Schedule) -> float | None:
        """In which the nodes draw a frame's energy once."""
        return self.scenario.deadline_s

    def days_left(self, schedule: Schedule, node_energy_j: dict[str, float]) -> dict[str, float]:
        """For each battery that drains, the first to be empty first."""
        period_s = self.period_s(schedule)
        days = {
            id: battery_j / watts / 86_400
            for id, battery_j in self.batteries_j(schedule).items()
            if period_s and (watts := node_energy_j.get(id, 0) / period_s + self.sleep_w)
        }
        return dict(sorted(days.items(), key=lambda row: row[1]))

    def receptions(self, slot: Slot) -> list[Reception]:
        ether = self.ether
        receptions = []
        for sent, sinr in zip(slot.transmissions, ether.sinrs(slot), strict=True):
            air_mbps = self._air_mbps(sinr)
            reception = Reception(
                sinr=sinr,
                power_dbm=10 * math.log10(ether.radiated_w[sent.power_level]) + 30,
                air_mbps=air_mbps,
                mbps=self._payload_mbps(air_mbps),
                send_w=ether.send_w[sent.power_level] * self._awake,
                receive_w=ether.receive_w * self._awake,
            )
            receptions.append(reception)
        return receptions

    def _air_mbps(self, sinr: float) -> float:
        sinr /= 10 ** (self.scenario.margin_db / 10)
        if self.scenario.rates is None:
            return self.scenario.bandwidth_mhz * math.log1p(sinr) / math.log(2)
        rows = self.scenario.rates
        return max((r.mbps for r in rows if sinr * (1 + 1e-9) >= 10 ** (r.sinr_db / 10)), default=0)

    def _payload_mbps(self, air_mbps: float) -> float:
        return air_mbps

    # How it is compared.

    def cost_j(self, schedule: Schedule) -> float:
        """Of two valid schedules, the one with less is better, if only energy counts."""
        return schedule.energy_j or 0.0

    def may_stay(self, before: "Kind", old: Schedule, new: Schedule) -> bool:
        """Whether nodes that have the `old` plan, made `before`, need not hear of the new one."""
        old = replace(old, lifetime_days=None, upper_bound_days=None)  # batteries have drained
        traffic = {"demands": self.scenario.demands, "flows": self.scenario.flows}
        with suppress(InvalidSchedule):
            days = self.check(old).lifetime_days or math.inf
            if new.objective == "lifetime":
                if days < (new.lifetime_days or math.inf) * (1 - TOLERANCE):
                    return False
            elif self.cost_j(old) > self.cost_j(new) * (1 + TOLERANCE):
                return False
            type(before)(replace(before.scenario, **traffic)).check(old)  # at the old rates
            held, due = before.node_plans(old), self.node_plans(old)
            return all(held[node].promises_no_more_than(due[node]) for node in held.keys() & due)
        return False

    # How it is saved.

    def frame_s(self, schedule: Schedule) -> float:
        """How often a schedule repeats: once in each deadline, or else back to back."""
        length_s = sum(slot.duration_s for slot in schedule.slots)
        length_s = max(self.scenario.deadline_s or 0, length_s)
        if not self.slot_s:
            return length_s
        return self.slot_s * math.floor(min(length_s / self.slot_s, 1e300) + 1e-6)

    def transmission_rows(self, schedule: Schedule) -> Iterator[dict[str, Any]]:
        start_s = 0.0
        for index, slot in enumerate(schedule.slots):
            for sent, heard in zip(slot.transmissions, self.receptions(slot), strict=True):
                yield {
                    "slot": index,
                    "start_s": start_s,
                    "duration_s": slot.duration_s,
                    "from": sent.source,
                    "from_radio": sent.from_radio,
                    "to": sent.target,
                    "to_radio": sent.to_radio,
                    "channel": sent.channel,
                    "power_level": sent.power_level,
                    "power_dbm": round(heard.power_dbm, 3),
                    "sinr_db": round(10 * math.log10(heard.sinr), 3) if heard.sinr else None,
                    "mbps": heard.air_mbps,
                    "megabits": heard.mbps * slot.duration_s,
                    "energy_j": heard.draw_w * slot.duration_s,
                }
            start_s += slot.duration_s

    def node_plans(self, schedule: Schedule) -> dict[str, NodePlan]:
        """For each of the scenario's nodes. Each radio's rows are in order of time."""
        frame_s = self.frame_s(schedule)
        plans = {n: NodePlan(node=n, frame_s=frame_s) for n in self.ether.nodes}
        for duty in sorted(self._duties(schedule), key=lambda duty: (duty.radio, duty.start_s)):
            plans[duty.node].rows.append(duty)
        keys = identities(traffic_of(self.scenario))[len(self.scenario.demands) :]
        hops = [hop for hop in schedule.routes if hop.megabits]
        leaving: dict[tuple[int, str], float] = defaultdict(float)
        wired = {*self.scenario.backbone}
        from_wire_mbit: dict[int, float] = defaultdict(float)
        for hop in hops:
            leaving[hop.flow, hop.source] += hop.megabits
            if wired >= {hop.source, keys[hop.flow].source}:
                from_wire_mbit[hop.flow] += hop.megabits
        for hop in hops:
            share = hop.megabits / leaving[hop.flow, hop.source]
            forward = Forward(**asdict(keys[hop.flow]), next_hop=hop.target, share=share)
            if hop.source in wired and hop.flow in from_wire_mbit:
                starts = leaving[hop.flow, hop.source] / from_wire_mbit[hop.flow]
                forward = replace(forward, starts=starts)
            plans[hop.source].forwards.append(forward)
        return plans

    def _duties(self, schedule: Schedule) -> Iterable[Duty]:
        slot_s = self.slot_s
        alike = ("channel", "power_level", "power_dbm", "mbps", "start_s", "duration_s")
        for row in self.transmission_rows(schedule):
            for me, peer in (("from", "to"), ("to", "from")):
                yield Duty(
                    node=row[me],
                    radio=row[f"{me}_radio"],
                    first_slot=round(row["start_s"] / slot_s) if slot_s else None,
                    slots=round(row["duration_s"] / slot_s) if slot_s else None,
                    action="send" if me == "from" else "receive",
                    peer=row[peer],
                    peer_radio=row[f"{peer}_radio"],
                    packets=row.get("packets"),
                    channel_offset=row.get("channel_offset", UNSET),
                    **{key: row[key] for key in alike},
                )

    # How it is drawn, in a terminal and in the report.

    def size(self, schedule: Schedule) -> str:
        return counted(len(schedule.slots), "pattern")

    def remedy(self, late: Schedule) -> str:
        """What follows the advice to raise the deadline."""
        if late.status == "unknown":
            return "; if a limit stopped the search, raise it and add --resume"
        return ""

    def summary(
        self, schedule: Schedule, unhurried_j: float, full_power_j: float
    ) -> dict[str, str]:
        """The two figures are the least energies with no deadline, and at full power only."""
        assert schedule.energy_j and schedule.airtime_s
        deadline_s = self.scenario.deadline_s
        rows = {
            "Status": schedule.status,
            "Energy": f"{schedule.energy_j:.6g} J",
            "Efficiency": f"{self.scenario.megabits / schedule.energy_j:.6g} Mbit/J",
            "Airtime": f"{schedule.airtime_s:.6g} s",
        }
        if schedule.gap is not None and schedule.gap < 1:
            rows["Status"] += f" (proven gap {schedule.gap:.2%})"
        if schedule.objective == "airtime":
            rows["Airtime"] += shortest_possible(schedule)
            easy = rounded_up(1.3 * schedule.airtime_s)
            rows["Next"] = f"any longer deadline_s can be met; {easy:g} is a good first try"
        else:
            if schedule.lower_bound_j:
                rows["Energy"] += f" (lower bound {schedule.lower_bound_j:.6g} J)"
            rows["Airtime"] += (
                f" of the {deadline_s:g} s deadline" if deadline_s else " (no deadline)"
            )
            if deadline_s and schedule.energy_j <= unhurried_j * (1 + TOLERANCE):
                rows["Airtime"] += "; a longer deadline would save no energy"
            rows["Saving"] = _saving(schedule.energy_j, full_power_j)
        if schedule.delays_s:
            rows["Delay"] = f"flows take up to {max(schedule.delays_s):.4g} s as the frame repeats"
        return rows | self.battery_rows(schedule)

    def battery_rows(self, schedule: Schedule) -> dict[str, str]:
        rows = {}
        if days := self.days_left(schedule, schedule.node_energy_j):
            rows["Lifetime"] = f"{schedule.lifetime_days:.6g} days"
            if schedule.upper_bound_days:
                rows["Lifetime"] += f" (no schedule lasts over {schedule.upper_bound_days:.6g})"
            first = [f"{quoted(id)} ({days[id]:.4g} days)" for id in islice(days, MOST_NAMED)]
            rows["Empty first"] = ", ".join(first)
        if dearest := [*map(quoted, islice(schedule.node_prices, MOST_NAMED))]:
            rows["Dearest"] = f"a larger battery would help most at {', '.join(dearest)}"
        return rows

    def drawing(self, schedule: Schedule) -> dict[str, Any]:
        """What the report shows of this kind alone."""
        return {}


def _saving(energy_j: float, full_power_j: float) -> str:
    if (saved := 1 - energy_j / full_power_j) < 0.001:
        return f"none proven against full power, which takes at least {full_power_j:.6g} J"
    share = math.floor(1000 * saved) / 10
    return f"{share:g} % or more against full power, which takes at least {full_power_j:.6g} J"

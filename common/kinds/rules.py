"""The rules that a schedule of any kind has to keep."""

import math
from collections import defaultdict
from functools import cache

from dafee.common.errors import InvalidSchedule, quoted
from dafee.common.kinds.ether import Ether
from dafee.common.scenario import Flow, Scenario, radio_name
from dafee.common.schedule import Schedule, Slot, Transmission
from dafee.common.tolerance import TOLERANCE


def naming_fault(ether: Ether, schedule: Schedule) -> str | None:
    """The first thing that a schedule names and that does not exist."""
    scenario, lost = ether.scenario, set(schedule.lost_radios)
    unknown_part = cache(lambda sent: _unknown_part(ether, sent, lost))  # most come many times
    for i, slot in enumerate(schedule.slots):
        if slot.duration_s < 0:
            return f"slots[{i}]: the pattern lasts {slot.duration_s} s, which is negative"
        for sent in slot.transmissions:
            if fault := unknown_part(sent):
                return f"slots[{i}]: {fault}"
    for i, hop in enumerate(schedule.routes):
        if hop.megabits < 0 or not 0 <= hop.flow < len(scenario.flows):
            return (
                f"routes[{i}]: flow = {hop.flow} with megabits = {hop.megabits:g} is impossible; "
                "flow must be an index into the scenario's flows, and megabits at least 0"
            )
        if not {*hop.pair} <= ether.nodes.keys():
            return f"routes[{i}]: there is no link {hop.arrow}"
    return None


def _unknown_part(ether: Ether, sent: Transmission, lost: set[str]) -> str | None:
    scenario = ether.scenario
    if not ether.has_link(*sent.pair):
        return f"there is no link {sent.arrow}"
    if sent.channel not in scenario.channel_ids:
        return f"there is no channel {sent.channel}"
    if not 0 < sent.power_level <= scenario.top_level:
        return f"power level {sent.power_level} is not in 1..{scenario.top_level}"
    for node, radio in ((sent.source, sent.from_radio), (sent.target, sent.to_radio)):
        name = radio_name(node, radio)
        if not 0 <= radio < scenario.radios_of(ether.nodes[node]):
            return f"there is no radio {quoted(name)}"
        if name in lost:
            return f"the radio {quoted(name)} is used, although it is among the lost_radios"
    return None


def radio_fault(scenario: Scenario, slot: Slot) -> str | None:
    """The first radio or channel that a pattern uses twice."""
    roles: set[tuple[str, int, str]] = set()
    tuned_to: dict[tuple[str, int], int] = {}
    radio_on: dict[tuple[str, int], int] = {}
    for sent in slot.transmissions:
        for node, radio, role, opposite in (
            (sent.source, sent.from_radio, "send", "receive"),
            (sent.target, sent.to_radio, "receive", "send"),
        ):
            if radio_on.setdefault((node, sent.channel), radio) != radio:
                return f"{quoted(node)} has two radios on channel {sent.channel}"
            if (
                tuned_to.setdefault((node, radio), sent.channel) != sent.channel
                or ((node, radio, role) in roles and (role == "send" or not scenario.multi_receive))
                or ((node, radio, opposite) in roles and not scenario.full_duplex)
            ):
                return f"radio {quoted(radio_name(node, radio))} is used twice in the same pattern"
            roles.add((node, radio, role))
    return None


def link_loads(scenario: Scenario, schedule: Schedule) -> dict[tuple[str, str], float]:
    """The megabits that each link owes to demands and to routes, which must conserve each flow."""
    loads: dict[tuple[str, str], float] = defaultdict(float)
    for demand in scenario.demands:
        loads[demand.pair] += demand.megabits
    leaves = {node.id for node in scenario.nodes if not node.relay}
    wired = {*scenario.backbone}

    def place(flow: Flow, node: str) -> str:
        """To a flow with a wired end, all wired nodes are one."""
        return scenario.backbone[0] if node in wired and wired & {*flow.pair} else node

    balance: dict[tuple[int, str], float] = defaultdict(float)
    for index, flow in enumerate(scenario.flows):
        balance[index, place(flow, flow.source)] += flow.megabits
        balance[index, place(flow, flow.target)] -= flow.megabits
    for hop in schedule.routes:
        flow = scenario.flows[hop.flow]
        if hop.source in leaves and place(flow, hop.source) != place(flow, flow.source):
            raise InvalidSchedule(
                f"routes: {quoted(hop.source)} relays flow {hop.flow}, but has relay = false"
            )
        loads[hop.pair] += hop.megabits
        balance[hop.flow, place(flow, hop.source)] -= hop.megabits
        balance[hop.flow, place(flow, hop.target)] += hop.megabits
    for (index, node), megabits in balance.items():
        if abs(megabits) > TOLERANCE * scenario.flows[index].megabits:
            raise InvalidSchedule(
                f"routes: flow {index} is off by {megabits:.7g} Mbit at node {quoted(node)}; what "
                "starts or arrives at a node must equal what ends there or leaves it"
            )
    return loads


def check_totals(schedule: Schedule, energy_j: float, airtime_s: float) -> None:
    """What a schedule states has to agree with these, which were worked out again."""
    for key, stated, bound, real in (
        ("energy_j", schedule.energy_j, schedule.lower_bound_j, energy_j),
        ("airtime_s", schedule.airtime_s, schedule.lower_bound_s, airtime_s),
    ):
        if stated is None or not math.isclose(stated, real, rel_tol=TOLERANCE):
            raise InvalidSchedule(f"{key} is stated as {stated}, but is {real:.9g}")
        if bound is not None and bound > real * (1 + TOLERANCE):
            raise InvalidSchedule(
                f"the stated lower bound {bound:.9g} is above the schedule's own {key} = {real:.9g}"
            )


def check_batteries(schedule: Schedule, node_energy_j: dict[str, float], days: float) -> None:
    """The same for what a schedule may state of its nodes."""
    for id, stated_j in schedule.node_energy_j.items():
        if not math.isclose(stated_j, node_energy_j.get(id, -1), rel_tol=TOLERANCE):
            raise InvalidSchedule(
                f"node_energy_j of {quoted(id)} is stated as {stated_j}, but is "
                f"{node_energy_j.get(id, 0):.9g}"
            )
    if (stated := schedule.lifetime_days) and not math.isclose(stated, days, rel_tol=TOLERANCE):
        raise InvalidSchedule(f"lifetime_days is stated as {stated}, but is {days:.9g}")
    if schedule.valid and days > (schedule.upper_bound_days or days) * (1 + TOLERANCE):
        raise InvalidSchedule(
            f"the stated upper bound {schedule.upper_bound_days:.9g} is below the schedule's own "
            f"lifetime of {days:.9g} days"
        )

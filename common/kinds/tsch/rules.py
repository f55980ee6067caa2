"""What the verifier asks of a TSCH schedule, beyond the rules for every slot."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from dafee.common.errors import InvalidSchedule, quoted
from dafee.common.kinds.ether import Ether
from dafee.common.kinds.tsch.constants import HARMLESS_DB, SHARING_DB
from dafee.common.kinds.tsch.forecast import Forecast
from dafee.common.kinds.tsch.slotframe import Pair, Slotframe
from dafee.common.scenario import MAX_SLOTFRAME
from dafee.common.schedule import Schedule
from dafee.common.tolerance import TOLERANCE


def checked_forecast(ether: Ether, schedule: Schedule, loads: dict[Pair, float]) -> Forecast:
    """Raises InvalidSchedule with the first rule broken."""
    _refuse(_mote_faults(ether, schedule))
    frame = Slotframe(ether, schedule)
    _refuse(_cell_faults(frame, loads))
    _refuse(_route_faults(ether, schedule, frame))
    forecast = Forecast(ether, frame)
    _refuse(_forecast_faults(forecast, schedule))
    return forecast


def _refuse(faults: Iterator[str]) -> None:
    if fault := next(faults, None):
        raise InvalidSchedule(fault)


def _mote_faults(ether: Ether, schedule: Schedule) -> Iterator[str]:
    scenario, motes = ether.scenario, {mote.id: mote for mote in schedule.motes}
    assert scenario.tsch and scenario.timing
    length = sum(slot.duration_s for slot in schedule.slots) / scenario.timing.slot_s
    if not 0.5 < length < MAX_SLOTFRAME + 0.5:
        yield f"a slotframe has from 1 to {MAX_SLOTFRAME:,} slots, not {length:.7g}"
    if math.gcd(round(length), len(scenario.channel_ids)) > 1:
        yield (
            f"the slotframe's {round(length)} slots and the {len(scenario.channel_ids)} channels "
            "have a common factor, so a cell would not hop over every channel"
        )
    roots = [mote.id for mote in schedule.motes if mote.time_source is None]
    if len(roots) != 1 or scenario.tsch.coordinator not in (None, *roots):
        yield "motes: the coordinator, and no other node, must be without a time source"
    if len(motes) < len(schedule.motes):
        yield "motes: a node is repeated"
    for i, mote in enumerate(schedule.motes):
        if mote.id not in ether.nodes:
            yield f"motes[{i}]: there is no node {quoted(mote.id)}"
        if not 0 < mote.power_level <= scenario.top_level:
            yield f"motes[{i}]: power level {mote.power_level} is not in 1..{scenario.top_level}"
        beacon = mote.beacon
        if beacon and not (
            0 <= beacon.slot < round(length) and beacon.channel in scenario.channel_ids
        ):
            yield (
                f"motes[{i}]: its beacon (slot {beacon.slot}, channel {beacon.channel}) is in no "
                "slot of the slotframe, or on no channel of the scenario"
            )
        source = motes.get(mote.time_source or "")
        if mote.time_source is not None and not (source and source.beacon):
            yield f"motes[{i}]: its time source {quoted(mote.time_source)} sends no beacon"
    timed, waiting = {*roots}, [mote for mote in schedule.motes if mote.time_source]
    while joining := {mote.id for mote in waiting if mote.time_source in timed}:
        timed, waiting = timed | joining, [mote for mote in waiting if mote.id not in joining]
    if waiting:
        yield f"the time sources of {quoted(waiting[0].id)} do not lead to the coordinator"
    for i, slot in enumerate(schedule.slots):
        for sent in slot.transmissions:
            if not {*sent.pair} <= motes.keys():
                yield (
                    f"slots[{i}]: the sender or the receiver of {sent.arrow} is not among the motes"
                )
            if sent.power_level != motes[sent.source].power_level:
                yield (
                    f"slots[{i}]: {quoted(sent.source)} sends at level {sent.power_level}, but "
                    f"`motes` gives {motes[sent.source].power_level} as its one power level"
                )


def _cell_faults(frame: Slotframe, loads: dict[Pair, float]) -> Iterator[str]:
    users = Counter((cell.slot, end) for cell in frame.cells for end in cell.ends if end)
    sharers = Counter(cell.place for cell in frame.cells)
    for cell in frame.cells:
        if not cell.target and max(users[cell.slot, cell.source], sharers[cell.place]) > 1:
            yield (
                f"the beacon of {quoted(cell.source)} shares its cell or its radio with another "
                f"transmission in slot {cell.slot}"
            )
    cells = Counter(cell.ends for cell in frame.cells)
    for id, mote in frame.motes.items():
        if mote.time_source and not cells[id, mote.time_source]:
            yield f"{quoted(id)} has no cell in which to reach its time source"
    for (a, b), megabits in loads.items():
        if cells[a, b] < (packets := megabits / frame.timing.packet_mbit) * (1 - TOLERANCE):
            yield (
                f"the link {quoted(a)} -> {quoted(b)} has only {cells[a, b]} cells for "
                f"{packets:.7g} packets, and a cell carries one packet"
            )


def _route_faults(ether: Ether, schedule: Schedule, frame: Slotframe) -> Iterator[str]:
    flows = ether.scenario.flows
    for i, hop in enumerate(schedule.routes):
        target = flows[hop.flow].target
        if hop.megabits and frame.next_hop[hop.source][target] != hop.target:
            yield f"routes[{i}]: {quoted(hop.source)} has two next hops for {quoted(target)}"
    for i, flow in enumerate(flows):
        if flow.megabits and not frame.way(*flow.pair):
            yield f"the next hops of flow {i} do not lead to {quoted(flow.target)}"


def _forecast_faults(forecast: Forecast, schedule: Schedule) -> Iterator[str]:
    signals = forecast.signals
    needed = np.minimum(10 ** (SHARING_DB / 10), signals.alone / 10 ** (HARMLESS_DB / 10))
    in_use = (signals.ratio > 0) & (signals.alone >= 1)
    for i, ack, c in np.argwhere(in_use & (signals.shared < needed * (1 - TOLERANCE))):
        cell = signals.cells[i]
        yield (
            f"in slot {cell.slot}, other transmissions disturb the {'ACK' if ack else 'data'} of "
            f"{quoted(cell.source)} -> {quoted(cell.target)} on channel "
            f"{forecast.frame.hopping[c]}"
        )
    named = {row.pair: row.delivery for row in schedule.short}
    for flow, delivery in zip(forecast.scenario.flows, forecast.deliveries, strict=True):
        stated = named.get(flow.pair, max(delivery, forecast.tsch.delivery))
        if flow.megabits and abs(delivery - stated) > TOLERANCE:
            yield (
                f"the flow {flow.arrow} delivers {delivery:.7g} of its packets; `short`, which "
                "lists the flows that miss tsch.delivery, omits it or gives another share"
            )

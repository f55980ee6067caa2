"""The compiled loop that moves time. It visits only the slots that have a cell."""

from dafee.controller.runtime import inlined, kernel
from dafee.workbench.emulation.packets.nodes import (
    empty_queues,
    end,
    gateway_for,
    is_stranded,
    is_up,
    new_packet,
    take,
)
from dafee.workbench.emulation.packets.state import NONE, Fate, Net, Records
from dafee.workbench.emulation.packets.tsch.clocks import list_scanners
from dafee.workbench.emulation.packets.tsch.slot import play_slot as play_tsch_slot
from dafee.workbench.emulation.packets.whole_slots import play_slot


@kernel
def play(net: Net, arrivals: Records, from_s: float, until_s: float) -> None:
    """The slots that start before `until_s`. Arrivals are in order of `ended_s`, at `place`."""
    counters, cells, slot_s = net.counters[0], net.cells, net.hardware.slot_s
    for n in range(len(net.nodes)):
        if not net.nodes[n].up:
            empty_queues(net, n, Fate.NODE_DOWN, from_s)
    list_scanners(net)
    arrived = 0
    while True:
        first = last = counters.cell
        number = counters.frame_start + cells[first].slot if len(cells) else 0
        finished = not len(cells) or (number + 1e-6) * slot_s >= until_s
        while arrived < len(arrivals) and (
            finished or arrivals[arrived].ended_s <= number * slot_s
        ):
            _arrive(net, arrivals, arrived)
            arrived += 1
        if finished:
            break
        while last < len(cells) and cells[last].slot == cells[first].slot:
            last += 1
        if net.hardware.attempts:
            play_tsch_slot(net, first, last, number)
        else:
            play_slot(net, first, last, number)
        counters.cell = last % len(cells)
        counters.frame_start += counters.frame_slots * (last == len(cells))
    for n in range(len(net.nodes)):
        is_up(net, n, until_s)


@inlined
def _arrive(net: Net, arrivals: Records, i: int) -> None:
    """A packet is born, or is queued anew after a change of plan."""
    p = new_packet(net)
    net.packets[p] = arrivals[i]
    packet = net.packets[p]
    n, now_s, newborn = packet.place, packet.ended_s, packet.fate == Fate.UNBORN
    if newborn:
        packet.stranded = is_stranded(net, packet.flow)
    on_wire = net.flows[packet.flow].from_wire and net.counters[0].gateway != NONE
    if on_wire and not packet.hops:
        n = gateway_for(net, packet.flow)
    if not is_up(net, n, now_s):
        end(net, p, Fate.UNBORN if newborn and not on_wire else Fate.NODE_DOWN, n, now_s)
    elif net.nodes[n].scanning:
        end(net, p, Fate.OUT_OF_TIME, n, now_s)
    else:
        take(net, n, p, now_s)


@kernel
def unload(net: Net, now_s: float) -> None:
    """Every packet leaves its queue, and is told of as QUEUED."""
    for n in range(len(net.nodes)):
        empty_queues(net, n, Fate.QUEUED, now_s)

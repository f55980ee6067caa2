"""A slot of TSCH: first all frames, and then all ACKs."""

from dafee.common.kinds.tsch.constants import ACK_BYTES, ACK_LEAD_S, BEACON_BYTES, BEACON_EVERY_S
from dafee.controller.runtime import inlined
from dafee.workbench.emulation.packets.air import chance_at, happens
from dafee.workbench.emulation.packets.nodes import end, new_packet, pop, spend, take
from dafee.workbench.emulation.packets.state import NONE, Fate, Net
from dafee.workbench.emulation.packets.tsch.clocks import (
    ask_if_due,
    hear_from,
    in_time,
    leave,
    offer_beacon,
)


@inlined
def play_slot(net: Net, first: int, last: int, number: int) -> None:
    now_s = number * net.hardware.slot_s
    signals = 0
    for c in range(first, last):
        signals += _wake(net, c, signals, number)
    for i in range(signals):
        signal = net.signals[i]
        if signal.receiver == NONE:
            offer_beacon(net, i, signals, now_s)
        elif signal.heard:
            signal.heard = happens(net, chance_at(net, signal.receiver, i, signals, 0))
    for i in range(signals):
        _answer(net, i, now_s)
    for i in range(signals):
        if net.cells[net.signals[i].cell].target != NONE:
            _conclude(net, i, signals, now_s)


@inlined
def _wake(net: Net, c: int, i: int, number: int) -> bool:
    """Both ends of a cell. Returns whether it sends, and so has filled in signal i."""
    cell, hardware = net.cells[c], net.hardware
    now_s = number * hardware.slot_s
    listening = cell.listens and in_time(net, cell.target, now_s)
    if listening:
        spend(net, cell.target, hardware.receive_w * hardware.guard_s)
    if not (cell.sends and in_time(net, cell.source, now_s)):
        return False
    node = net.nodes[cell.source]
    if cell.target == NONE:
        frame_s = net.counters[0].frame_slots * hardware.slot_s
        if not (node.trusted and happens(net, frame_s / BEACON_EVERY_S)):
            return False
        spend(net, cell.source, hardware.send_w[node.level] * BEACON_BYTES * hardware.byte_s)
    elif cell.link == node.time_link:
        ask_if_due(net, cell.source, now_s)
    if cell.target != NONE and not net.links[cell.link].length:
        return False
    signal = net.signals[i]
    signal.cell = c
    signal.sender = cell.source
    signal.receiver = cell.target
    signal.channel = (number + cell.channel) % len(net.air.layer)
    signal.level = node.level
    signal.packets = 1
    signal.heard = listening
    return True


@inlined
def _answer(net: Net, i: int, now_s: float) -> None:
    """Pay for the frame, pass it on if it was heard, and turn its signal into that of the ACK."""
    signal, hardware = net.signals[i], net.hardware
    cell = net.cells[signal.cell]
    signal.packets = signal.heard
    if cell.target == NONE:
        return
    link = net.links[cell.link]
    packet = net.packets[link.head]
    frame_s = hardware.overhead_s + packet.size * hardware.byte_s
    ack_s = ACK_BYTES * hardware.byte_s
    sending_j = hardware.send_w[signal.level] * frame_s
    spend(net, cell.source, sending_j + hardware.receive_w * (ACK_LEAD_S + ack_s))
    if not signal.heard:
        return
    signal.sender = cell.target
    signal.level = net.nodes[cell.target].level
    listening_j = hardware.receive_w * (frame_s - hardware.guard_s / 2)  # it came in mid-guard
    spend(net, cell.target, listening_j + hardware.send_w[signal.level] * ack_s)
    hear_from(net, cell.target, cell.source, now_s)
    if packet.flow != NONE and not packet.heard:
        p = new_packet(net)
        net.packets[p] = packet
        net.packets[p].hops += 1
        link.passed += packet.count
        packet.count = 0
        packet.heard = True
        take(net, cell.target, p, now_s + hardware.slot_s)


@inlined
def _conclude(net: Net, i: int, signals: int, now_s: float) -> None:
    """The sender has its ACK, tries again in its next cell, or gives up."""
    cell = net.cells[net.signals[i].cell]
    link = net.links[cell.link]
    packet = net.packets[link.head]
    packet.tries += 1
    answered = net.signals[i].heard and happens(net, chance_at(net, cell.source, i, signals, 0))
    if answered:
        hear_from(net, cell.source, cell.target, now_s)
    elif packet.tries < net.hardware.attempts:
        return
    link.lost += packet.count
    keep_alive = packet.flow == NONE
    end(net, pop(net, cell.link), Fate.NOT_HEARD, cell.source, now_s)
    if keep_alive:
        net.nodes[cell.source].asking = False
        if not answered:
            leave(net, cell.source, now_s)

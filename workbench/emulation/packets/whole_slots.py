"""A slot without ACKs. A cell carries several packets, and each gets one try."""

from dafee.controller.runtime import inlined
from dafee.workbench.emulation.packets.air import chance_at, happens
from dafee.workbench.emulation.packets.nodes import end, is_up, pop, spend, take
from dafee.workbench.emulation.packets.state import Fate, Net


@inlined
def play_slot(net: Net, first: int, last: int, number: int) -> None:
    """A receiver listens through its cell. A sender with nothing to send stays off."""
    hardware = net.hardware
    now_s = number * hardware.slot_s
    awake_s = hardware.slot_s - hardware.guard_s
    signals = 0
    for c in range(first, last):
        cell = net.cells[c]
        listening = cell.listens and is_up(net, cell.target, now_s)
        if listening:
            spend(net, cell.target, hardware.receive_w * awake_s)
        if cell.sends and is_up(net, cell.source, now_s) and net.links[cell.link].length:
            spend(net, cell.source, hardware.send_w[cell.level] * awake_s)
            signal = net.signals[signals]
            signal.cell = c
            signal.sender = cell.source
            signal.channel = cell.channel
            signal.level = cell.level
            signal.packets = min(net.links[cell.link].length, cell.packets)
            signal.heard = listening
            signals += 1
    for i in range(signals):
        _send(net, i, signals, now_s + hardware.slot_s)


@inlined
def _send(net: Net, i: int, signals: int, end_s: float) -> None:
    signal = net.signals[i]
    cell = net.cells[signal.cell]
    link = net.links[cell.link]
    listening = signal.heard and net.nodes[cell.target].up
    chance = chance_at(net, cell.target, i, signals, cell.rate) if listening else 0.0
    for _ in range(min(signal.packets, link.length)):  # a node may die within the slot
        p = pop(net, cell.link)
        if happens(net, chance):
            link.passed += net.packets[p].count
            net.packets[p].hops += 1
            take(net, cell.target, p, end_s)
        else:
            link.lost += net.packets[p].count
            end(net, p, Fate.NOT_HEARD, cell.source, end_s)

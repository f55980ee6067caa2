"""How a TSCH node keeps the time, loses it, and finds it again."""

from dafee.common.kinds.tsch.constants import ACKS_TO_SETTLE, FIRST_KEEP_ALIVE_S
from dafee.controller.runtime import inlined
from dafee.workbench.emulation.packets.air import chance_at, happens
from dafee.workbench.emulation.packets.nodes import empty_queues, is_up, new_packet, push
from dafee.workbench.emulation.packets.state import NONE, Fate, Net


@inlined
def in_time(net: Net, n: int, now_s: float) -> bool:
    """Whether a node is up, and in the network. Its time holds for two keep-alive periods."""
    node = net.nodes[n]
    if not is_up(net, n, now_s) or node.scanning:
        return False
    if node.time_link != NONE and now_s - node.synced_s > 2 * net.hardware.keep_alive_s:
        leave(net, n, now_s)
    return not node.scanning


@inlined
def leave(net: Net, n: int, now_s: float) -> None:
    net.nodes[n].scanning = True
    net.nodes[n].trusted = False
    empty_queues(net, n, Fate.OUT_OF_TIME, now_s)
    list_scanners(net)


@inlined
def list_scanners(net: Net) -> None:
    count = 0
    for n in range(len(net.nodes)):
        if net.nodes[n].up and net.nodes[n].scanning:
            net.scanners[count] = n
            count += 1
    net.counters[0].scanners = count


@inlined
def ask_if_due(net: Net, n: int, now_s: float) -> None:
    """Queue a keep-alive for the time source, if that has been silent for too long."""
    node, wait_s = net.nodes[n], net.hardware.keep_alive_s
    if node.syncs < ACKS_TO_SETTLE:
        wait_s = min(wait_s, FIRST_KEEP_ALIVE_S)
    if now_s - node.synced_s >= wait_s and not node.asking:
        node.asking = True
        p = new_packet(net)
        net.packets[p].flow = NONE
        net.packets[p].size = 0
        push(net, node.time_link, p)


@inlined
def hear_from(net: Net, n: int, neighbour: int, now_s: float) -> None:
    """A frame or an ACK sets the clock, if it is from a time source that can be trusted.

    So nodes that have lost the coordinator cannot keep each other in the network.
    """
    node = net.nodes[n]
    from_source = node.time_link != NONE and net.links[node.time_link].target == neighbour
    if from_source and net.nodes[neighbour].trusted:
        node.synced_s = now_s
        node.syncs = min(node.syncs + 1, ACKS_TO_SETTLE)
        node.trusted = True


@inlined
def offer_beacon(net: Net, signal: int, signals: int, now_s: float) -> None:
    """A node that scans is on one channel at a time, and joins on any beacon."""
    joined = False
    for i in range(net.counters[0].scanners):
        n = net.scanners[i]
        chance = chance_at(net, n, signal, signals, 0) / len(net.air.layer)
        if happens(net, chance) and is_up(net, n, now_s):
            net.nodes[n].scanning = False
            net.nodes[n].synced_s = now_s
            net.nodes[n].syncs = 0
            joined = True
    if joined:
        list_scanners(net)

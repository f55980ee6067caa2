"""What every node has: a battery, a queue for each neighbour, and its own routes."""

from dafee.controller.runtime import inlined
from dafee.workbench.emulation.packets.state import NONE, Fate, Net

MOST_HOPS = 64
"""Or as many as there are nodes. A packet with more has met a loop between two plans."""


@inlined
def is_up(net: Net, n: int, now_s: float) -> bool:
    """After its sleep, and any scanning, have drained its battery until now."""
    node, hardware = net.nodes[n], net.hardware
    if not node.up:
        return False
    seconds = (now_s - node.drawn_s) * net.counters[0].stretch
    watts = hardware.sleep_w + hardware.receive_w * node.scanning
    left_j = node.battery_j - node.energy_j
    if watts * seconds >= left_j:
        lasted = left_j / (watts * seconds) if left_j > 0 else 0.0
        node.died_s = node.drawn_s + lasted * (now_s - node.drawn_s)
        seconds *= lasted
        node.up = False
        empty_queues(net, n, Fate.NODE_DOWN, node.died_s)
    node.energy_j += watts * seconds
    if node.scanning:
        node.radio_j += hardware.receive_w * seconds
        node.scanned_s += seconds
    node.drawn_s = now_s
    return bool(node.up)


@inlined
def is_stranded(net: Net, flow: int) -> bool:
    """Whether no node is up at which it could end."""
    if net.flows[flow].to_wire:
        return bool(net.counters[0].gateway == NONE)
    return not net.nodes[net.flows[flow].target].up


@inlined
def spend(net: Net, n: int, joules: float) -> None:
    node = net.nodes[n]
    drawn_j = min(joules * net.counters[0].stretch, node.battery_j - node.energy_j)
    node.energy_j += drawn_j
    node.radio_j += drawn_j


@inlined
def new_packet(net: Net) -> int:
    counters = net.counters[0]
    p = counters.free
    if p == NONE:
        counters.used += 1
        return int(counters.used - 1)
    counters.free = net.packets[p].next
    return int(p)


@inlined
def end(net: Net, p: int, fate: int, place: int, now_s: float) -> None:
    """Tell the caller of a packet that is in no queue, and free it."""
    packet, counters = net.packets[p], net.counters[0]
    if packet.count:
        orphaned = fate > Fate.QUEUED and is_stranded(net, packet.flow)
        packet.fate = Fate.DESTINATION_DOWN if orphaned else fate
        packet.place = place
        packet.ended_s = now_s
        net.ended[counters.ended] = packet
        counters.ended += 1
    packet.count = 0
    packet.next = counters.free
    counters.free = p


@inlined
def take(net: Net, n: int, p: int, now_s: float) -> None:
    """A node has a packet: from a program, from a neighbour, or from before a change of plan."""
    packet = net.packets[p]
    target = net.flows[packet.flow].target
    if n == target or (net.flows[packet.flow].to_wire and net.nodes[n].wired):
        end(net, p, Fate.DELIVERED, n, now_s)
        return
    link = _route(net, packet.flow, n)
    if link == NONE and packet.hops:  # its flow has moved elsewhere, but others go its way
        link = _route(net, len(net.flows) + target, n)
    if link == NONE:
        end(net, p, Fate.NO_ROUTE, n, now_s)
    elif packet.hops >= max(MOST_HOPS, len(net.nodes)):
        end(net, p, Fate.LOOP, n, now_s)
    elif net.links[link].length >= net.links[link].room:
        net.links[link].lost += packet.count
        end(net, p, Fate.QUEUE_FULL, n, now_s)
    else:
        push(net, link, p)


@inlined
def _route(net: Net, key: int, n: int) -> int:
    """Of several next hops, the one that is furthest behind its share."""
    low, high, last = net.first_route[key], net.first_route[key + 1], net.first_route[key + 1]
    while low < high:
        middle = (low + high) // 2
        if net.routes[middle].node < n:
            low = middle + 1
        else:
            high = middle
    best = NONE
    for i in range(low, last):
        if net.routes[i].node != n:
            break
        net.routes[i].credit += net.routes[i].share
        if best == NONE or net.routes[i].credit > net.routes[best].credit:
            best = i
    if best == NONE:
        return NONE
    net.routes[best].credit -= 1
    return int(net.routes[best].link)


@inlined
def gateway_for(net: Net, flow: int) -> int:
    """Where the wire hands over a flow: at the node that is up and furthest behind its share.

    If all nodes that have a route for it are down, it is one of those.
    """
    node = int(net.counters[0].gateway)
    best = NONE
    shares = 0.0
    for i in range(net.first_route[flow], net.first_route[flow + 1]):
        route = net.routes[i]
        if route.node != NONE:
            break
        node = int(net.links[route.link].source)
        if net.nodes[node].up:
            route.credit += route.share
            shares += route.share
            if best == NONE or route.credit > net.routes[best].credit:
                best = i
    if best == NONE:
        return node
    net.routes[best].credit -= shares
    return int(net.links[net.routes[best].link].source)


@inlined
def push(net: Net, link: int, p: int) -> None:
    queue, packet = net.links[link], net.packets[p]
    packet.tries = 0
    packet.heard = False
    if queue.length:
        net.packets[queue.tail].next = p
    else:
        queue.head = p
    queue.tail = p
    queue.length += 1
    node = net.nodes[queue.source]
    node.queued += packet.flow != NONE
    node.longest_queue = max(node.longest_queue, node.queued)


@inlined
def pop(net: Net, link: int) -> int:
    queue = net.links[link]
    p = queue.head
    queue.head = net.packets[p].next
    queue.length -= 1
    net.nodes[queue.source].queued -= net.packets[p].flow != NONE
    return int(p)


@inlined
def empty_queues(net: Net, n: int, fate: int, now_s: float) -> None:
    node = net.nodes[n]
    node.asking = False
    for link in range(node.first_link, node.end_link):
        while net.links[link].length:
            end(net, pop(net, link), fate, n, now_s)

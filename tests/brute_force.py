"""The full program over every pattern of a small network. It shares no code with the solver."""

import itertools
import math
from collections import Counter

import numpy as np
from scipy.optimize import linprog


def links_of(scenario):
    if not scenario.flows:
        return sorted({demand.pair for demand in scenario.demands})
    listed = {gain.pair for gain in scenario.gains}
    return sorted(
        (a.id, b.id)
        for a, b in itertools.permutations(scenario.nodes, 2)
        if (a.id, b.id) in listed
        or (scenario.path_loss and math.dist(a.position_m, b.position_m) <= scenario.range_m)
    )


def gain(scenario, a, b, channel):
    if a == b:
        return 10 ** (scenario.full_duplex.self_interference_db / 10)
    for wanted in (channel, None):
        for row in scenario.gains:
            if (row.source, row.target, row.channel) == (a, b, wanted):
                return 10 ** (row.gain_db / 10)
    if not scenario.path_loss:
        return 0
    where = {node.id: node.position_m for node in scenario.nodes}
    metres = max(1, math.dist(where[a], where[b]))
    return 10 ** (-scenario.path_loss.reference_db / 10) / metres**scenario.path_loss.exponent


def usable(scenario, link, channel):
    rows = {row.channel: row.usable for row in scenario.gains if row.pair == link}
    return rows.get(channel, rows.get(None, True))


def may_share(scenario, on):
    senders, receivers = Counter(a for a, _ in on), Counter(b for _, b in on)
    return (
        all(count == 1 for count in senders.values())
        and (scenario.multi_receive or all(count == 1 for count in receivers.values()))
        and (scenario.full_duplex or not senders.keys() & receivers.keys())
    )


def steps_of(scenario):
    """(watts radiated, watts drawn) at each power level, after None for silence."""
    draw = scenario.power_draw
    efficiency, fixed_w = (
        (draw.amplifier_efficiency, draw.transmit_w + draw.receive_w) if draw else (1, 0)
    )
    if scenario.power_table:
        return [None, *((10 ** (r.dbm / 10 - 3), r.draw_w + fixed_w) for r in scenario.power_table)]
    radiated = np.linspace(0, 10 ** (scenario.max_power_dbm / 10 - 3), scenario.power_levels)
    return [None, *((watts, watts / efficiency + fixed_w) for watts in radiated[1:])]


def channel_patterns(scenario, links, channel, by_node=False):
    """(nodes in use, watts drawn, Mbit/s of each link) for all that one channel can do."""
    noise_w = 10 ** (scenario.noise_dbm / 10 - 3)
    patterns = []
    for steps in itertools.product(steps_of(scenario), repeat=len(links)):
        on = {link: step[0] for link, step in zip(links, steps, strict=True) if step}
        if not may_share(scenario, on) or not all(usable(scenario, x, channel) for x in on):
            continue
        mbps = np.zeros(len(links))
        for a, b in on:
            heard = {x: gain(scenario, x, b, channel) * watts for (x, _), watts in on.items()}
            sinr = heard.pop(a) / (noise_w + sum(heard.values()))
            sinr /= 10 ** (scenario.margin_db / 10)
            if scenario.rates:
                rate = max(
                    [r.mbps for r in scenario.rates if 10 ** (r.sinr_db / 10) <= sinr * (1 + 1e-9)]
                    + [0]
                )
            else:
                rate = scenario.bandwidth_mhz * math.log2(1 + sinr)
            if rate and (t := scenario.timing):
                packets = (1000 * t.slot_ms - t.guard_us) / (
                    t.overhead_us + 8 * t.packet_bytes / rate
                )
                rate = int(packets + 1e-9) * 8 * t.packet_bytes / (1000 * t.slot_ms)
            mbps[links.index((a, b))] = rate
        watts = sum(step[1] for step in steps if step)
        if by_node:
            watts = watts_by_node(scenario, links, steps)
        if t := scenario.timing:
            watts *= 1 - t.guard_us / t.slot_ms / 1000
        patterns.append(({node for link in on for node in link}, watts, mbps))
    return patterns


def watts_by_node(scenario, links, steps):
    receive_w, drawn = scenario.power_draw.receive_w if scenario.power_draw else 0, Counter()
    for (a, b), step in zip(links, steps, strict=True):
        if step:
            drawn[a] += step[1] - receive_w
            drawn[b] += receive_w
    return np.array([drawn[node.id] for node in scenario.nodes], float)


def all_patterns(scenario):
    """The links, then the watts [pattern] and the Mbit/s [pattern, link] of every pattern."""
    links = links_of(scenario)
    radios = {node.id: node.radios or scenario.radios for node in scenario.nodes}
    watts, mbps = [], []
    lists = [channel_patterns(scenario, links, channel) for channel in scenario.channel_ids]
    for parts in itertools.product(*lists):
        used = Counter(node for nodes, _, _ in parts for node in nodes)
        if all(count <= radios[node] for node, count in used.items()):
            watts.append(sum(part[1] for part in parts))
            mbps.append(sum(part[2] for part in parts))
    return links, np.array(watts), np.array(mbps)


def optimum(scenario, objective="energy"):
    """The least energy within the deadline (None if there is no way), or the least airtime."""
    links, watts, mbps = all_patterns(scenario)
    unit_s = scenario.timing.slot_ms / 1000 if scenario.timing else 1
    if scenario.timing:
        cheapest = np.argsort(watts, kind="stable")
        kept = cheapest[np.unique(mbps[cheapest], axis=0, return_index=True)[1]]
        watts, mbps = watts[kept] * unit_s, mbps[kept] * unit_s
    flows, ids = scenario.flows, [node.id for node in scenario.nodes]
    routing = np.zeros(len(flows) * len(links))
    upper = np.hstack([-mbps.T, np.tile(np.eye(len(links)), len(flows))])
    limit = [-sum(d.megabits for d in scenario.demands if d.pair == link) for link in links]
    seconds = np.append(np.full(len(watts), unit_s), routing)
    if scenario.deadline_s and objective == "energy":
        upper, limit = np.vstack([upper, seconds]), [*limit, scenario.deadline_s]
    leaving = [[(a == node) - (b == node) for a, b in links] for node in ids]
    conserved = np.kron(np.eye(len(flows)), leaving)
    conserved = np.hstack([np.zeros((len(conserved), len(watts))), conserved])
    supply = [f.megabits * ((n == f.source) - (n == f.target)) for f in flows for n in ids]
    cost = np.append(watts, routing) if objective == "energy" else seconds
    rules = (upper, limit, *((conserved, supply) if flows else ()))
    if scenario.timing:  # HiGHS's absolute gap would be too wide for joules
        answer = linprog(cost * 1e6, *rules, integrality=seconds > 0, options={"mip_rel_gap": 0})
        return answer.fun / 1e6 if answer.success else None
    answer = linprog(cost, *rules)
    return answer.fun if answer.success else None

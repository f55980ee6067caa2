"""The full program with batteries, leaves and a backbone. It shares no code with the solver."""

import itertools
from collections import Counter

import numpy as np
from brute_force import channel_patterns, links_of
from scipy.optimize import linprog


def node_patterns(scenario):
    """The links, then each pattern's watts at each node and its Mbit/s on each link."""
    links, ids = links_of(scenario), [node.id for node in scenario.nodes]
    radios = {node.id: node.radios or scenario.radios for node in scenario.nodes}
    lists = [
        channel_patterns(scenario, links, channel, by_node=True) for channel in scenario.channel_ids
    ]
    rows = set()
    for parts in itertools.product(*lists):
        used = Counter(node for nodes, _, _ in parts for node in nodes)
        if all(count <= radios[node] for node, count in used.items()):
            rows.add((*sum(part[1] for part in parts), *sum(part[2] for part in parts)))
    rows = np.array(sorted(rows))
    return links, rows[:, : len(ids)], rows[:, len(ids) :]


def best(scenario, objective):
    """The longest life in days, or the least energy or airtime. None if there is no schedule.

    Columns: the patterns, each flow on each link, and one over the lifetime.
    """
    links, watts, mbps = node_patterns(scenario)
    nodes, flows, wired = scenario.nodes, scenario.flows, {*scenario.backbone}
    unit_s = scenario.timing.slot_ms / 1000 if scenario.timing else 1
    routed = len(flows) * len(links)

    def row(patterns=0, routes=0, wear=0):
        return np.r_[
            np.broadcast_to(patterns, len(watts)) * unit_s, np.broadcast_to(routes, routed), wear
        ]

    upper, limits = [row(1)], [scenario.deadline_s]
    for i, link in enumerate(links):
        upper.append(row(-mbps[:, i], np.tile(np.eye(len(links))[i], len(flows))))
        limits.append(-sum(d.megabits for d in scenario.demands if d.pair == link))
    sleep_w = scenario.power_draw.sleep_w if scenario.power_draw else 0
    for i, node in enumerate(nodes):
        if (joules := node.battery_j or scenario.battery_j) and not (
            node.mains or node.id in wired
        ):
            per_day = 86_400 / scenario.deadline_s / joules
            upper.append(row(watts[:, i] * per_day, wear=-1))
            limits.append(-sleep_w * 86_400 / joules)
    equal, supplies, barred = [], [], []
    for k, flow in enumerate(flows):
        one = {id: "wire" for id in wired if wired & {*flow.pair}}
        source, target = (one.get(end, end) for end in flow.pair)
        ends = [(one.get(a, a), one.get(b, b)) for a, b in links]
        for place in {one.get(node.id, node.id) for node in nodes}:
            leaving = [(a == place) - (b == place) for a, b in ends]
            equal.append(row(routes=np.kron(np.eye(len(flows))[k], leaving)))
            supplies.append(flow.megabits * ((place == source) - (place == target)))
        leaves = {node.id for node in nodes if not node.relay}
        barred += [a in leaves and one.get(a, a) != source for a, _ in links]
    most_wear = 1 / scenario.lifetime_days if scenario.lifetime_days else None
    bounds = [(0, None)] * len(watts) + [(0, 0 if no else None) for no in barred] + [(0, most_wear)]
    cost = {"lifetime": row(wear=1), "energy": row(watts.sum(axis=1)), "airtime": row(1)}[objective]
    whole = (row(1) > 0) * bool(scenario.timing)
    rules = (upper, limits, *((equal, supplies) if flows else (None, None)), bounds)
    answer = linprog(cost * 1e4, *rules, integrality=whole, options={"mip_rel_gap": 1e-5})
    if not answer.success:
        return None
    return 1e4 / answer.fun if objective == "lifetime" else answer.fun / 1e4

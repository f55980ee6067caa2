"""Tiny networks over every scenario key, each solved and compared with brute force.

python tests/mixes.py [COUNT [FIRST_SEED]]
"""

import itertools
import random
import sys

from brute_force import optimum
from msgspec.structs import replace
from networks import traffic

from dafee.common import load_scenario, verify
from dafee.deploy import solve

EXACT = 1 + 1e-6


def power_table(rng):
    """Uneven steps in any order. The draw may be flat, concave or convex from step to step."""
    dbms = sorted(rng.sample(range(-5, 19), rng.choice([0, 1, 2, 2, 3])))
    rises = [rng.choice([0, 0.002, 0.02, 0.1]) * rng.random() for _ in dbms]
    draws = itertools.accumulate(rises, initial=rng.choice([0.001, 0.05]))
    rows = [{"dbm": d, "draw_w": w} for d, w in zip([*dbms, 19], draws, strict=True)]
    return rng.sample(rows, len(rows))


def draw_mix(rng, *, with_table):
    """With no deadline. Its traffic may have no way."""

    def maybe(share=0.4):
        return rng.random() < share

    flows, channels = maybe(), rng.choice([1, 2, [1, 6], [11, 3]])
    names = "abcde"[: 4 if flows else rng.randint(3, 5)]
    pairs = list(itertools.permutations(names, 2))
    links = [*itertools.pairwise("abcda"), ("a", "c")] if flows else rng.sample(pairs, 4)
    ids = range(channels) if isinstance(channels, int) else channels
    data = {
        "channels": channels,
        "bandwidth_mhz": 5,
        "noise_dbm": -90,
        "radios": rng.choice([1, 2]),
        "nodes": [
            {"id": name} | ({"radios": rng.choice([1, 2])} if maybe() else {}) for name in names
        ],
        "gains": [
            {"from": a, "to": b, "channel": channel, "usable": channel is None or maybe(0.8)}
            | {"gain_db": rng.uniform(*(-92, -80) if (a, b) in links else (-112, -88))}
            for a, b in (links if flows else pairs)
            for channel in (None, *ids)
            if channel is None or maybe(0.3)
        ],
        "demands": traffic(
            *((*link, rng.uniform(1, 5)) for link in links[: maybe() if flows else 4])
        ),
    }
    if flows:
        data["flows"] = traffic(("a", "d", rng.uniform(1, 5)), ("c", "b", rng.uniform(1, 5)))
    if maybe():  # too far apart for a link, but near enough to interfere
        data |= {"path_loss": {"exponent": 3, "reference_db": 40}, "range_m": 10}
        for i, node in enumerate(data["nodes"]):
            node |= {"x_m": 60 * i, "y_m": rng.uniform(0, 90), "z_m": rng.uniform(0, 20)}
    if with_table:
        data["power_table"] = power_table(rng)
    else:
        data |= {"max_power_dbm": rng.choice([15, 20]), "power_levels": rng.randint(2, 4)}
    if maybe():
        sender = {} if with_table else {"amplifier_efficiency": 0.4, "transmit_w": 0.03}
        data["power_draw"] = sender | {"receive_w": 0.02}
    if maybe(0.6):
        data["rates"] = [{"sinr_db": s, "mbps": m} for s, m in ((2, 3), (8, 9), (14, 15), (21, 27))]
        if maybe(0.5):
            packets = {"guard_us": 500, "packet_bytes": 1500, "overhead_us": 90}
            data["timing"] = packets | {"slot_ms": rng.choice([20, 50, 120])}
    if maybe():
        data["margin_db"] = rng.uniform(0, 5)
    if maybe(0.25):
        data["full_duplex"] = {"self_interference_db": rng.uniform(-115, -95)}
    return load_scenario(data | {"multi_receive": maybe(0.25)})


def mix(seed):
    """Every third has a power table. Its deadline can be met, if it has one."""
    rng = random.Random(seed)
    while not (shortest_s := optimum(drawn := draw_mix(rng, with_table=seed % 3 == 0), "airtime")):
        pass
    slack = rng.choice([1.001, 1.02, 1.1, 1.1, 1.4, None])
    return replace(drawn, deadline_s=slack and slack * shortest_s)


def check(seed):
    scenario = mix(seed)
    result, least_j = solve(scenario, seed=seed), optimum(scenario)
    assert least_j <= verify(scenario, result).energy_j * EXACT
    assert result.energy_j * (1 - 0.005) <= least_j * EXACT
    assert result.lower_bound_j <= least_j * EXACT
    assert result.lower_bound_s <= optimum(scenario, "airtime") * EXACT
    return scenario, result


if __name__ == "__main__":
    count, first = (*map(int, sys.argv[1:]), *(300, 1000)[len(sys.argv) - 1 :])
    for seed in range(first, first + count):
        print(seed, check(seed)[1].status)

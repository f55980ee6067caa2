"""Small scenarios for the tests."""

import itertools
import json
import random

import numpy as np

from dafee.common import load_scenario


def square(**changes):
    """Four nodes and four demands, with a deadline that makes links share the air."""
    corners = {"a": (0, 0), "b": (110, 0), "c": (400, 150), "d": (330, 240)}
    data = {
        "format": 1,
        "name": "square",
        "deadline_s": 0.16,
        "channels": 2,
        "bandwidth_mhz": 20,
        "noise_dbm": -95,
        "radios": 2,
        "max_power_dbm": 30,
        "power_levels": 4,
        "range_m": 350,
        "path_loss": {"exponent": 3, "reference_db": 40},
        "nodes": [{"id": name, "x_m": x, "y_m": y} for name, (x, y) in corners.items()],
        "demands": traffic(("a", "b", 12), ("b", "a", 9), ("c", "d", 14), ("b", "c", 4)),
    }
    return {key: value for key, value in (data | changes).items() if value is not None}


def villages(one, count, apart_m):
    """Copies of a network on a grid, each with other amounts of traffic."""
    rng, data = random.Random(count), one | {"nodes": []}
    keys = [key for key in ("demands", "flows") if key in one]
    data |= {key: [] for key in keys}
    for i in range(count):
        x, y = (apart_m * steps for steps in divmod(i, 6))
        for node in one["nodes"]:
            place = {"id": f"{i}{node['id']}", "x_m": x + node["x_m"], "y_m": y + node["y_m"]}
            data["nodes"].append(node | place)
        for key in keys:
            rows = [(row["from"], row["to"], row["megabits"]) for row in one[key]]
            data[key] += traffic(
                *((f"{i}{a}", f"{i}{b}", m * rng.uniform(0.8, 1)) for a, b, m in rows)
            )
    return data


def traffic(*rows):
    return [{"from": a, "to": b, "megabits": megabits} for a, b, megabits in rows]


def write(path, data):
    path.write_text(json.dumps(data))
    return path


def random_network(seed, *, rates=False, draw=False, flows=False, **extra):
    """No deadline yet; unequal radio counts, and directed gains that differ by channel."""
    rng = random.Random(seed)
    names = "abcde"[: 4 if flows else 5]
    pairs = list(itertools.permutations(names, 2))
    ring = list(zip(names, names[1:] + names[0], strict=True))
    links = [*ring, ("a", "c")] if flows else rng.sample(pairs, 4)
    gains = [
        {"from": a, "to": b, "channel": channel, "gain_db": round(rng.uniform(low, high), 1)}
        for a, b in (links if flows else pairs)
        for low, high in [(-92, -80) if (a, b) in links else (-112, -88)]
        for channel in (1, 6)
    ]
    data = {
        "channels": [1, 6],
        "bandwidth_mhz": 5,
        "noise_dbm": -90,
        "radios": 1,
        "max_power_dbm": 15,
        "power_levels": 3 if flows else 4,
        "nodes": [{"id": name, "radios": rng.choice([1, 1, 2])} for name in names],
        "gains": gains,
        "demands": traffic(*((a, b, rng.uniform(1, 5)) for a, b in links[: 1 if flows else 4])),
    }
    if flows:
        data["flows"] = traffic(("a", "d", rng.uniform(1, 5)), ("c", "b", rng.uniform(1, 5)))
    if rates:
        data["rates"] = [{"sinr_db": s, "mbps": m} for s, m in ((2, 3), (8, 9), (14, 15), (21, 27))]
    if draw:
        data["power_draw"] = {"amplifier_efficiency": 0.4, "transmit_w": 0.03, "receive_w": 0.02}
    return load_scenario(data | extra)


def slotted_network(seed, *, slot_ms=50, **extra):
    """One with a rate table, whose demands take from one to some tens of slots."""
    timing = {"slot_ms": slot_ms, "guard_us": 500, "packet_bytes": 1500, "overhead_us": 90}
    mix = {"draw": seed & 1, "flows": seed & 2, "margin_db": seed % 3}
    return random_network(seed, rates=True, timing=timing, **mix | extra)


def wifi_chain(**changes):
    """802.11a in slots of 5 ms. A flow takes four hops from e to a, all within earshot."""
    table = {6: 9, 9: 10, 12: 12, 18: 14, 24: 17, 36: 21, 48: 25, 54: 26}
    wifi = {
        "name": "chain",
        "deadline_s": 0.1,
        "channels": [36, 44],
        "noise_dbm": -91,
        "radios": 1,
        "max_power_dbm": 20,
        "power_levels": 8,
        "range_m": 50,
        "rates": [{"sinr_db": db, "mbps": mbps} for mbps, db in table.items()],
        "timing": {"slot_ms": 5, "guard_us": 250, "packet_bytes": 1500, "overhead_us": 80},
        "nodes": [{"id": name, "x_m": 40 * i, "y_m": 0} for i, name in enumerate("abcde")],
        "demands": None,
        "flows": traffic(("e", "a", 0.6)),
    }
    return square(**wifi | changes)


def sensor_chain(**changes):
    """The same with 802.15.4."""
    sensors = {
        "deadline_s": 0.2,
        "channels": [11, 15],
        "bandwidth_mhz": 2,
        "noise_dbm": -100,
        "max_power_dbm": 0,
        "rates": [{"sinr_db": 5, "mbps": 0.25}],
        "timing": {"slot_ms": 12, "guard_us": 2120, "packet_bytes": 116, "overhead_us": 736},
        "flows": traffic(("e", "a", 116 * 8e-6 * 12)),
    }
    return wifi_chain(**sensors | changes)


def sensor_field(**changes):
    """Twelve motes on a grid, with a real chip's steps. Each sends two packets to the corner."""
    steps = {-25: 0.0255, -15: 0.0297, -10: 0.0336, -5: 0.0417, 0: 0.0522}
    names = [f"{column}{row}" for column in "abcd" for row in range(3)]
    field = {
        "name": "field",
        "deadline_s": 0.8,
        "max_power_dbm": None,
        "power_levels": None,
        "power_table": [{"dbm": dbm, "draw_w": draw_w} for dbm, draw_w in steps.items()],
        "power_draw": {"receive_w": 0.0564},
        "timing": {"slot_ms": 10, "guard_us": 2120, "packet_bytes": 116, "overhead_us": 736},
        "nodes": [
            {"id": n, "x_m": 24 * (i // 3), "y_m": 21 * (i % 3)} for i, n in enumerate(names)
        ],
        "flows": traffic(*((name, "a0", 2 * 116 * 8e-6) for name in names[1:])),
    }
    return sensor_chain(**field | changes)


def cells(scenario, schedule):
    """(slot number, from, to, channel, power level) of all that is sent."""
    slots = (s for s in schedule.slots for _ in range(round(s.duration_s / scenario.timing.slot_s)))
    return {
        (number, *sent.pair, sent.channel, sent.power_level)
        for number, slot in enumerate(slots)
        for sent in slot.transmissions
    }


PACKET = 80 * 8e-6
CC2420 = {-25: 0.0255, -15: 0.0297, -10: 0.0336, -5: 0.0417, 0: 0.0522}


def motes(links, flows, /, *, tsch=(), **changes):
    """TSCH on measured links: (a, b, dBm, ratio there, ratio back). A ratio may be a list, with one
    for each channel. Flows are (from, to, packets)."""
    channels = changes.get("channels", [15, 20, 25, 11])
    gains = [
        {"from": x, "to": y, "channel": channel, "gain_db": dbm, "pdr": pdr}
        for a, b, dbm, there, back in links
        for x, y, ratio in ((a, b, there), (b, a, back))
        for channel, pdr in zip(
            channels, np.broadcast_to(ratio, len(channels)).tolist(), strict=True
        )
    ]
    return {
        "name": "motes",
        "tsch": dict(tsch),
        "deadline_s": 15,
        "channels": channels,
        "noise_dbm": -100,
        "power_table": [{"dbm": dbm, "draw_w": draw_w} for dbm, draw_w in CC2420.items()],
        "power_draw": {"receive_w": 0.0564},
        "nodes": [{"id": name} for name in sorted({end for link in links for end in link[:2]})],
        "gains": gains,
        "flows": traffic(*((a, b, packets * PACKET) for a, b, packets in flows)),
    } | changes


def mote_field(columns=4, rows=3, packets=1, **changes):
    """TSCH with positions only. All send to the corner."""
    names = [f"{x}-{y}" for x in range(columns) for y in range(rows)]
    field = {
        "path_loss": {"exponent": 3, "reference_db": 40},
        "range_m": 50,
        "nodes": [
            {"id": n, "x_m": 24 * (i // rows), "y_m": 21 * (i % rows)} for i, n in enumerate(names)
        ],
    }
    return motes([], [(name, "0-0", packets) for name in names[1:]], **field | changes)


def random_motes(seed):
    """Lossy and uneven links, several destinations, and every key of `tsch`."""
    rng = random.Random(seed)
    names, count = "abcdefghi"[: rng.randint(2, 9)], rng.choice([1, 2, 3, 4, 6])

    def ratio():
        kinds = [1, rng.uniform(0.3, 1), [1] + [rng.choice([0, 0.5, 1]) for _ in range(count - 1)]]
        return rng.choice(kinds)

    chain = {(rng.choice(names[:i]), name) for i, name in enumerate(names) if i}
    others = {pair for pair in itertools.combinations(names, 2) if rng.random() < 0.4}
    links = [(a, b, rng.uniform(-90, -55), ratio(), ratio()) for a, b in sorted(chain | others)]
    flows = [
        (*rng.sample(names, 2), rng.choice([0.1, 1, 1, 2.5, 7])) for _ in range(rng.randint(1, 9))
    ]
    tsch = {
        "delivery": rng.choice([0.9, 0.999, 0.99999]),
        "attempts": rng.choice([1, 4, 8, 20]),
        "keep_alive_s": rng.choice([5, 60, 600]),
        "headroom_db": rng.choice([0, 10]),
        "reserve": rng.choice([0, 0.25]),
    }
    changes = {"deadline_s": rng.choice([0.3, 1, 15, 50]), "margin_db": rng.choice([0, 3])}
    return motes(links, flows, tsch=tsch, channels=list(range(11, 11 + 2 * count, 2)), **changes)

"""A TSCH plan as C for a Contiki-NG project. `module/` has the files that never change."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from dafee.common.errors import InputError
from dafee.common.kinds.tsch.constants import FIRST_KEEP_ALIVE_S
from dafee.common.kinds.tsch.forecast import Forecast

MAX_QUEUE = 128
"""Packets. Contiki-NG's ring buffers hold no more."""
ROOM = 1.5
"""Queues hold this many times the packets of a slotframe."""
CHANNELS = range(11, 27)
MAX_GUARD_US = 4240
"""A frame starts 2,120 µs into its slot, and half of the guard lies before that."""
MAX_HOPS = 64
"""The hop limit that an IPv6 packet starts with."""
MAX_PACKET_BYTES = {1: 113, 2: 104, 3: 96}
"""On a way of 1, 2, and 3 or more hops. A frame holds 104 bytes. A packet's size counts 16 for
its header, which really takes 7, 16 or 24: a hop omits only the addresses of its own ends."""
_HEADING = "/* Written by `dafee export --format contiki-ng`. */\n"


def contiki_files(forecast: Forecast) -> dict[str, bytes]:
    """By name."""
    if fault := next(_faults(forecast), None):
        raise InputError(f"{fault} and solve again, or use --format tsch")
    motes = forecast.frame.motes
    ids = sorted(motes, key=lambda id: motes[id].time_source is not None)
    written = {
        "dafee-addresses.h": _addresses(ids),
        "dafee-conf.h": _settings(forecast),
        "dafee-plan.c": _tables(forecast, {id: i for i, id in enumerate(ids)}),
    }
    fixed = sorted((Path(__file__).parent / "module").iterdir())
    files = {path.name: path.read_bytes() for path in fixed}
    return files | {name: (_HEADING + text).encode() for name, text in written.items()}


def longest_queue(forecast: Forecast) -> int:
    """The packets that the busiest node sends in one slotframe."""
    packets: dict[str, float] = defaultdict(float)
    for (sender, _), link in forecast.links.items():
        packets[sender] += link.packets
    return math.ceil(max(packets.values()) - 1e-6)


def _faults(forecast: Forecast) -> Iterator[str]:
    """What Contiki-NG cannot run, each with its remedy."""
    frame = forecast.frame
    timing = frame.timing
    if timing.slot_ms != 10:
        yield f"Contiki-NG's slots last 10 ms, not {timing.slot_ms:g}; change timing.slot_ms"
    if timing.guard_us > MAX_GUARD_US:
        yield (
            f"Contiki-NG's slots have room for a guard of {MAX_GUARD_US} µs, not "
            f"{timing.guard_us:g}; lower timing.guard_us"
        )
    for channel in frame.hopping:
        if channel not in CHANNELS:
            yield f"Contiki-NG's channels are 11 to 26, not {channel}; list such ids in channels"
    flows = (flow for flow in forecast.scenario.flows if flow.megabits)
    longest = max(flows, key=lambda flow: len(frame.way(*flow.pair)))
    hops = len(frame.way(*longest.pair))
    if hops > MAX_HOPS:
        yield (
            f"Contiki-NG drops a packet after {MAX_HOPS} hops, and the flow {longest.arrow} takes "
            f"{hops}; give it a nearer destination"
        )
    most_bytes = MAX_PACKET_BYTES[min(hops, 3)]
    if timing.packet_bytes > most_bytes:
        yield (
            f"on the way of the flow {longest.arrow}, Contiki-NG's frames hold packets of "
            f"{most_bytes} bytes, not {timing.packet_bytes}; lower timing.packet_bytes"
        )


def _addresses(ids: list[str]) -> str:
    digits = [re.sub("[-:.]", "", id) for id in ids]
    if all(re.fullmatch("[0-9a-fA-F]{16}", one) for one in digits):
        addresses, whose = [bytes.fromhex(one) for one in digits], "They are the nodes' ids."
    else:
        addresses = [number.to_bytes(2, "big") * 4 for number in range(1, len(ids) + 1)]
        whose = "These are those of Cooja's motes 1, 2, ...; put your boards' in their place."
    rows = (
        "{ " + ", ".join(f"0x{byte:02x}" for byte in address) + f" }}, {_comment(id)}\n"
        for id, address in zip(ids, addresses, strict=True)
    )
    return f"/* Each node's link-layer address.\n   {whose} */\n" + "".join(rows)


def _settings(forecast: Forecast) -> str:
    frame, tsch = forecast.frame, forecast.tsch
    cells = Counter(end for cell in frame.cells for end in cell.ends if end)
    pairs = {frozenset(pair) for pair in forecast.links}
    neighbours = max(Counter(end for pair in pairs for end in pair).values())
    queue = 2 ** math.ceil(math.log2(ROOM * longest_queue(forecast) + 4))
    first_s, keep_alive_s = min(FIRST_KEEP_ALIVE_S, tsch.keep_alive_s), tsch.keep_alive_s
    values = {
        "DAFEE_SLOTFRAME": frame.length,
        "DAFEE_PACKET_BYTES": frame.timing.packet_bytes,
        "DAFEE_FLOWS_OF_A_NODE": max(Counter(f.source for f in forecast.scenario.flows).values()),
        "TSCH_CONF_DEFAULT_HOPPING_SEQUENCE": f"(uint8_t[]){{ {_listed(frame.hopping)} }}",
        "TSCH_CONF_MAC_MAX_FRAME_RETRIES": tsch.attempts - 1,
        "TSCH_CONF_RX_WAIT": round(frame.timing.guard_us),
        "TSCH_CONF_KEEPALIVE_TIMEOUT": f"({first_s:.0f} * CLOCK_SECOND)",
        "TSCH_CONF_MAX_KEEPALIVE_TIMEOUT": f"({keep_alive_s:.0f} * CLOCK_SECOND)",
        "TSCH_CONF_MAX_JOIN_PRIORITY": 254,
        "TSCH_SCHEDULE_CONF_MAX_LINKS": max(cells.values()),
        "QUEUEBUF_CONF_NUM": min(queue, MAX_QUEUE),
        "NBR_TABLE_CONF_MAX_NEIGHBORS": neighbours + 4,
        "NETSTACK_CONF_MAC_SEQNO_HISTORY": max(neighbours, 16),
        "UIP_CONF_MAX_ROUTES": max(map(len, frame.next_hop.values())),
        "TSCH_SCHEDULE_CONF_WITH_6TISCH_MINIMAL": 0,
        "TSCH_CALLBACK_JOINING_NETWORK": "dafee_joined",
        "UIP_CONF_ND6_SEND_NS": 0,
        "UIP_CONF_ND6_SEND_RA": 0,
    }
    return "".join(f"#define {name} {value}\n" for name, value in values.items())


def _tables(forecast: Forecast, number: dict[str, int]) -> str:
    frame, plan = forecast.frame, forecast.frame.plan()
    nodes = sorted(plan.nodes, key=lambda node: number[node.id])

    def named(id: str | None) -> int | str:
        return "DAFEE_NOBODY" if id is None else number[id]

    tables: dict[str, list[tuple[object, ...]]] = {
        "node": [(named(node.time_source), round(node.power_dbm)) for node in nodes],
        "cell": [(c.slot, c.offset, named(c.source), named(c.target)) for c in frame.cells],
        "route": [
            (named(node.id), named(target), named(onward))
            for node in nodes
            for target, onward in node.next_hop.items()
        ],
        "flow": [
            (named(flow.source), named(flow.target), min(max(round(period_ms), 1), 2**31))
            for flow in forecast.scenario.flows
            if flow.megabits
            for period_ms in [1000 * frame.length_s * frame.timing.packet_mbit / flow.megabits]
        ],
    }
    return '#include "dafee-plan.h"\n' + "".join(
        f"\nconst unsigned dafee_{name}_count = {len(rows)};\n"
        f"const struct dafee_{name} dafee_{name}s[] = {{\n"
        + "".join(f"  {{ {_listed(row)} }},\n" for row in rows)
        + "};\n"
        for name, rows in tables.items()
    )


def _listed(values: Iterable[object]) -> str:
    return ", ".join(map(str, values))


def _comment(id: str) -> str:
    """No id can end it."""
    return "/* " + re.sub("[^0-9A-Za-z .:-]", "_", id) + " */"

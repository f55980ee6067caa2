"""The scenario file: a network, its radios and its traffic."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import Meta, field

from dafee.common.display.wording import counted
from dafee.common.errors import InputError, quoted, suggestion
from dafee.common.formats.documents import (
    Record,
    check_format,
    convert,
    located,
    read_document,
    serialise,
)
from dafee.common.formats.files import path_to, write_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_NODES = 20_000
MAX_CHANNELS = 64
MAX_DEMANDS = 100_000
MAX_TSCH_NODES, MAX_TSCH_PACKETS = 2000, 20_000
_TO_IMPORT = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".k7", ".kml", ".kmz", ".gpx", ".graphml")
MAX_SLOTFRAME = 65_535
"""IEEE 802.15.4 counts a slotframe's slots in 16 bits."""

Name = Annotated[str, Meta(min_length=1, max_length=200)]
Metres = Annotated[float, Meta(ge=-1e9, le=1e9)]
Positive = Annotated[float, Meta(ge=1e-12, le=1e12)]
Amount = Annotated[float, Meta(ge=0, le=1e15)]
Dbm = Annotated[float, Meta(ge=-100, le=100)]
Radios = Annotated[int, Meta(ge=1, le=16)]
ChannelId = Annotated[int, Meta(ge=0, le=10**9)]


class Node(Record, kw_only=True, frozen=True):
    id: Name
    x_m: Metres | None = None
    y_m: Metres | None = None
    z_m: Metres = 0.0
    radios: Radios | None = None
    battery_j: Positive | None = None
    mains: bool = False
    relay: bool = True

    @property
    def position_m(self) -> tuple[float, float, float]:
        return (self.x_m or 0.0, self.y_m or 0.0, self.z_m)


class Directed(Record, kw_only=True, frozen=True):
    """A row with the keys `from` and `to`."""

    source: Name = field(name="from")
    target: Name = field(name="to")

    @property
    def pair(self) -> tuple[str, str]:
        return (self.source, self.target)

    @property
    def arrow(self) -> str:
        return f"{quoted(self.source)} -> {quoted(self.target)}"


class Gain(Directed, kw_only=True, frozen=True):
    channel: ChannelId | None = None
    gain_db: Annotated[float, Meta(ge=-1000, le=100)]
    usable: bool = True
    """If not, the pair interferes where this row sets its gain, but carries no traffic."""
    pdr: Annotated[float, Meta(ge=0, le=1)] | None = None
    """With `tsch`: the measured share of frames that arrive at full power."""


class Demand(Directed, kw_only=True, frozen=True):
    megabits: Amount


class Flow(Demand, kw_only=True, frozen=True):
    id: Name | None = None


class Identity(Directed, kw_only=True, frozen=True):
    """What tells a demand or a flow from all others, from one plan to the next."""

    id: str | None = None
    twin: int = 0
    """With no id: how many rows before it have the same ends, and no id either."""

    @property
    def identity(self) -> "Identity":
        """Without what a subclass adds."""
        return Identity(source=self.source, target=self.target, id=self.id, twin=self.twin)


def identities(rows: Iterable[Demand]) -> list[Identity]:
    """Of the demands, followed by the flows."""
    twins: Counter[tuple[str, str]] = Counter()
    found = []
    for row in rows:
        id = row.id if isinstance(row, Flow) else None
        twin = 0 if id else twins[row.pair]
        found.append(Identity(source=row.source, target=row.target, id=id, twin=twin))
        twins[row.pair] += not id
    return found


class PathLoss(Record, kw_only=True, frozen=True):
    exponent: Annotated[float, Meta(ge=0, le=10)]
    reference_db: Annotated[float, Meta(ge=-100, le=300)]


class Rate(Record, kw_only=True, frozen=True):
    sinr_db: Annotated[float, Meta(ge=-100, le=200)]
    mbps: Amount


class PowerDraw(Record, kw_only=True, frozen=True):
    amplifier_efficiency: Annotated[float, Meta(ge=1e-6, le=1)] = 1.0
    transmit_w: Amount = 0.0
    receive_w: Amount = 0.0
    sleep_w: Amount = 0.0


class PowerStep(Record, kw_only=True, frozen=True):
    """One setting of a real chip: what it radiates, and what the sender then draws."""

    dbm: Dbm
    draw_w: Positive


class Timing(Record, kw_only=True, frozen=True):
    """Whole slots, which carry whole packets."""

    slot_ms: Annotated[float, Meta(ge=1e-6, le=1e9)]
    guard_us: Amount
    packet_bytes: Annotated[int, Meta(ge=1, le=10**9)]
    overhead_us: Amount

    @property
    def slot_s(self) -> float:
        return self.slot_ms / 1000

    @property
    def packet_mbit(self) -> float:
        return 8e-6 * self.packet_bytes

    def packet_us(self, mbps: float) -> float:
        return self.overhead_us + 8 * self.packet_bytes / mbps

    def packets(self, mbps: float) -> int:
        """How many fit into a slot at that rate."""
        if not mbps:
            return 0
        return math.floor((1000 * self.slot_ms - self.guard_us) / self.packet_us(mbps) + 1e-9)


class FullDuplex(Record, kw_only=True, frozen=True):
    self_interference_db: Annotated[float, Meta(ge=-1000, le=0)]


class Tsch(Record, kw_only=True, frozen=True):
    """The network runs IEEE 802.15.4 TSCH. docs/tsch.md describes each key."""

    delivery: Annotated[float, Meta(gt=0, le=0.999999)] = 0.999
    coordinator: Name | None = None
    attempts: Annotated[int, Meta(ge=1, le=128)] = 8
    keep_alive_s: Annotated[float, Meta(ge=1, le=3600)] = 60.0
    headroom_db: Annotated[float, Meta(ge=0, le=100)] = 10.0
    reserve: Annotated[float, Meta(ge=0, le=0.9)] = 0.25
    battery_j: Positive = 27_000.0
    sleep_w: Amount = 60e-6


class TraceOptions(Record, kw_only=True, frozen=True):
    """How a world reads its files. docs/worlds.md describes each key."""

    rssi_power_dbm: Dbm | None = None
    both_ways: bool = False
    min_pdr: Annotated[float, Meta(ge=0, le=1)] | None = None
    skip_other_nodes: bool = False
    columns: tuple[Annotated[str, Meta(pattern="=")], ...] = ()
    format: str | None = None
    sheet: str | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None


TSCH_DEFAULTS: dict[str, Any] = {
    "bandwidth_mhz": 2,
    "radios": 1,
    "rates": [{"sinr_db": 5, "mbps": 0.25}],
    "timing": {"slot_ms": 10, "guard_us": 2200, "packet_bytes": 80, "overhead_us": 928},
}
"""The keys that a scenario with `tsch` may leave out."""


class Scenario(Record, kw_only=True, frozen=True):
    """A network and its traffic. Its attributes are the keys of its file, and cannot change."""

    format: Literal[1]
    name: Annotated[str, Meta(max_length=200)] = ""
    deadline_s: Positive | None = None
    channels: (
        Annotated[int, Meta(ge=1, le=MAX_CHANNELS)]
        | Annotated[tuple[ChannelId, ...], Meta(min_length=1, max_length=MAX_CHANNELS)]
    )
    bandwidth_mhz: Positive
    noise_dbm: Annotated[float, Meta(ge=-200, le=100)]
    radios: Radios
    max_power_dbm: Dbm | None = None
    power_levels: Annotated[int, Meta(ge=2, le=256)] | None = None
    power_table: Annotated[tuple[PowerStep, ...], Meta(min_length=1, max_length=255)] | None = None
    range_m: Positive | None = None
    path_loss: PathLoss | None = None
    rates: Annotated[tuple[Rate, ...], Meta(min_length=1, max_length=256)] | None = None
    power_draw: PowerDraw | None = None
    margin_db: Annotated[float, Meta(ge=0, le=100)] = 0.0
    timing: Timing | None = None
    full_duplex: FullDuplex | None = None
    multi_receive: bool = False
    tsch: Tsch | None = None
    battery_j: Positive | None = None
    lifetime_days: Positive | None = None
    backbone: Annotated[tuple[Name, ...], Meta(max_length=MAX_NODES)] = ()
    trace_options: TraceOptions | None = None
    nodes: Annotated[tuple[Node, ...], Meta(min_length=2, max_length=MAX_NODES)]
    gains: tuple[Gain, ...] = ()
    demands: Annotated[tuple[Demand, ...], Meta(max_length=MAX_DEMANDS)] = ()
    flows: Annotated[tuple[Flow, ...], Meta(max_length=MAX_DEMANDS)] = ()

    @property
    def channel_ids(self) -> tuple[int, ...]:
        return tuple(range(self.channels)) if isinstance(self.channels, int) else self.channels

    @property
    def top_level(self) -> int:
        """The highest power level. Level 0 is off."""
        return len(self.power_table) if self.power_table else (self.power_levels or 1) - 1

    @property
    def full_power_dbm(self) -> float:
        return max((row.dbm for row in self.power_table or ()), default=self.max_power_dbm or 0.0)

    @property
    def megabits(self) -> float:
        """All traffic, with a flow counted once however many hops it takes."""
        return sum(row.megabits for row in traffic_of(self))

    def packets(self, mbps: float) -> int:
        """How many a slot carries at that rate. It needs `timing`."""
        assert self.timing
        return min(self.timing.packets(mbps), 1) if self.tsch else self.timing.packets(mbps)

    def traffic_name(self, row: int) -> str:
        """For messages. Rows count the demands, and then the flows."""
        flow = row - len(self.demands)
        key, index = ("demands", row) if flow < 0 else ("flows", flow)
        return f"{key}[{index}] ({getattr(self, key)[index].arrow})"

    def radios_of(self, node: Node) -> int:
        return node.radios or self.radios

    def radio_names(self) -> list[str]:
        return [name for names in radios_by_node(self) for name in names]

    def __repr__(self) -> str:
        limit = f"a deadline of {self.deadline_s:g} s" if self.deadline_s else "no deadline"
        return f"<Scenario {quoted(self.name)}: {sizes_of(self)}; {limit}>"

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write its file: TOML if the name ends in ``.toml``, and otherwise JSON."""
        write_new(Path(path), serialise(self, Path(path)), overwrite)

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draw the nodes and their traffic as a map, on matplotlib's axes or on new ones."""
        from dafee.common.display.pictures import map_of

        places, to_scale = places_of(self)
        at = {node.id: place for node, place in zip(self.nodes, places, strict=True)}
        arrows = {"demand": [d.pair for d in self.demands], "flow": [f.pair for f in self.flows]}
        return map_of(self.name, at, arrows, axes, to_scale=to_scale)

    def _repr_png_(self) -> bytes:
        """A notebook shows this."""
        from dafee.common.display.pictures import png_of

        return png_of(self.plot())


def traffic_of(scenario: Scenario) -> tuple[Demand, ...]:
    """The demands, followed by the flows."""
    return scenario.demands + scenario.flows


def batteries_of(scenario: Scenario) -> dict[str, float]:
    """The joules of each node that has a battery. Wired nodes are on mains."""
    wired = {*scenario.backbone}
    return {
        node.id: battery_j
        for node in scenario.nodes
        if (battery_j := node.battery_j or scenario.battery_j)
        and not (node.mains or node.id in wired)
    }


def ends_of(scenario: Scenario, flow: Flow) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Where a flow may start, and where it may end. For a wired end, that is any wired node."""
    source, target = (
        scenario.backbone if end in scenario.backbone else (end,) for end in flow.pair
    )
    return source, target


def kind_name(scenario: Scenario) -> str:
    return "tsch" if scenario.tsch else "whole slots" if scenario.timing else "continuous"


def places_of(scenario: Scenario) -> tuple[list[list[float]], bool]:
    """Where a map puts each node, and whether those are its real positions."""
    if all(node.x_m is not None and node.y_m is not None for node in scenario.nodes):
        return [list(node.position_m[:2]) for node in scenario.nodes], True
    from dafee.common.display.layout import places_by_gain

    gains = [(row.gain_db, *row.pair) for row in scenario.gains]
    return places_by_gain([node.id for node in scenario.nodes], gains), False


def sizes_of(scenario: Scenario) -> str:
    counts = map(len, (scenario.nodes, scenario.channel_ids, scenario.demands, scenario.flows))
    nouns = ("node", "channel", "demand", "flow")
    return ", ".join(counted(n, noun) for n, noun in zip(counts, nouns, strict=True) if n)


def radios_by_node(scenario: Scenario) -> list[list[str]]:
    return [[radio_name(n.id, r) for r in range(scenario.radios_of(n))] for n in scenario.nodes]


def radio_name(node: str, radio: int) -> str:
    return f"{node}/{radio}"


def node_of(radio: str) -> str:
    """From a radio's name, such as "a/0". A node's id may have slashes of its own."""
    return radio.rpartition("/")[0]


ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]
"""What the public functions take for a scenario."""


def load_scenario(source: ScenarioLike, *, encoding: str | None = None) -> Scenario:
    """Read and check a JSON or TOML file, or a mapping with the same keys.

    A ``Scenario`` is returned as it is. Raises InputError, which names the place and the cause.
    """
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return _checked(dict(source))
    if (path := path_to("a scenario", source)).is_dir():
        raise InputError(
            f"{path} is a folder; give the scenario's file, such as {path / 'scenario.json'}"
        )
    try:
        data = read_document(path, encoding)
    except InputError as error:
        if path.suffix.lower() in _TO_IMPORT and path.exists():
            raise InputError(
                f"{path} is not a scenario; make one from it with `dafee import`"
            ) from error
        raise
    with located(path):
        return _checked(data)


def _checked(data: dict[str, Any]) -> Scenario:
    check_format(data)
    for key in ("nodes", "gains", "demands", "flows"):
        if isinstance(data.get(key), list | tuple):
            data[key] = [with_text_ids(row) for row in data[key]]
    if isinstance(data.get("backbone"), list | tuple):
        data["backbone"] = [str(id) if type(id) is int else id for id in data["backbone"]]
    if data.get("full_duplex") is False:
        del data["full_duplex"]
    if data.get("full_duplex") is True:
        raise InputError(
            "full_duplex: `true` is not enough; give the self-interference that is left after "
            "cancellation, as in full_duplex = { self_interference_db = -110 }"
        )
    if isinstance(data.get("tsch"), dict):
        data = TSCH_DEFAULTS | data | {"tsch": with_text_ids(data["tsch"])}
    scenario = checked_scenario(convert({"format": 1} | data, Scenario))
    if scenario.megabits == 0:
        raise InputError("there is no traffic: give demands or flows with megabits above 0")
    wired = {*scenario.backbone}
    on_the_air = (flow for flow in scenario.flows if not wired.issuperset(flow.pair))
    if not any(row.megabits for row in (*scenario.demands, *on_the_air)):
        raise InputError("there is nothing to plan, since every flow is between two wired nodes")
    return scenario


def checked_scenario(scenario: Scenario) -> Scenario:
    """Raises InputError for what is wrong across its keys. It may have no traffic."""
    if fault := next(_faults(scenario), None):
        raise InputError(fault)
    return scenario


def with_text_ids(row: Any) -> Any:
    """A row in which node 7 is node "7"."""
    if not isinstance(row, dict):
        return row
    keys = ("id", "node", "from", "to", "coordinator", "time_source")
    return row | {key: str(row[key]) for key in keys if type(row.get(key)) is int}


def _faults(scenario: Scenario) -> Iterator[str]:
    """Whatever is wrong across keys, in the order of the file."""
    if len(set(scenario.channel_ids)) < len(scenario.channel_ids):
        yield f"channels: {quoted(scenario.channels)} repeats an id"
    if scenario.path_loss is None and not scenario.gains:
        yield "there are no links: give path_loss, gains, or both"
    nodes: dict[str, Node] = {}
    for i, node in enumerate(scenario.nodes):
        if nodes.setdefault(node.id, node) is not node:
            yield f"nodes[{i}]: the id {quoted(node.id)} is repeated"
        if re.search("[\0-\x1f\x7f-\x9f\ud800-\udfff]", node.id):
            yield f"nodes[{i}]: the id {node.id!a} holds a character that cannot be printed"
        if scenario.path_loss and (node.x_m is None or node.y_m is None):
            yield f"nodes[{i}]: {quoted(node.id)} needs x_m and y_m, since path_loss is given"
    for key in ("gains", "demands", "flows"):
        for i, row in enumerate(getattr(scenario, key)):
            for end in row.pair:
                if end not in nodes:
                    remedy = suggestion(end, nodes) or "; add it to nodes"
                    yield f"{key}[{i}]: unknown node {quoted(end)}{remedy}"
            if row.source == row.target:
                yield f"{key}[{i}]: {row.arrow} starts and ends at the same node"
    first: dict[str, int] = {}
    for i, flow in enumerate(scenario.flows):
        if flow.id and (earlier := first.setdefault(flow.id, i)) != i:
            yield f"flows[{i}]: the id {quoted(flow.id)} repeats flows[{earlier}]; rename one"
    yield from _power_faults(scenario)
    yield from _timing_faults(scenario)
    yield from _gain_faults(scenario)
    yield from _tsch_faults(scenario, nodes)
    yield from _battery_faults(scenario, nodes)
    yield from _demand_faults(scenario, nodes)


def _power_faults(scenario: Scenario) -> Iterator[str]:
    table, draw = scenario.power_table, scenario.power_draw or PowerDraw()
    for key in ("max_power_dbm", "power_levels"):
        if table and getattr(scenario, key) is not None:
            yield f"power_table takes the place of {key}; give only one of the two"
        if not table and getattr(scenario, key) is None:
            yield f"lacks the key `{key}`; give max_power_dbm and power_levels, or a power_table"
    for key in ("amplifier_efficiency", "transmit_w"):
        if table and getattr(draw, key) != getattr(PowerDraw(), key):
            yield (
                "power_table already gives all the power that a sender draws, so leave "
                f"power_draw.{key} out"
            )
    rising = sorted(enumerate(table or ()), key=lambda row: row[1].dbm)
    for (i, low), (j, high) in pairwise(rising):
        if high.dbm == low.dbm:
            yield f"power_table[{j}]: {high.dbm:g} dBm repeats power_table[{i}]; keep one of them"
        if high.draw_w < low.draw_w:
            yield (
                f"power_table[{j}]: {high.dbm:g} dBm draws {high.draw_w:g} W, less than the "
                f"{low.draw_w:g} W of {low.dbm:g} dBm; correct it, or leave power_table[{i}] out"
            )


def _battery_faults(scenario: Scenario, nodes: dict[str, Node]) -> Iterator[str]:
    for i, id in enumerate(scenario.backbone):
        if id not in nodes:
            remedy = suggestion(id, nodes) or "; add it to nodes"
            yield f"backbone[{i}]: unknown node {quoted(id)}{remedy}"
    if len(wired := {*scenario.backbone}) < len(scenario.backbone):
        yield "backbone: a node is repeated"
    for i, node in enumerate(scenario.nodes):
        if node.battery_j and (node.mains or node.id in wired):
            why = "has mains = true" if node.mains else "is in the backbone, which is on mains"
            yield f"nodes[{i}]: {quoted(node.id)} {why}, so leave its battery_j out"
    if scenario.lifetime_days and (lack := lacking_for_lifetime(scenario)):
        yield f"lifetime_days {lack}"


def lacking_for_lifetime(scenario: Scenario) -> str | None:
    if not batteries_of(scenario):
        return "needs a node with a battery; give battery_j, for all nodes or for some"
    if not scenario.deadline_s:
        return "needs deadline_s, since the traffic comes once in that time"
    return None


def _timing_faults(scenario: Scenario) -> Iterator[str]:
    if not (timing := scenario.timing):
        return
    if not scenario.rates:
        yield "timing: whole packets need a table of rates; give rates, or leave timing out"
    elif timing.packets(fastest := max(row.mbps for row in scenario.rates)) < 1:
        yield (
            f"timing: no packet of {timing.packet_bytes} bytes fits into {timing.slot_ms:g} ms, "
            f"with the guard and the overhead, even at {fastest:g} Mbit/s; raise slot_ms"
        )


def _gain_faults(scenario: Scenario) -> Iterator[str]:
    channels = {None, *scenario.channel_ids}
    first: dict[tuple[str, str, int | None], int] = {}
    for i, gain in enumerate(scenario.gains):
        if gain.channel not in channels:
            yield f"gains[{i}]: channel {gain.channel} is not in {quoted(scenario.channel_ids)}"
        if gain.pdr is not None and not scenario.tsch:
            yield f"gains[{i}]: only a scenario with `tsch` uses pdr; leave it out"
        if (earlier := first.setdefault((*gain.pair, gain.channel), i)) != i:
            yield f"gains[{i}]: {gain.arrow} repeats gains[{earlier}]; keep one of them"


def _tsch_faults(scenario: Scenario, nodes: dict[str, Node]) -> Iterator[str]:
    if not (tsch := scenario.tsch):
        return
    if len(nodes) > MAX_TSCH_NODES:
        yield (
            f"tsch: the scenario has {len(nodes):,} nodes, but dafee plans TSCH for at most "
            f"{MAX_TSCH_NODES:,}"
        )
    if tsch.coordinator and tsch.coordinator not in nodes:
        yield f"tsch.coordinator: unknown node {quoted(tsch.coordinator)}; add it to nodes"
    own = any(node.battery_j or node.mains or not node.relay for node in scenario.nodes)
    sleep_w = scenario.power_draw and scenario.power_draw.sleep_w
    if own or sleep_w or scenario.battery_j or scenario.lifetime_days or scenario.backbone:
        yield (
            "tsch: dafee does not yet plan TSCH with backbone, mains, relay or lifetime_days, and "
            "takes only tsch.battery_j and tsch.sleep_w; leave the others out"
        )
    if scenario.demands:
        yield "tsch: dafee chooses every next hop, so give the traffic as flows, not as demands"
    if scenario.full_duplex or scenario.multi_receive or len(scenario.radio_names()) > len(nodes):
        yield (
            "tsch: each node must have one plain radio, which sends or receives one packet at a "
            "time; leave out radios, full_duplex and multi_receive"
        )
    if not (scenario.power_draw and scenario.power_draw.receive_w):
        yield (
            "tsch: the energy of a TSCH plan includes listening; set power_draw.receive_w to the "
            "watts that a radio draws while it listens"
        )
    if not (scenario.timing and len(scenario.rates or ()) == 1):
        yield "tsch: give timing and exactly one row of rates, or leave both out"
    elif not 2 <= (scenario.deadline_s or 0) / scenario.timing.slot_s <= MAX_SLOTFRAME:
        yield (
            "tsch: deadline_s is the slotframe's length in seconds; give one that holds from 2 to "
            f"{MAX_SLOTFRAME:,} slots of {scenario.timing.slot_ms:g} ms"
        )
    elif (packets := scenario.megabits / scenario.timing.packet_mbit) > MAX_TSCH_PACKETS:
        yield (
            f"tsch: the flows have {packets:,.0f} packets in each slotframe, past the limit of "
            f"{MAX_TSCH_PACKETS:,}; lower their megabits (one packet is "
            f"{scenario.timing.packet_mbit:g} megabits)"
        )


def _demand_faults(scenario: Scenario, nodes: dict[str, Node]) -> Iterator[str]:
    listed = {gain.pair for gain in scenario.gains}
    for i, demand in enumerate(scenario.demands):
        if demand.pair in listed:
            continue
        if scenario.path_loss is None:
            yield f"demands[{i}]: no link {demand.arrow}; list it in gains or use flows"
        distance = math.dist(nodes[demand.source].position_m, nodes[demand.target].position_m)
        if distance > (scenario.range_m or math.inf):
            yield (
                f"demands[{i}]: {quoted(demand.target)} is {distance:.6g} m from "
                f"{quoted(demand.source)}, beyond range_m = {scenario.range_m:g}; "
                "raise range_m or use flows"
            )

"""A configuration of TSCH-Sim: types of nodes, their positions, and their connections."""

from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any

from msgspec import Meta, Struct

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import convert
from dafee.common.scenario import MAX_NODES
from dafee.workbench.importers.links import MAX_LINKS
from dafee.workbench.importers.readers.graphs import Edge, add_graph
from dafee.workbench.importers.survey import Survey

USUAL_RSSI_DBM = -70
"""The simulator's own, for a fixed link that gives none."""


class _Position(Struct, rename="upper"):
    id: int
    x: float = 0
    y: float = 0


class _Connection(Struct, rename="upper"):
    from_id: int | None = None
    to_id: int | None = None
    node_type: str | None = None
    from_node_type: str | None = None
    to_node_type: str | None = None
    link_model: str = "Fixed"
    link_quality: float | dict[int, float] | None = None
    rssi: float = USUAL_RSSI_DBM

    @property
    def is_fixed(self) -> bool:
        return self.link_model == "Fixed" or self.link_quality is not None


class _Group(Struct, rename="upper"):
    positions: list[_Position] = []
    connections: list[_Connection] = []


class _Type(_Group, rename="upper"):
    name: str = ""
    start_id: int | None = None
    count: Annotated[int, Meta(ge=0, le=MAX_NODES)] = 0


class _Configuration(_Group, rename="upper"):
    node_types: list[_Type] = []
    tx_power_dbm: float = 0
    udgm_transmit_range_m: Annotated[float, Meta(gt=0, lt=1e9)] = 50
    logloss_transmit_range_m: Annotated[float, Meta(gt=0, lt=1e9)] = 200
    trace_file: str | None = None


def read(data: Any, survey: Survey) -> None:
    survey.kind, survey.preset = "a configuration of TSCH-Sim", "802.15.4"
    found = convert(data, _Configuration)
    if found.trace_file:
        raise InputError(f"its links are in the K7 trace {quoted(found.trace_file)}; import that")
    groups: list[_Group] = [*found.node_types, found]
    places = {one.id: {"x_m": one.x, "y_m": one.y} for group in groups for one in group.positions}
    connections = [(group, one) for group in groups for one in group.connections]
    if not (places or any(one.is_fixed for _, one in connections)):
        raise InputError(
            "TSCH-Sim would lay these nodes out by itself; list POSITIONS, or fixed CONNECTIONS"
        )
    ids = _ids_by_type(found.node_types)
    edges: list[Edge] = []
    if any(one.is_fixed for _, one in connections):
        for group, one in connections:
            senders, receivers = _ends(group, one, ids)
            if len(edges) + len(senders) * len(receivers) > MAX_LINKS:
                raise InputError(f"past the limit of {MAX_LINKS:,} links")
            edges += _edges(one, senders, receivers, found.tx_power_dbm)
    else:
        is_disk = any(one.link_model == "UDGM" for _, one in connections)
        survey.range_m = found.udgm_transmit_range_m if is_disk else found.logloss_transmit_range_m
        survey.notes.assumed.append("all nodes within the link model's range are linked")
    nodes = dict.fromkeys([*(node for some in ids.values() for node in some), *places])
    add_graph(survey, ((node, places.get(node, {})) for node in nodes), edges)


def _ids_by_type(types: list[_Type]) -> dict[str | None, range]:
    if sum(one.count for one in types) > MAX_NODES:
        raise InputError(f"has more than the limit of {MAX_NODES:,} nodes")
    ids, end = dict[str | None, range](), 1
    for one in types:
        start = end if one.start_id is None else one.start_id
        ids[one.name] = range(start, end := start + one.count)
    return ids


def _ends(group: _Group, one: _Connection, ids: dict[str | None, range]) -> tuple[range, range]:
    if one.from_id is not None and one.to_id is not None:
        return range(one.from_id, one.from_id + 1), range(one.to_id, one.to_id + 1)
    sender = group.name if isinstance(group, _Type) else one.node_type or one.from_node_type
    return ids.get(sender, range(0)), ids.get(one.node_type or one.to_node_type, range(0))


def _edges(one: _Connection, senders: range, receivers: range, sent_dbm: float) -> Iterator[Edge]:
    """A quality may be given for each channel."""
    quality = one.link_quality if isinstance(one.link_quality, dict) else {None: one.link_quality}
    signal = {"rssi": one.rssi, "txpower": sent_dbm} if one.is_fixed else {}
    for a, b, (channel, ratio) in product(senders, receivers, quality.items()):
        if a != b and ratio != 0:
            yield a, b, True, signal | {"channel": channel, "pdr": ratio}

"""The raw network map of Zigbee2MQTT: each router's table of the neighbours that it hears."""

from typing import Any

from msgspec import Struct

from dafee.common.formats.documents import convert
from dafee.workbench.importers.readers.graphs import add_graph
from dafee.workbench.importers.survey import Survey


class _Device(Struct, rename="camel"):
    ieee_addr: str
    friendly_name: str | None = None


class _Link(Struct):
    source: _Device
    target: _Device
    lqi: float | None = None
    linkquality: float | None = None


class _Map(Struct):
    nodes: list[_Device]
    links: list[_Link]


def unwrapped(data: Any) -> Any:
    """The bridge's answer has the map some levels down."""
    for key in ("payload", "data", "value"):
        data = data[key] if isinstance(data, dict) and isinstance(data.get(key), dict) else data
    return data


def read(data: Any, survey: Survey) -> None:
    survey.kind, survey.preset = "a Zigbee2MQTT network map", "802.15.4"
    found = convert(unwrapped(data), _Map)
    name = {device.ieee_addr: device.friendly_name or device.ieee_addr for device in found.nodes}
    edges = [
        (name[a], name[b], True, {"lqi": link.linkquality if link.lqi is None else link.lqi})
        for link in found.links
        if (a := link.source.ieee_addr) in name and (b := link.target.ieee_addr) in name
    ]
    survey.notes.leave_out(len(found.links) - len(edges), "links to devices that are not listed")
    add_graph(survey, ((node, {}) for node in name.values()), edges)

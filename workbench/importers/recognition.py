"""Which format a file has, by its content."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import located, parse_json
from dafee.workbench.importers.advice import NoTable
from dafee.workbench.importers.cells import Grid
from dafee.workbench.importers.columns import stated_meaning
from dafee.workbench.importers.containers import content_of
from dafee.workbench.importers.containers.text import grids_of
from dafee.workbench.importers.readers import (
    cooja,
    eel,
    geojson,
    graphml,
    k7,
    maps,
    meshviewer,
    node_link,
    simulators,
    table,
    tossim,
    tsch_sim,
    workbook,
    zigbee2mqtt,
)
from dafee.workbench.importers.survey import Survey
from dafee.workbench.importers.tables import table_of

READS = (
    "dafee reads tables and matrices (text, workbooks, JSON, .npy or .mat), graphs, maps, K7 "
    "traces and the files of several simulators; docs/importing.md lists them"
)
_TEXT: dict[str, Callable[[str, Survey], None]] = {
    "k7": k7.read,
    "tossim": tossim.read,
    "graphml": graphml.read,
    "cooja": cooja.read,
    "kml": maps.read_kml,
    "gpx": maps.read_gpx,
    "eel": eel.read,
    "ns-2": simulators.read_ns_2,
    "omnet": simulators.read_omnet,
    "core": simulators.read_core,
}
_JSON: dict[str, Callable[[Any, Survey], None]] = {
    "geojson": geojson.read,
    "meshviewer": meshviewer.read,
    "netjson": node_link.read,
    "node-link": node_link.read,
    "tsch-sim": tsch_sim.read,
    "zigbee2mqtt": zigbee2mqtt.read,
}
FORMATS = ("positions", "links", "matrix", *_TEXT, *_JSON)

_ROOTS = {"graphml": "graphml", "simconf": "cooja", "kml": "kml", "gpx": "gpx", "scenario": "core"}
_MARKS = {
    "tossim": re.compile(r"(?im)^\"?gain\"?[\s,;|]+\"?\d"),
    "eel": re.compile(r"(?im)^[ \t]*-?(inf|[\d.]+)[ \t]+nem:\d+[ \t]+[a-z]"),
    "ns-2": simulators.NS_2,
    "omnet": re.compile(r"(?im)^\[(General|Config \w+)\][^,\n]*$|\.initial[XY][ \t]*="),
}
_FOREIGN = {
    r"^Table: (Topology|Links|Neighbors)": "an OLSR table; export it from olsrd as NetJSON",
    r"^ *(strict\s+)?(di)?graph\b[^\n]*\s*\{": "a Graphviz graph; convert it to GraphML",
    r"^ *graph\s*\[": "a GML graph; convert it to GraphML",
    r"^\*[Vv]ertices": "a Pajek graph; convert it to GraphML",
    r"^\d+>\d+:[\d.]+,": "a path-loss map of Castalia; list it as from, to and loss",
    r"^\$(node_|ns_)": "a script for ns-2; export the positions as a table of id, x and y",
    r"^ *(pos-shift:|-? *pos: *\[)": "a topology of OTNS, whose positions are pixels; export a "
    "table of id, x and y in metres",
    r"^ *(bandwidth_mhz|power_levels|power_table)\s*=": "a scenario, which needs no import",
}


def read_network(path: Path, survey: Survey) -> None:
    if (wanted := survey.chosen.format) and wanted not in FORMATS:
        raise InputError(f"--format: {quoted(wanted)} is unknown; choose from {', '.join(FORMATS)}")
    for meaning in survey.chosen.columns.values():
        stated_meaning(meaning)
    try:
        content = content_of(path, survey.chosen.encoding)
        with located(path):
            if isinstance(content, str):
                _read_text(content, survey)
            else:
                workbook.read(content, survey)
    except NoTable as error:
        raise NoTable(f"{error.cause}. {READS}") from None


def grids_in(content: str | list[Grid]) -> list[Grid]:
    """Of a file that can only be a table."""
    if not isinstance(content, str):
        return content
    if _is_json(content):
        records = table_of(_records(_json_of(content)))
        return [Grid(lambda: iter([("keys", records.names), *records.rows()]))]
    return grids_of(content)


def _foreign(what: str) -> NoTable:
    return NoTable(f"this seems to be {what}")


def _read_text(text: str, survey: Survey) -> None:
    kind = survey.chosen.format or _text_format(text[:100_000].lstrip())
    if kind in _TEXT:
        _TEXT[kind](text, survey)
    elif kind in _JSON or _is_json(text):
        _read_json(_json_of(text), survey)
    else:
        workbook.read_text(grids_of(text), survey)


def _text_format(start: str) -> str | None:
    bare = re.sub(r"(?s)<\?.*?(\?>|$)|<!--.*?(-->|$)|<![^>]*(>\s*\]>|>|$)", "", start[:20_000])
    if start.startswith("<") and (root := re.search(r"<(?:\w+:)?([\w.-]+)", bare)):
        if root[1] not in _ROOTS:
            raise _foreign(f"XML of the kind {quoted(root[1].upper())}")
        return _ROOTS[root[1]]
    if re.search(r"(?im)^(?=.{0,300}\bsrc\b)[^\n{\[:]{0,300}mean[_ -]?rssi", start) or (
        start[:1] == "{" and re.match(r"[^\n]*\}[,;\t ]*\n\s*\"?\w[^\n]*(?i:rssi)", start)
    ):
        return "k7"
    for kind, mark in _MARKS.items():
        if mark.search(start):
            return kind
    for pattern, what in _FOREIGN.items():
        if re.search(pattern, start[:5000], re.MULTILINE):
            raise _foreign(what)
    return None


def _is_json(text: str) -> bool:
    return bool(re.match(r"\s*(\{|\[\s*[\[{\]])", text))


def _json_of(text: str) -> Any:
    """One value, or a record on each line."""
    if re.match(r"\s*\{[^\n]*\}[ \t]*\n\s*\{", text):
        text = "[" + ",".join(filter(str.strip, text.split("\n"))) + "]"
    return parse_json(text)


def _read_json(data: Any, survey: Survey) -> None:
    if kind := survey.chosen.format if survey.chosen.format in _JSON else _json_format(data):
        _JSON[kind](data, survey)
    elif isinstance(data, list) and all(isinstance(row, list) for row in data):
        table.read(grids_of("\n".join(json.dumps(row)[1:-1] for row in data)), survey)
    else:
        table.read_records(table_of(_records(data)), survey)


def _json_format(data: Any) -> str | None:
    if not isinstance(data, dict):
        return None
    if {"demands", "flows"} & data.keys() and {"power_levels", "power_table"} & data.keys():
        raise _foreign("a scenario, which needs no import")
    if "features" in data or (
        "type" in data and {"geometry", "geometries", "coordinates"} & {*data}
    ):
        return "geojson"
    if {"NODE_TYPES", "POSITIONING_LAYOUT", "SIMULATION_DURATION_SEC"} & data.keys():
        return "tsch-sim"
    if "ieeeAddr" in _first_node(zigbee2mqtt.unwrapped(data)):
        return "zigbee2mqtt"
    if "collection" in data or (type(data.get("nodes")) is list and {"links", "edges"} & {*data}):
        return "meshviewer" if "node_id" in _first_node(data) and "links" in data else "node-link"
    return None


def _first_node(data: dict[str, Any]) -> dict[str, Any]:
    nodes = data.get("nodes")
    return nodes[0] if isinstance(nodes, list) and nodes and isinstance(nodes[0], dict) else {}


def _records(data: Any) -> list[tuple[str, list[object], dict[str, Any]]]:
    """A list of them, the one such list in an object, or an object of them by id."""
    if isinstance(data, dict):
        tables = [v for v in data.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        if len(tables) == 1:
            data = tables[0]
        elif all(isinstance(value, dict) for value in data.values()):
            data = [{"id": key} | value for key, value in data.items()]
    if not (isinstance(data, list) and data and all(isinstance(row, dict) for row in data)):
        raise NoTable("this JSON holds no graph, and no single list of records")
    return [(f"record {i}", [], row) for i, row in enumerate(data, 1)]

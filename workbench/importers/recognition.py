"""Which format a file has, by its content."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dafee.common.documents import located, parse_json
from dafee.common.errors import InputError, quoted
from dafee.common.files import decoded, read_bytes
from dafee.workbench.importers.cells import Grid, grids_of
from dafee.workbench.importers.columns import stated_meaning
from dafee.workbench.importers.readers import (
    cooja,
    geojson,
    graphml,
    k7,
    meshviewer,
    node_link,
    table,
    tossim,
    workbook,
)
from dafee.workbench.importers.survey import Survey
from dafee.workbench.importers.tables import table_of

READS = (
    "dafee reads tables of positions or links (text, .xlsx or JSON), matrices, K7, TOSSIM, "
    "GraphML, GeoJSON, NetJSON, node-link JSON, meshviewer.json and Cooja"
)
_TEXT: dict[str, Callable[[str, Survey], None]] = {
    "k7": k7.read,
    "tossim": tossim.read,
    "graphml": graphml.read,
    "cooja": cooja.read,
}
_JSON: dict[str, Callable[[Any, Survey], None]] = {
    "geojson": geojson.read,
    "meshviewer": meshviewer.read,
    "netjson": node_link.read,
    "node-link": node_link.read,
}
FORMATS = ("positions", "links", "matrix", *_TEXT, *_JSON)

_ROOTS = {"graphml": "graphml", "simconf": "cooja"}
_FOREIGN = {
    r"^Table: (Topology|Links|Neighbors)": "an OLSR table; olsrd also gives NetJSON",
    r"^ *(strict\s+)?(di)?graph\b[^\n]*\s*\{": "a Graphviz graph; convert it to GraphML",
    r"^ *graph\s*\[": "a GML graph; convert it to GraphML",
    r"^\*[Vv]ertices": "a Pajek graph; convert it to GraphML",
    r"^\d+>\d+:[\d.]+,": "a path-loss map of Castalia; list it as from, to and loss",
    r"^\$(node_|ns_)": "a script for ns-2",
    r"^ *(bandwidth_mhz|power_levels|power_table)\s*=": "a scenario, which needs no import",
}
_BINARY = {
    b"PK\x03\x04": "an archive or an OpenDocument file; unpack it, or save it as .xlsx or CSV",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"SQLite f": "a database, or a GeoPackage; export it as CSV or GeoJSON",
    b"\x00\x00\x27\x0a": "a shapefile; export it as GeoJSON",
    b"MATLAB": "a MATLAB file; export it as CSV",
    b"\x93NUMPY": "a numpy array; save it with numpy.savetxt",
}


def read_network(path: Path, encoding: str | None, survey: Survey) -> None:
    if (wanted := survey.chosen.format) and wanted not in FORMATS:
        raise InputError(f"--format: {quoted(wanted)} is none of {', '.join(FORMATS)}")
    for meaning in survey.chosen.columns.values():
        stated_meaning(meaning)
    content = content_of(path, encoding, survey.chosen.sheet)
    with located(path):
        try:
            if isinstance(content, str):
                _read_text(content, survey)
            else:
                table.read(content, survey)
        except table.NoTable as error:
            raise InputError(f"{error}. {READS}") from None


def read_grids(path: Path, encoding: str | None) -> list[Grid]:
    """Of a file that can only be a table."""
    content = content_of(path, encoding, None)
    with located(path):
        return grids_in(content)


def grids_in(content: str | list[Grid]) -> list[Grid]:
    if not isinstance(content, str):
        return content
    if _is_json(content):
        records = table_of(_records(_json_of(content)))
        return [Grid(lambda: iter([("keys", records.names), *records.rows()]))]
    return grids_of(content)


def content_of(path: Path, encoding: str | None, sheet: str | None) -> str | list[Grid]:
    data = read_bytes(path)
    with located(path):
        if workbook.is_workbook(data):
            return workbook.sheets_of(data, sheet)
        for mark, what in _BINARY.items():
            if data.startswith(mark):
                raise _foreign(what)
        if not (text := decoded(data, encoding)).strip():
            raise InputError("the file is empty")
        return text


def _foreign(what: str) -> InputError:
    return InputError(f"this seems to be {what}. {READS}")


def _read_text(text: str, survey: Survey) -> None:
    kind = survey.chosen.format or text_format(text[:100_000].lstrip())
    if kind in _TEXT:
        _TEXT[kind](text, survey)
    elif kind in _JSON or _is_json(text):
        _read_json(_json_of(text), survey)
    else:
        table.read(grids_of(text), survey)


def text_format(start: str) -> str | None:
    bare = re.sub(r"(?s)<\?.*?(\?>|$)|<!--.*?(-->|$)|<![^>]*(>\s*\]>|>|$)", "", start[:20_000])
    if start.startswith("<") and (root := re.search(r"<(?:\w+:)?([\w.-]+)", bare)):
        if root[1] not in _ROOTS:
            raise _foreign(f"XML of the kind {quoted(root[1].upper())}")
        return _ROOTS[root[1]]
    if re.search(r"(?im)^(?=.{0,300}\bsrc\b)[^\n{\[:]{0,300}mean[_ -]?rssi", start) or (
        start[0] == "{" and re.match(r"[^\n]*\}[,;\t ]*\n\s*\"?\w[^\n]*(?i:rssi)", start)
    ):
        return "k7"
    if re.search(r"(?im)^\"?gain\"?[\s,;|]+\"?\d", start):
        return "tossim"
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
        table.read_labelled(table_of(_records(data)), survey)


def _json_format(data: Any) -> str | None:
    if not isinstance(data, dict):
        return None
    if {"demands", "flows"} & data.keys() and {"power_levels", "power_table"} & data.keys():
        raise _foreign("a scenario, which needs no import")
    if "features" in data or (
        "type" in data and {"geometry", "geometries", "coordinates"} & {*data}
    ):
        return "geojson"
    nodes = data.get("nodes")
    if "collection" in data or (isinstance(nodes, list) and {"links", "edges"} & data.keys()):
        first = nodes[0] if isinstance(nodes, list) and nodes else None
        is_map = isinstance(first, dict) and "node_id" in first and "links" in data
        return "meshviewer" if is_map else "node-link"
    return None


def _records(data: Any) -> list[tuple[str, list[object], dict[str, Any]]]:
    """A list of them, the one such list in an object, or an object of them by id."""
    if isinstance(data, dict):
        tables = [v for v in data.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        if len(tables) == 1:
            data = tables[0]
        elif all(isinstance(value, dict) for value in data.values()):
            data = [{"id": key} | value for key, value in data.items()]
    if not (isinstance(data, list) and data and all(isinstance(row, dict) for row in data)):
        raise table.NoTable("this JSON holds no graph, and no single list of records")
    return [(f"record {i}", [], row) for i, row in enumerate(data, 1)]

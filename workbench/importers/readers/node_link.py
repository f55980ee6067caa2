"""JSON with lists of nodes and links: NetJSON, and the node-link form of networkx and D3."""

from collections.abc import Iterator
from typing import Any

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.cells import as_cell
from dafee.workbench.importers.readers.graphs import Edge, Node, add_graph
from dafee.workbench.importers.survey import Survey

_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"))


def read(data: Any, survey: Survey) -> None:
    if isinstance(data, dict) and isinstance(graphs := data.get("collection"), list) and graphs:
        data = graphs[0]
        if len(graphs) > 1:
            survey.notes.warnings.append(f"only the first of {len(graphs)} graphs is read")
    lists = [data.get("nodes"), data.get("links", data.get("edges"))] if type(data) is dict else [0]
    if not all(isinstance(rows, list) for rows in lists):
        raise InputError("a graph in JSON needs a list of nodes, and one of links or edges")
    survey.kind = "NetJSON" if data.get("type") == "NetworkGraph" else "a node-link graph"
    nodes = [_node(row, i) for i, row in enumerate(data["nodes"])]
    add_graph(survey, nodes, _edges(data, nodes, survey))


def _node(row: Any, index: int) -> Node:
    """Cytoscape wraps everything in "data"."""
    if not isinstance(row, dict):
        return row, {}
    inner = row["data"] if isinstance(row.get("data"), dict) else {}
    name = next((r[k] for k in ("id", "name", "label") for r in (row, inner) if k in r), index)
    return name, {key: value for key, value in row.items() if key != "id"}


def _edges(data: dict[str, Any], nodes: list[Node], survey: Survey) -> Iterator[Edge]:
    rows = [_link(row, i) for i, row in enumerate(data["links" if "links" in data else "edges"])]
    known = {as_cell(name): name for name, _ in nodes}
    for name, attributes in nodes:  # NetJSON's links may name any of a node's addresses
        if isinstance(addresses := attributes.get("local_addresses"), list):
            known |= {as_cell(a): name for a in addresses if as_cell(a) not in known}
    ends = [end for row in rows for end in row[:2]]
    numbers = all(type(end) is int and 0 <= end < len(nodes) for end in ends)
    if numbers and not known.keys() >= set(map(str, ends)):
        survey.notes.assumed.append(
            "links name their nodes by their index in the list of nodes, counting from 0"
        )
        known = {str(i): name for i, (name, _) in enumerate(nodes)}
    pairs = {(as_cell(a), as_cell(b)) for a, b, _ in rows}
    for a, b, rest in rows:
        listed_back = (as_cell(b), as_cell(a)) in pairs
        directed = data["directed"] is True if "directed" in data else listed_back
        yield known.get(as_cell(a), a), known.get(as_cell(b), b), directed, rest


def _link(row: Any, index: int) -> tuple[Any, Any, dict[str, Any]]:
    if isinstance(row, list) and len(row) == 2:
        return row[0], row[1], {}
    if isinstance(row, dict):
        flat = row["data"] if isinstance(row.get("data"), dict) and "source" not in row else row
        for keys in _ENDS:
            if all(key in flat for key in keys):
                a, b = (flat[k].get("id") if isinstance(flat[k], dict) else flat[k] for k in keys)
                return a, b, {key: value for key, value in flat.items() if key not in keys}
    raise InputError(f"links[{index}]: {quoted(row)} has no source and target")

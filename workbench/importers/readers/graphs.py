"""Graphs, whose nodes and edges have attributes like the columns of a table."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.cells import as_cell
from dafee.workbench.importers.links import add_links
from dafee.workbench.importers.positions import add_nodes
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import table_of

Attributes = Mapping[Any, Any]
Node = tuple[object, Attributes]
Edge = tuple[object, object, bool, Attributes]
"""From, to, whether it is directed, and the rest."""


def add_graph(survey: Survey, nodes: Iterable[Node], edges: Iterable[Edge]) -> None:
    described = ((f"node {quoted(name)}", [name], rest) for name, rest in nodes)
    add_nodes(survey, table_of(described, "id"))
    add_edges(survey, edges)


def add_edges(survey: Survey, edges: Iterable[Edge]) -> None:
    edges = _of_radio_types(list(edges), survey)
    rows = [(f"edge {quoted([a, b])}", [a, b, one_way], rest) for a, b, one_way, rest in edges]
    table = table_of(rows, "from", "to", "direction")
    add_links(survey, table, is_graph=True)
    if not all(leading[2] for _, leading, _ in rows):
        survey.notes.assumed.append(
            "an undirected edge is a link both ways; its traffic runs from its first node"
        )


def _of_radio_types(edges: list[Edge], survey: Survey) -> list[Edge]:
    types = [as_cell(edge[3].get("type")).lower() for edge in edges]
    if wanted := survey.chosen.link_types:
        kept = [edge for edge, kind in zip(edges, types, strict=True) if kind in wanted]
        survey.notes.leave_out(len(edges) - len(kept), "links of other types")
        return kept
    if wired := {
        kind for kind in types if re.search("vpn|tunnel|fib[er]|cable|wired|eth|other", kind)
    }:
        survey.notes.warnings.append(
            f"links of type {listed(sorted(wired))} are taken to be radio links too; to leave "
            "them out, name the others with --link-types"
        )
    return edges


def read_networkx(graph: Any, survey: Survey) -> None:
    survey.kind, directed = "a graph", graph.is_directed()
    if len(set(map(str, graph))) < len(graph):
        raise InputError(
            "two nodes have ids that are the same as text, such as 1 and '1'; rename one"
        )
    edges = ((a, b, directed, rest) for a, b, rest in graph.edges(data=True))
    add_graph(survey, graph.nodes(data=True), edges)
    if survey.traffic and not directed:
        survey.notes.warnings.append(
            "networkx forgets which end of an undirected edge came first, so its traffic may run "
            "the wrong way; use a directed graph"
        )

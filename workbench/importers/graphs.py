"""networkx graphs, and GraphML through networkx."""

import math
import warnings
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from dafee.common.errors import InputError, quoted
from dafee.common.scenario import MAX_NODES
from dafee.workbench.importers import positions
from dafee.workbench.importers.survey import Choices, Survey
from dafee.workbench.importers.tables import roles_in

_NODE_ALIASES = {role: positions.ALIASES[role] for role in positions.MEASURES}
_EDGE_ALIASES = {"gain_db": "gaindb", "channel": "channel", "megabits": "megabits mbit demand"}


def read_graphml(text: str, chosen: Choices) -> Survey:
    if "<!ENTITY" in text:
        raise InputError("GraphML with entity definitions is refused, since they can expand vastly")
    try:
        with warnings.catch_warnings(action="ignore"):  # of ports and keys with no type
            graph = nx.parse_graphml(text.lstrip())
    except (ParseError, nx.NetworkXError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"not valid GraphML: {error}") from None
    for key, defaults in graph.graph.get("node_default", {}).items():
        nx.set_node_attributes(
            graph, {n: d.get(key, defaults) for n, d in graph.nodes(data=True)}, key
        )
    return survey_of(graph, chosen)


def survey_of(graph: Any, chosen: Choices) -> Survey:
    if not 2 <= len(graph) <= MAX_NODES:
        raise InputError(f"the graph has {len(graph):,} nodes, not between 2 and {MAX_NODES:,}")
    survey, unknown = Survey("a graph", []), set[str]()
    measures = {}
    for node, attributes in graph.nodes(data=True):
        given = dict(attributes)
        if "pos" in given and not isinstance(given["pos"], str):
            given |= dict(zip("xyz", given.pop("pos"), strict=False))
        measures[str(node)] = _measures(given, _NODE_ALIASES, f"node {quoted(str(node))}", unknown)
    if len(measures) < len(graph):
        raise InputError("two nodes have ids that are the same as text")
    axes = set(positions.axes_of(set().union(*measures.values())))
    unplaced = [name for name, measured in measures.items() if not axes <= set(measured)]
    if not unplaced:
        positions.place(survey, measures, chosen)
    elif len(unplaced) < len(measures):
        raise InputError(f"node {quoted(unplaced[0])} has no position; place all nodes, or none")
    else:
        survey.nodes = [{"id": name, "radios": m.get("radios")} for name, m in measures.items()]

    for a, b, attributes in graph.edges(data=True):
        pair = (str(a), str(b))
        measured = _measures(attributes, _EDGE_ALIASES, f"edge {quoted(pair)}", unknown)
        if "megabits" in measured:
            survey.traffic.append(
                {"from": pair[0], "to": pair[1], "megabits": measured.pop("megabits")}
            )
        for source, target in (
            [] if a == b else [pair] if graph.is_directed() else [pair, pair[::-1]]
        ):
            if "gain_db" in measured:
                survey.gains.append({"from": source, "to": target} | measured)
            else:
                survey.links.append((source, target))
    survey.leave_out(nx.number_of_selfloops(graph), "edges from a node to itself")
    survey.ignore_columns(sorted(unknown))
    survey.channels = (
        sorted({int(row["channel"]) for row in survey.gains if "channel" in row}) or None
    )
    if graph.edges and not graph.is_directed():
        survey.assumed.append("each edge is a link both ways; its traffic runs from its first node")
    return survey


def _measures(
    attributes: Mapping[Any, Any], aliases: Mapping[str, str], owner: str, unknown: set[str]
) -> dict[str, float]:
    names, values = list(map(str, attributes)), list(attributes.values())
    found, measured = roles_in(names, aliases), {}
    unknown.update(name for i, name in enumerate(names) if i not in found.values())
    for role, i in found.items():
        try:
            measured[role] = float(values[i])
        except (TypeError, ValueError):
            measured[role] = math.nan
        if not math.isfinite(measured[role]):
            raise InputError(f"{owner}: {role} is {quoted(values[i])}, which is not a number")
    return measured

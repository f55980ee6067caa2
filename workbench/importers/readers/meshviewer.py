"""Freifunk's meshviewer.json: a community's nodes, their places, and their links."""

import math
from collections import Counter
from collections.abc import Collection
from typing import Any

import networkx as nx
import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from dafee.common.errors import quoted
from dafee.common.formats.documents import convert
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.cells import as_cell, as_id
from dafee.workbench.importers.geography import in_space
from dafee.workbench.importers.positions import add_nodes
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import table_of

MAX_LINK_KM = 50


class _Location(Struct):
    latitude: float | None = None
    longitude: float | None = None


class _Node(Struct):
    node_id: str | int
    is_online: bool = True
    location: _Location | None = None


class _Link(Struct):
    source: str | int
    target: str | int
    type: str = "untyped"

    def __post_init__(self) -> None:
        self.type = self.type.strip().lower()


class _Map(Struct):
    nodes: list[_Node]
    links: list[_Link]


def read(data: Any, survey: Survey) -> None:
    survey.kind, notes, found = "a Freifunk meshviewer.json", survey.notes, convert(data, _Map)
    places = {
        _id(node.node_id): (at.latitude, at.longitude)
        for node in found.nodes
        if (at := node.location) and at.latitude is not None and at.longitude is not None
        if (at.latitude or at.longitude) and math.isfinite(at.latitude + at.longitude)
    }
    notes.leave_out(len(found.nodes) - len(places), "nodes with no position")
    graph = _radio_graph(found.links, places, survey)
    islands = sorted(map(sorted, nx.connected_components(graph)), key=lambda ids: (-len(ids), ids))
    island = 1 if survey.chosen.island is None else survey.chosen.island
    if max(island, 1) > len(islands):
        types = tuple(sorted({link.type for link in found.links}))
        raise Refusal(
            f"cannot keep island {max(island, 1)}, since the nodes with positions and their links "
            f"form {len(islands)} islands (connected parts)",
            *([Advice("to count links of every type", link_types=types)] if types else []),
        )
    kept = islands[island - 1] if island else sorted(graph)
    notes.leave_out(len(places) - len(graph), "nodes with a position but no usable link")
    notes.leave_out(
        len(graph) - len(kept),
        f"nodes in {len(islands) - 1} other islands (--island 2 is the second largest, 0 is all)",
    )
    survey.chosen = replace(survey.chosen, island=0)  # the choice is made
    rows = ((f"node {quoted(name)}", [name, *places[name]], dict[str, str]()) for name in kept)
    add_nodes(survey, table_of(rows, "id", "latitude", "longitude"))
    survey.links = sorted(graph.subgraph(kept).to_directed().edges)
    offline = {_id(node.node_id) for node in found.nodes if not node.is_online}.intersection(kept)
    notes.assumed.append(
        f"links work both ways, whatever their quality; {len(offline)} nodes are offline"
    )


def _id(name: str | int) -> str:
    return as_id(as_cell(name))


def _radio_types(links: list[_Link], survey: Survey) -> Collection[str]:
    """Some map servers cannot tell wifi from cable, and call both "other"."""
    present = {link.type for link in links}
    if survey.chosen.link_types or "wifi" in present:
        return survey.chosen.link_types or ["wifi"]
    if vague := sorted(present & {"other", "untyped"}):
        survey.notes.warnings.append(
            f"no link is of type wifi, so those of type {listed(vague)} are taken, though some may "
            "be cables (--link-types)"
        )
    return vague


def _radio_graph(
    links: list[_Link], places: dict[str, tuple[float, float]], survey: Survey
) -> nx.Graph:
    points = dict(zip(places, in_space(np.array([*places.values()]).reshape(-1, 2)), strict=True))
    graph, dropped, types = nx.Graph(), Counter[str](), _radio_types(links, survey)
    for link in links:
        a, b = _id(link.source), _id(link.target)
        if link.type not in types:
            dropped[f"links of type {quoted(link.type)} (--link-types)"] += 1
        elif a not in points or b not in points:
            dropped["links with an end that is unknown or has no position"] += 1
        elif a == b or graph.has_edge(a, b):
            dropped["links that repeat a pair"] += 1
        elif not math.dist(points[a], points[b]) <= 1000 * MAX_LINK_KM:
            dropped[f"links of over {MAX_LINK_KM} km, which must have a misplaced end"] += 1
        else:
            graph.add_edge(a, b)
    for what, count in sorted(dropped.items()):
        survey.notes.leave_out(count, what)
    return graph

"""Freifunk's meshviewer.json: a community's nodes, their places, and their links."""

import math
from collections import Counter

import networkx as nx
import numpy as np
from msgspec import Struct

from dafee.common.documents import convert, parse_document
from dafee.common.errors import InputError
from dafee.workbench.importers.geography import in_space
from dafee.workbench.importers.positions import place
from dafee.workbench.importers.survey import Choices, Survey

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


class _Map(Struct):
    nodes: list[_Node]
    links: list[_Link]


def read(text: str, chosen: Choices) -> Survey:
    data = parse_document(text)
    if "links" not in data:
        already = "; a scenario needs no import" if {"demands", "flows"} & set(data) else ""
        raise InputError(f"this JSON is no meshviewer.json, which has nodes and links{already}")
    survey, found = Survey("a Freifunk meshviewer.json", []), convert(data, _Map)
    places = {
        str(node.node_id): (at.latitude, at.longitude)
        for node in found.nodes
        if (at := node.location) and at.latitude is not None and at.longitude is not None
    }
    survey.leave_out(len(found.nodes) - len(places), "nodes with no position")
    graph = _wifi_graph(found.links, places, survey)
    islands = sorted(map(sorted, nx.connected_components(graph)), key=lambda ids: (-len(ids), ids))
    if max(chosen.island, 1) > len(islands):
        raise InputError(f"there are {len(islands)} islands of placed nodes with wifi links")
    kept = islands[chosen.island - 1] if chosen.island else sorted(graph)
    survey.leave_out(len(places) - len(graph), "placed nodes with no usable wifi link")
    survey.leave_out(
        len(graph) - len(kept),
        f"nodes in {len(islands) - 1} other islands (--island 2 is the second largest, 0 is all)",
    )
    place(
        survey,
        {n: dict(zip(("latitude", "longitude"), places[n], strict=True)) for n in kept},
        chosen,
    )
    survey.links = sorted(graph.subgraph(kept).to_directed().edges)
    offline = {str(node.node_id) for node in found.nodes if not node.is_online}.intersection(kept)
    survey.assumed.append(
        f"wifi links work both ways, whatever their quality; {len(offline)} nodes are offline"
    )
    return survey


def _wifi_graph(
    links: list[_Link], places: dict[str, tuple[float, float]], survey: Survey
) -> nx.Graph:
    points = dict(zip(places, in_space(np.array([*places.values()]).reshape(-1, 2)), strict=True))
    graph, dropped = nx.Graph(), Counter[str]()
    for link in links:
        a, b = str(link.source), str(link.target)
        if link.type != "wifi":
            dropped["links that are not wifi"] += 1
        elif a not in points or b not in points:
            dropped["wifi links with an end that has no position"] += 1
        elif a == b or graph.has_edge(a, b):
            dropped["wifi links that repeat a pair"] += 1
        elif not math.dist(points[a], points[b]) <= 1000 * MAX_LINK_KM:
            dropped[f"wifi links of over {MAX_LINK_KM} km, so with a misplaced end"] += 1
        else:
            graph.add_edge(a, b)
    for what, count in sorted(dropped.items()):
        survey.leave_out(count, what)
    return graph

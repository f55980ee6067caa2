"""GeoJSON: points are nodes, and lines are links between the points at their ends."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.cells import as_cell, as_id
from dafee.workbench.importers.positions import add_nodes
from dafee.workbench.importers.readers.graphs import Edge, add_edges
from dafee.workbench.importers.survey import Survey
from dafee.workbench.importers.tables import table_of
from dafee.workbench.importers.vocabulary import meaning_of

SNAP_M = 25
"""A line's end belongs to a point within this distance."""
_METRES_PER_DEGREE, _EQUATOR_M = 111_200, 6_378_137
Point = tuple[float, ...]
Shape = tuple[str, list[Point], dict[str, Any]]
"""A place in the file, the one or two ends, and the properties."""


def read(data: Any, survey: Survey) -> None:
    survey.kind = "GeoJSON"
    if isinstance(data, dict) and "features" not in data:
        bare = data["geometries"] if isinstance(data.get("geometries"), list) else [data]
        alone = [data] if "geometry" in data else [{"geometry": shape} for shape in bare]
        data = data | {"features": alone}
    if not isinstance(data, dict) or not isinstance(data.get("features"), list):
        raise InputError("GeoJSON needs a FeatureCollection, with a list of features")
    shapes, system = list(_shapes(data["features"], survey)), as_cell(data.get("crs"))
    mercator = "3857" in system or "900913" in system
    projected = system and not mercator and not re.search("CRS84|4326|4258|4269", system)
    if mercator:
        shapes = [(at, [*map(_from_mercator, ends)], rest) for at, ends, rest in shapes]
    elif projected:
        survey.notes.warnings.append(f"the coordinates of {quoted(system)} are taken to be metres")
    points, lines = ([shape for shape in shapes if len(shape[1]) == n] for n in (1, 2))
    if not points:
        corners = dict.fromkeys(end for _, ends, _ in lines for end in ends)
        points = [(f"corner {i + 1}", [corner], {}) for i, corner in enumerate(corners)]
    metric = bool(projected) or survey.chosen.units == "metres"
    axes = ("x", "y") if metric else ("longitude", "latitude")
    axes = axes[::-1] if survey.chosen.units == "latlon" else axes
    records = (
        (at, [*ends[0][:2]], rest | ({"z": ends[0][2]} if any(ends[0][2:]) else {}))
        for at, ends, rest in points
    )
    add_nodes(survey, table_of(records, *axes))
    if lines:
        add_edges(survey, _edges(lines, [ends[0] for _, ends, _ in points], metric, survey))


def _shapes(features: list[Any], survey: Survey) -> Iterator[Shape]:
    others: Counter[str] = Counter()
    for i, feature in enumerate(features):
        try:
            geometry, rest = feature.get("geometry") or {}, dict(feature.get("properties") or {})
            kind, parts = str(geometry.get("type", "no geometry")), geometry.get("coordinates")
            if not kind.endswith(("Point", "LineString")) or not parts:
                others[kind] += 1
                continue
            if "id" in feature and not any(key.lower() == "id" for key in rest):
                rest["uid" if "name" in map(str.lower, rest) else "id"] = feature["id"]
            for part in parts if kind.startswith("Multi") else [parts]:
                ends = [part] if kind.endswith("Point") else [part[0], part[-1]]
                yield f"features[{i}]", [_point(*end) for end in ends], rest
        except (AttributeError, TypeError, ValueError, LookupError, OverflowError):
            raise InputError(
                f"features[{i}]: {quoted(feature)} is not a valid point or line"
            ) from None
    for kind, count in others.items():
        survey.notes.leave_out(count, f"features with {quoted(kind)}")


def _point(x: Any, y: Any, z: Any = None, *_: Any) -> Point:
    point = (float(x), float(y), float(z or 0))
    if not all(abs(value) < 1e9 for value in point):
        raise ValueError
    return point


def _from_mercator(point: Point) -> Point:
    x, y, z = point
    north = math.atan(math.sinh(max(min(y / _EQUATOR_M, 20), -20)))
    return math.degrees(x / _EQUATOR_M), math.degrees(north), z


def _edges(lines: list[Shape], points: list[Point], metric: bool, survey: Survey) -> Iterator[Edge]:
    """Properties that name the ends beat the geometry."""
    ids, places = list(survey.nodes), np.array(points)[:, :2]
    squeeze = math.cos(math.radians(np.median(places[:, 1])))
    scale = np.ones(2) if metric else _METRES_PER_DEGREE * np.array([squeeze, 1])
    ends = np.array([ends for _, ends, _ in lines])[:, :, :2]
    apart_m, nearest = KDTree(places * scale).query(ends * scale)
    adrift = 0
    for (_, _, rest), gaps_m, pair in zip(lines, apart_m, nearest, strict=True):
        keys = {m.role: key for key in rest if (m := meaning_of(key)) and m.role in ("from", "to")}
        named = [as_id(as_cell(rest[keys[end]])) for end in ("from", "to") if end in keys]
        if len(named) < 2 or not survey.nodes.keys() >= set(named):
            named = [ids[i] for i in pair] if gaps_m.max() <= SNAP_M else []
        if named:
            yield (
                named[0],
                named[1],
                False,
                {k: v for k, v in rest.items() if k not in keys.values()},
            )
        else:
            adrift += 1
    if adrift:
        survey.notes.warnings.append(
            f"{adrift:,} lines end over {SNAP_M} m from any point, and are left out"
        )

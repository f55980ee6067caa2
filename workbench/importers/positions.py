"""Nodes, and their positions in metres or in degrees."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dafee.common.arrays import Floats
from dafee.common.errors import InputError, quoted
from dafee.common.scenario import MAX_NODES
from dafee.workbench.importers.cells import is_number, place
from dafee.workbench.importers.columns import Column, Columns
from dafee.workbench.importers.geography import in_space, to_metres
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import Table
from dafee.workbench.importers.vocabulary import is_degrees, meaning_of

ROLES = ("id", "x", "y", "z", "latitude", "longitude", "radios", "unit")
NO_HEIGHT = (-9999, -999, -32768)
"""What GIS tools write for a height that they lack."""
Measures = dict[str, dict[str, Any]]


def has_axes(roles: set[str]) -> bool:
    return {"x", "y"} <= roles or {"latitude", "longitude"} <= roles


def add_nodes(survey: Survey, table: Table, fixed: Mapping[str, int] = {}) -> None:
    """A node for each row. Those without a position stay, unplaced."""
    columns = Columns(table, ROLES, survey, fixed)
    if "id" in columns.of and not fixed:
        names = columns.values(columns.of["id"])
        if len(set(names)) <= len(names) / 2 and _id_candidates(columns):
            columns.unread.append(columns.of.pop("id"))  # such as a site that all nodes share
    if "id" not in columns.of:
        _find_ids(columns)
    if not has_axes(set(columns.of)):
        columns.stop_at(columns.like("lat|lon|lng|latlo?ng?|wkt"), "a position", "x, y, lat or lon")
    columns.note_the_rest(
        columns.like("dbm?|dbi|gain|(tx)?power|range|noise|floor|pos|position|z|height|altitude")
    )
    measures: Measures = {}
    first_at: dict[str, int | str] = {}
    for number, (where, record) in enumerate(columns.records(), 1):
        if number > MAX_NODES:
            raise InputError(f"has more rows than the limit of {MAX_NODES:,} nodes")
        name = record.get("id", "") if "id" in columns.of else str(number)
        if not name:
            raise InputError(f"{place(where)}: there is no id; fill it in or drop the row")
        if name in measures:
            again = f"the id {quoted(name)} is on {place(first_at[name])} too"
            raise InputError(f"{place(where)}: {again}")
        for one, other in (("x", "y"), ("latitude", "longitude")):
            if (one in record) != (other in record) and {one, other} <= columns.of.keys():
                lacking = other if one in record else one
                raise InputError(
                    f"{place(where)}: there is no {lacking}; fill it in or drop the row"
                )
        measures[name], first_at[name] = record, where
    unit = columns.of["x"].unit if "x" in columns.of else ""
    unit = next((record["unit"] for record in measures.values() if "unit" in record), unit)
    units = ("lonlat" if is_degrees(unit) else "metres") if unit else None
    put_in_place(survey, measures, units, labelled=bool(table.names))


def _id_candidates(columns: Columns) -> list[Column]:
    """Those that tell all rows apart, and hold neither measures nor prose. The likeliest first."""
    prose = columns.like("notes?|comments?|descr.*|remarks?|owner|type|date|time.*|floor")
    numbering, found = columns.like(".*id|no|nr|number|index"), []
    for column in columns.unread:
        values = columns.values(column)
        if column in prose or not all(values) or len(set(values)) < len(values):
            continue
        counts = all(map(str.isdecimal, values)) and (column.index == 0 or column in numbering)
        if counts or not any(map(is_number, values)):
            found.append(column)
    return sorted(found, key=lambda column: (not meaning_of(column.name), not column.name))


def _find_ids(columns: Columns) -> None:
    source = "the row numbers, from 1"
    for column in _id_candidates(columns)[:1]:
        columns.take("id", column)
        source = quoted(column.name) if column.name else "the unnamed column"
    columns.survey.notes.warnings.append(f"the ids are {source} (--column NAME=id)")


def put_in_place(
    survey: Survey, measures: Measures, units: str | None = None, labelled: bool = True
) -> None:
    """Fill in the survey's nodes. `units` is what the file says of x and y."""
    for name, measured in measures.items():
        survey.nodes[name] = {"radios": measured["radios"]} if "radios" in measured else {}
    geographic = any({"latitude", "longitude"} <= m.keys() for m in measures.values())
    axes = ("latitude", "longitude") if geographic else ("x", "y")
    placed = [name for name, m in measures.items() if all(axis in m for axis in axes)]
    if not placed:
        return
    points = np.array([[measures[name][axis] for axis in axes] for name in placed])
    if not np.all(abs(points) <= 1e9):
        raise InputError(
            f"{quoted(placed[abs(points).max(axis=1).argmax()])} is infinitely far away"
        )
    fixed = points.any(axis=1) | (abs(points).max() < 1)
    units = "latlon" if geographic else survey.chosen.units or units
    units = units or _guess_units(points, labelled, survey)
    if units == "metres":
        survey.notes.assumed.append("positions are in metres")
    else:  # a receiver with no fix reports 0, 0
        placed = [name for name, has_fix in zip(placed, fixed, strict=True) if has_fix]
        points = _from_degrees(points[fixed], placed, units, survey)
    points = np.column_stack([points, _heights(points, placed, measures, survey)])
    for name, (x, y, z) in zip(placed, points.tolist(), strict=True):
        survey.nodes[name] |= {"x_m": x, "y_m": y, "z_m": z}
    if shared := len(points) - len(np.unique(points, axis=0)):
        survey.notes.assumed.append(f"nodes on the point of another ({shared}) are 1 m from it")


def _from_degrees(points: Floats, names: list[str], units: str, survey: Survey) -> Floats:
    points = points[:, ::-1] if units == "lonlat" else points
    for name, (lat, lon) in zip(names, points.tolist(), strict=True):
        if abs(lat) > 90 or abs(lon) > 360:
            raise InputError(f"{quoted(name)}: {lat:g}, {lon:g} is no latitude and longitude")
    order = "longitude and latitude" if units == "lonlat" else "latitude and longitude"
    survey.notes.assumed.append(f"positions are {order} in degrees, now metres from a central node")
    metres = to_metres(points)
    if np.ptp(in_space(points), axis=0).max() > 1_000_000:
        survey.notes.warnings.append("the nodes span over 1,000 km, which a flat map distorts")
    return metres


def _heights(points: Floats, names: list[str], measures: Measures, survey: Survey) -> Floats:
    """A missing one is the nearest node's, since 0 may lie deep under the ground."""
    heights = np.array([measures[name].get("z", math.nan) for name in names])
    known = (abs(heights) <= 1e9) & ~np.isin(heights, NO_HEIGHT)
    if not known.any():
        return np.zeros(len(names))
    if not known.all():
        heights[~known] = heights[known][KDTree(points[known]).query(points[~known])[1]]
        lacking = listed(names[i] for i in np.flatnonzero(~known))
        survey.notes.warnings.append(
            f"no height or altitude for {lacking}: took the nearest node's"
        )
    return heights


def _guess_units(points: Floats, labelled: bool, survey: Survey) -> str:
    """No radio network is under half a metre wide, or over five degrees. Strays do not count."""
    apart = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    core = points[apart <= np.quantile(apart, 0.6, method="higher")]
    if 0 < np.ptp(core, axis=0).max() < 0.5 and abs(core).max() > 3:
        points = core
    width, (first, second) = np.ptp(points, axis=0).max(), abs(points).max(axis=0)
    if width > 5 or min(first, second) > 90 or max(first, second) > 180:
        return "metres"
    if width < 0.5 and not labelled:
        if max(first, second) <= 90:
            survey.notes.warnings.append(
                "latitude is taken to come first; if longitude does, add --units lonlat"
            )
        return "latlon" if first <= 90 else "lonlat"
    whole_metres = width >= 0.5 and not np.any(points % 0.5)
    if labelled and (whole_metres or max(first, second) <= 3 * width):
        return "metres"
    raise InputError(
        f"the positions span only {width:.3g}, so they could be metres or degrees; "
        "add --units metres, --units latlon or --units lonlat"
    )

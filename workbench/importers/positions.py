"""Nodes, and their positions in metres or in degrees."""

import math
import re
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dafee.common.arrays import Floats
from dafee.common.errors import InputError, quoted
from dafee.common.scenario import MAX_NODES
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.cells import is_number, place
from dafee.workbench.importers.columns import Column, Columns
from dafee.workbench.importers.geography import in_space, to_metres
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import Table
from dafee.workbench.importers.vocabulary import NO_HEIGHT, SCALED_DEGREES, meaning_of

ROLES = ("id", "x", "y", "z", "ground", "latitude", "longitude", "radios", "unit")
_NO_FIX = (-9999, -999, 999, 9999, 91, 181)
"""What receivers write for both coordinates while they have no fix, besides 0."""
_AXES = (("x", "y"), ("latitude", "longitude"))
Measures = dict[str, dict[str, Any]]


def has_axes(roles: set[str]) -> bool:
    return any(roles.issuperset(pair) for pair in _AXES)


def add_nodes(survey: Survey, table: Table) -> None:
    """A node for each row. Those without a position stay, unplaced."""
    columns = Columns(table, ROLES, survey)
    if "id" in columns.of and not table.fixed:
        names = columns.values(columns.of["id"])
        if len(set(names)) <= len(names) / 2 and _id_candidates(columns):
            columns.unread.append(columns.of.pop("id"))  # such as a site that all nodes share
    _find_hemispheres(columns)
    if "id" not in columns.of:
        _find_ids(columns)
    if not has_axes(set(columns.of)):
        for pattern, role in (("lat", "latitude"), ("lon|lng", "longitude"), ("latlo?ng?|wkt", "")):
            meanings = {role: f"if it is the {role}"} if role else {}
            columns.stop_at(columns.like(pattern), "a position", meanings)
    _settle_heights(columns)
    columns.note_the_rest(
        columns.like("dbm?|dbi|gain|(tx)?power|range|noise|floor|pos|position|z|height|altitude")
        + columns.like("elevation")
    )
    measures = _measures(columns)
    _scale_degrees(columns, measures)
    unit = columns.of["x"].unit if "x" in columns.of else ""
    unit = next((record["unit"] for record in measures.values() if "unit" in record), unit)
    units = "lonlat" if any("degrees" in m for m in measures.values()) else unit and "metres"
    _put_in_place(survey, measures, units, labelled=bool(table.names))


def place_linked_nodes(survey: Survey, other: Survey) -> None:
    """Where all links are measured, a pair that was not heard stays silent, however near."""
    placed = {name: node for name, node in other.nodes.items() if "x_m" in node}
    if not placed.keys() & survey.nodes.keys():
        raise InputError(
            f"places none of the nodes, which are named like {listed(survey.nodes, 3)}"
        )
    survey.notes.leave_out(len(placed.keys() - survey.nodes), "placed nodes that are in no link")
    survey.nodes = {name: placed.get(name, {}) for name in survey.nodes}
    if not survey.links and not survey.chosen.exponent:
        survey.positions_are_for_show = True
        survey.notes.assumed.append("positions only draw the map; with --exponent, all interfere")


def _measures(columns: Columns) -> Measures:
    """By id. A log may name a node many times, as long as it stays where it is."""
    measures: Measures = {}
    placed_at: dict[str, int | str] = {}
    repeats = 0
    for number, (where, record) in enumerate(columns.records(), 1):
        name = record.get("id", "") if "id" in columns.of else str(number)
        if not name:
            raise InputError(f"{place(where)}: there is no id; fill it in or drop the row")
        _complete(record, columns, where)
        repeats, known = repeats + (name in measures), measures.setdefault(name, {})
        if any(known.get(key, value) != value for key, value in record.items()):
            raise InputError(
                f"{place(where)}: the id {quoted(name)} is on {place(placed_at[name])} too, with "
                "other values; keep one row for each node"
            )
        if record.keys() - known.keys():
            placed_at[name] = where
        known |= record
        if len(measures) > MAX_NODES:
            raise InputError(f"has more rows than the limit of {MAX_NODES:,} nodes")
    columns.survey.notes.leave_out(repeats, "rows that repeat a node")
    return measures


def _complete(record: dict[str, Any], columns: Columns, where: int | str) -> None:
    """Check that it has both coordinates or none, and work out their signs and the height."""
    for one, other in _AXES:
        if (one in record) != (other in record) and {one, other} <= columns.of.keys():
            lacking = other if one in record else one
            raise InputError(f"{place(where)}: there is no {lacking}; fill it in or drop the row")
    for axis, letter in (("latitude", "S"), ("longitude", "W")):
        if record.pop(f"{axis} side", "").upper() == letter and axis in record:
            record[axis] = -abs(record[axis])
    if "ground" in columns.of:
        heights = [record.pop(role, math.nan) for role in ("ground", "z") if role in columns.of]
        if not any(math.isnan(height) or height in NO_HEIGHT for height in heights):
            record["z"] = sum(heights)


def _find_hemispheres(columns: Columns) -> None:
    """Their letters may have columns of their own."""
    for axis, letters in (("latitude", {"N", "S"}), ("longitude", {"E", "W"})):
        for column in columns.unread if axis in columns.of else ():
            said = {cell.upper() for cell in columns.values(column) if cell}
            if said and said <= letters and abs(column.index - columns.of[axis].index) == 1:
                columns.take(f"{axis} side", column)
                break


def _settle_heights(columns: Columns) -> None:
    """A height above the ground is added to the ground's. An altitude has that in it already."""
    if not ((z := columns.of.get("z")) and (ground := columns.of.get("ground"))):
        return
    said = f"{z.name} {z.unit}".lower()
    if ground.stated or (re.search("height|agl|ground", said) and not re.search("sl|sea", said)):
        columns.survey.notes.assumed.append(f"z is {quoted(ground.name)} plus {quoted(z.name)}")
    else:
        columns.unread.append(columns.of.pop("ground"))


def _scale_degrees(columns: Columns, measures: Measures) -> None:
    """Radios store them as whole numbers. Only large ones leave no doubt about the factor."""
    rows = {name: m for name, m in measures.items() if m.keys() >= set(_AXES[1])}
    points = np.array([[m[axis] for axis in _AXES[1]] for m in rows.values()]).reshape(-1, 2)
    beyond = (abs(points) > (90, 360)).any(axis=1) & ~np.isin(points, _NO_FIX).all(axis=1)
    if not beyond.any():
        return
    largest = (abs(points) / (90, 180)).max()
    if 1e6 < largest <= 1e7 and not (points % 1).any():
        columns.survey.notes.assumed.append("latitude and longitude are degrees times 10^7")
        for measured in rows.values():
            measured |= {axis: measured[axis] / 1e7 for axis in _AXES[1]}
        return
    keys = [columns.of[axis].key for axis in _AXES[1]]
    cases = {("y", "x"): "if they are metres"}
    if (abs(points) <= (180, 90)).all():
        cases["longitude", "latitude"] = "if they are swapped"
    for unit, factor in SCALED_DEGREES.items():
        how = f"degrees times 10^{unit[1]}" if unit != "ddmm" else "degrees and minutes, as in NMEA"
        if 2 < largest <= 100 if unit == "ddmm" else 100 < largest <= 1 / factor:
            cases[f"lat_{unit}", f"lon_{unit}"] = f"if they are {how}"
    name, (lat, lon) = [*rows][beyond.argmax()], points[beyond.argmax()]
    raise Refusal(
        f"{quoted(name)}: {lat:g}, {lon:g} is no latitude and longitude",
        *(
            Advice(when, columns=dict(zip(keys, meanings, strict=True)))
            for meanings, when in cases.items()
            if all(keys) and beyond.mean() > 0.5
        ),
    )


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


def _put_in_place(survey: Survey, measures: Measures, units: str, labelled: bool) -> None:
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
    fixed = (abs(points) > 1e-7).any(axis=1) | (abs(points).max() < 1)
    fixed &= ~np.isin(points, _NO_FIX).all(axis=1)
    units = "latlon" if geographic else survey.chosen.units or units
    units = units or _guess_units(points, labelled, survey)
    if units == "metres":
        survey.notes.assumed.append("positions are in metres")
    else:  # a receiver with no fix reports 0, 0
        placed = [name for name, has_fix in zip(placed, fixed, strict=True) if has_fix]
        points = _from_degrees(points[fixed], placed, units, survey)
        if not placed:
            return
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
    if not len(points):
        return points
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
    raise Refusal(
        f"the positions span only {width:.3g}, so they could be metres or degrees",
        Advice(units="metres"),
        Advice("if the latitude comes first", units="latlon"),
        Advice("if the longitude does", units="lonlat"),
    )

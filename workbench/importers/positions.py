"""A table of nodes: which columns name them and place them."""

import math
import re
from typing import Any

from dafee.common.errors import InputError, quoted
from dafee.common.scenario import MAX_NODES
from dafee.workbench.importers.advice import Refusal
from dafee.workbench.importers.cells import is_number, place
from dafee.workbench.importers.columns import IGNORE, Column, Columns
from dafee.workbench.importers.placing import AXES, Measures, put_in_place, scale_degrees
from dafee.workbench.importers.supplies import read_supplies, take_supplies
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import Table
from dafee.workbench.importers.vocabulary import NO_HEIGHT, SUPPLIES, meaning_of

ROLES = ("id", "x", "y", "z", "ground", "latitude", "longitude", "radios", "unit")


def has_axes(roles: set[str]) -> bool:
    return any(roles.issuperset(pair) for pair in AXES)


def add_nodes(survey: Survey, table: Table) -> None:
    """A node for each row. Those without a position stay, unplaced."""
    columns = Columns(table, (*ROLES, *SUPPLIES), survey)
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
    _settle_axes(columns)
    _settle_heights(columns)
    take_supplies(columns)
    columns.note_the_rest(
        columns.like("dbm?|dbi|gain|(tx)?power|range|noise|floor|pos|position|z|height|altitude")
        + columns.like("elevation")
    )
    measures, places = _measures(columns)
    read_supplies(columns, measures, places)
    scale_degrees(columns, measures)
    unit = columns.of["x"].unit if "x" in columns.of else ""
    unit = next((record["unit"] for record in measures.values() if "unit" in record), unit)
    units = "lonlat" if any("degrees" in m for m in measures.values()) else unit and "metres"
    put_in_place(survey, measures, units, labelled=bool(table.names))


def place_linked_nodes(survey: Survey, other: Survey) -> None:
    """Where all links are measured, a pair that was not heard stays silent, however near."""
    placed = {name: node for name, node in other.nodes.items() if "x_m" in node}
    if not placed.keys() & survey.nodes.keys():
        raise InputError(
            "gives a position for none of the network's nodes; use their ids, such as "
            f"{listed(survey.nodes, 3)}"
        )
    survey.notes.leave_out(
        len(placed.keys() - survey.nodes), "nodes that have a position but no link"
    )
    survey.nodes = {name: placed.get(name, {}) for name in survey.nodes}
    for name, keys in other.supplies.items():
        survey.supplies[name] = keys or survey.supplies.get(name, {})
    if not survey.links and not survey.chosen.exponent:
        survey.positions_are_for_show = True
        survey.notes.assumed.append(
            "positions are used only to draw the map; add --exponent to let unmeasured pairs "
            "interfere by path loss"
        )


def _measures(columns: Columns) -> tuple[Measures, dict[str, int | str]]:
    """By id, and the place of each in the file.

    A log may name a node many times, as long as it stays where it is.
    """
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
            raise Refusal(
                f"{place(where)}: the id {quoted(name)} is on {place(placed_at[name])} too, with "
                "other values. Keep one row for each node",
                *columns.of["id"].advice({IGNORE: "if each row is a node of its own"}),
            )
        if name not in placed_at or record.keys() - known.keys():
            placed_at[name] = where
        known |= record
        if len(measures) > MAX_NODES:
            raise InputError(f"has more rows than the limit of {MAX_NODES:,} nodes")
    columns.survey.notes.leave_out(repeats, "rows that repeat a node")
    return measures, placed_at


def _complete(record: dict[str, Any], columns: Columns, where: int | str) -> None:
    """Check that it has both coordinates or none, and work out their signs and the height."""
    for one, other in AXES:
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


def _settle_axes(columns: Columns) -> None:
    """`--units latlon` says that the latitude comes first, which may be in the column of y. A
    column that is named after the north is the latitude, wherever it stands."""
    x, y = columns.of.get("x"), columns.of.get("y")
    if not (x and y and columns.survey.chosen.units == "latlon") or "latitude" in columns.of:
        return
    if y.index < x.index or "north" in y.name.lower():
        columns.of["latitude"], columns.of["longitude"] = columns.of.pop("y"), columns.of.pop("x")


def _settle_heights(columns: Columns) -> None:
    """A height above the ground is added to the ground's. An altitude has that in it already."""
    z, ground = columns.of.get("z"), columns.of.get("ground")
    if ground and not (ground.stated or re.search(r"\d", "".join(columns.values(ground)))):
        columns.unread.append(columns.of.pop("ground"))  # such as sand or rock
        return
    if not (z and ground):
        return
    said = f"{z.name} {z.unit}".lower()
    if ground.stated or (re.search("height|agl|ground", said) and not re.search("sl|sea", said)):
        columns.survey.notes.assumed.append(f"z is {quoted(ground.name)} plus {quoted(z.name)}")
    else:
        columns.unread.append(columns.of.pop("ground"))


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
    columns.survey.notes.warnings.append(
        f"the ids are {source}; to take them from another column, add --column NAME=id"
    )

"""Tables of positions, in metres or in degrees."""

from dataclasses import replace
from typing import Any

import numpy as np

from dafee.common.arrays import Floats
from dafee.common.errors import InputError, quoted
from dafee.common.scenario import MAX_NODES
from dafee.workbench.importers.geography import to_metres
from dafee.workbench.importers.survey import Choices, Survey
from dafee.workbench.importers.tables import Table, as_id, is_number, read_table


def _in_metres(*names: str) -> str:
    return " ".join(name + unit for name in names for unit in ("", "m", "metres", "meters"))


ALIASES = {
    "id": "id nodeid moteid node mote name nodename hostname host label site station ap",
    "x": _in_metres("x", "xlocation", "xpos", "posx", "xposition", "xcoord", "easting", "east"),
    "y": _in_metres("y", "ylocation", "ypos", "posy", "yposition", "ycoord", "northing", "north"),
    "z": _in_metres("z", "zlocation", "zpos", "height", "altitude", "alt", "elevation"),
    "latitude": "lat latitude latdeg latitudedeg",
    "longitude": "lon lng long longitude londeg longitudedeg",
    "radios": "radios radiocount numradios nradios numberofradios interfaces",
}
MEASURES = ("x", "y", "z", "latitude", "longitude", "radios")


def read(text: str, chosen: Choices) -> Survey:
    table = read_table(
        text, ALIASES, lambda has: {"x", "y"} <= has or {"latitude", "longitude"} <= has
    )
    if len(table.rows) > MAX_NODES:
        raise InputError(f"has {len(table.rows):,} rows, past the limit of {MAX_NODES:,} nodes")
    if len(table.rows) < 2:
        raise InputError("this is no K7 trace, meshviewer.json, GraphML, or table of two positions")
    survey = Survey("a table of positions", [])
    if not table.column:
        table = _guess_columns(table, survey)
    survey.leave_out(table.title_rows, "title rows")
    survey.ignore_columns(table.unknown_columns)
    if "id" not in table.column:
        survey.assumed.append("ids are the row numbers, from 1: there is no id column")

    axes = axes_of(set(table.column))
    measures = table.numbers(MEASURES, chosen.decimal)
    line_of: dict[str, int] = {}
    for number, (row, measured) in enumerate(zip(table.rows, measures, strict=True), 1):
        name = as_id(table.cell(row, "id")) if "id" in table.column else str(number)
        if missing := [role for role in axes if role not in measured] + ["id"] * (not name):
            raise InputError(f"line {row[0]}: there is no {missing[0]}; fill it in or drop the row")
        if line_of.setdefault(name, row[0]) != row[0]:
            raise InputError(f"line {row[0]}: the id {quoted(name)} is on line {line_of[name]} too")
    place(survey, dict(zip(line_of, measures, strict=True)), chosen, labelled=table.labelled)
    return survey


def axes_of(roles: set[str]) -> tuple[str, str]:
    return ("latitude", "longitude") if {"latitude", "longitude"} <= roles else ("x", "y")


def place(
    survey: Survey, measures: dict[str, dict[str, float]], chosen: Choices, labelled: bool = True
) -> None:
    """Fill in the survey's nodes from each one's measures, which all hold both axes."""
    axes = axes_of(set.intersection(*map(set, measures.values())))
    points = np.array([[measured[axis] for axis in axes] for measured in measures.values()])
    units = "latlon" if axes[0] == "latitude" else chosen.units or _guess_units(points, labelled)
    if units == "metres":
        survey.assumed.append("positions are in metres")
    else:
        points = points[:, ::-1] if units == "lonlat" else points
        for name, (lat, lon) in zip(measures, points.tolist(), strict=True):
            if abs(lat) > 90 or abs(lon) > 360:
                raise InputError(f"{quoted(name)}: {lat:g}, {lon:g} is no latitude and longitude")
        points = to_metres(points)
        order = "longitude and latitude" if units == "lonlat" else "latitude and longitude"
        survey.assumed.append(f"positions are {order} in degrees, now metres from a central node")
    for (name, measured), (x, y) in zip(measures.items(), points.tolist(), strict=True):
        node: dict[str, Any] = {"id": name, "x_m": x, "y_m": y, "z_m": measured.get("z", 0.0)}
        survey.nodes.append(node | ({"radios": measured["radios"]} if "radios" in measured else {}))
    if shared := len(points) - len(np.unique(points, axis=0)):
        survey.assumed.append(f"nodes on the point of another ({shared}) are 1 m from it")


def _guess_units(points: Floats, labelled: bool) -> str:
    """No radio network is under half a metre wide, or over five degrees."""
    width, (first, second) = np.ptp(points, axis=0).max(), abs(points).max(axis=0)
    if width > 5 or min(first, second) > 90 or max(first, second) > 180:
        return "metres"
    if width < 0.5 and not labelled:
        return "latlon" if first <= 90 else "lonlat"
    if labelled and (width >= 0.5 or max(first, second) <= 2 * width):
        return "metres"
    raise InputError(
        f"the positions span only {width:.3g}, so they could be metres or degrees; "
        "add --units metres, --units latlon or --units lonlat"
    )


def _guess_columns(table: Table, survey: Survey) -> Table:
    (line, first), width = table.rows[0], max(len(cells) for _, cells in table.rows)
    needs = "name the columns in a header: id, then x and y in metres, or lat and lon"
    if not 2 <= width <= 5 or not any(map(is_number, first)):
        raise InputError(f"line {line}: cannot tell what {quoted(first)} stands for; {needs}")
    leading = [as_id(cells[0]) for _, cells in table.rows]
    if width > 2 and any(is_number(cell) and not cell.isdigit() for cell in leading):
        raise InputError(f"the first column could hold ids or coordinates; {needs}")
    roles = ("x", "y") if width == 2 else ("id", "x", "y", "z", "radios")[:width]
    words = {"x": "first coordinate", "y": "second coordinate", "z": "height in metres"}
    survey.assumed.append(
        f"no header, so the columns are {', '.join(words.get(r, r) for r in roles)}"
    )
    return replace(table, column={role: i for i, role in enumerate(roles)})

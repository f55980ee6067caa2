"""From the coordinates of a file, in metres or in degrees, to places on a plane."""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dafee.common.arrays import Floats
from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.columns import Columns
from dafee.workbench.importers.geography import in_space, to_metres
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.vocabulary import NO_HEIGHT, SCALED_DEGREES

_NO_FIX = (-9999, -999, 999, 9999, 91, 181)
"""What receivers write for both coordinates while they have no fix, besides 0."""
AXES = (("x", "y"), ("latitude", "longitude"))
_UNITS_IN_WORDS = {
    "metres": "in metres",
    "latlon": "latitude and longitude in degrees, and become metres east (x) and north (y)",
    "lonlat": "longitude and latitude in degrees, and become metres east (x) and north (y)",
}
Measures = dict[str, dict[str, Any]]
"""The values of each node, by its id."""


def scale_degrees(columns: Columns, measures: Measures) -> None:
    """Radios store them as whole numbers. Only large ones leave no doubt about the factor."""
    rows = {name: m for name, m in measures.items() if m.keys() >= set(AXES[1])}
    points = np.array([[m[axis] for axis in AXES[1]] for m in rows.values()]).reshape(-1, 2)
    beyond = (abs(points) > (90, 360)).any(axis=1) & ~np.isin(points, _NO_FIX).all(axis=1)
    if not beyond.any():
        return
    largest = (abs(points) / (90, 180)).max()
    if 1e6 < largest <= 1e7 and not (points % 1).any():
        columns.survey.notes.assumed.append("latitude and longitude are in degrees times 10^7")
        for measured in rows.values():
            measured |= {axis: measured[axis] / 1e7 for axis in AXES[1]}
        return
    keys = [columns.of[axis].key for axis in AXES[1]]
    cases = {("y", "x"): "if they are metres"}
    if (abs(points) <= (180, 90)).all():
        cases["longitude", "latitude"] = "if they are swapped"
    for unit, factor in SCALED_DEGREES.items():
        how = f"degrees times 10^{unit[1]}" if unit != "ddmm" else "degrees and minutes, as in NMEA"
        if 2 < largest <= 100 if unit == "ddmm" else 100 < largest <= 1 / factor:
            cases[f"lat_{unit}", f"lon_{unit}"] = f"if they are {how}"
    name, (lat, lon) = [*rows][beyond.argmax()], points[beyond.argmax()]
    raise Refusal(
        f"{quoted(name)}: {lat:g}, {lon:g} is not a valid latitude and longitude",
        *(
            Advice(when, columns=dict(zip(keys, meanings, strict=True)))
            for meanings, when in cases.items()
            if all(keys) and beyond.mean() > 0.5
        ),
    )


def put_in_place(survey: Survey, measures: Measures, units: str, labelled: bool) -> None:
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
            f"{quoted(placed[abs(points).max(axis=1).argmax()])} is infinitely far away; check "
            "its coordinates"
        )
    fixed = (abs(points) > 1e-7).any(axis=1) | (abs(points).max() < 1)
    fixed &= ~np.isin(points, _NO_FIX).all(axis=1)
    units = "latlon" if geographic else survey.chosen.units or units
    units = units or _guess_units(points, labelled, survey)
    if units != "metres":  # a receiver with no fix reports 0, 0
        placed = [name for name, has_fix in zip(placed, fixed, strict=True) if has_fix]
        points = _from_degrees(points[fixed], placed, units, survey)
        if not placed:
            return
    width, height = np.ptp(points, axis=0)
    survey.notes.assumed.append(
        f"positions are {_UNITS_IN_WORDS[units]}; they span {width:,.0f} m in x and "
        f"{height:,.0f} m in y"
    )
    points = np.column_stack([points, _heights(points, placed, measures, survey)])
    for name, (x, y, z) in zip(placed, points.tolist(), strict=True):
        survey.nodes[name] |= {"x_m": x, "y_m": y, "z_m": z}
    if shared := len(points) - len(np.unique(points, axis=0)):
        survey.notes.assumed.append(
            f"nodes at the same position as another ({shared}) are taken to be 1 m from it"
        )


def _from_degrees(points: Floats, names: list[str], units: str, survey: Survey) -> Floats:
    points = points[:, ::-1] if units == "lonlat" else points
    for name, (lat, lon) in zip(names, points.tolist(), strict=True):
        if abs(lat) > 90 or abs(lon) > 360:
            raise InputError(
                f"{quoted(name)}: {lat:g}, {lon:g} is not a valid latitude and longitude"
            )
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
            f"no height or altitude for {lacking}, so each gets that of the nearest node"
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

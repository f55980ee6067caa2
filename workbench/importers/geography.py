"""Latitude and longitude: as people write them, and as metres on a plane."""

import re

import numpy as np

from dafee.common.arrays import Floats
from dafee.common.errors import InputError, quoted

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_990_14e-3  # WGS 84
_PART, _MARKS = r"\d+(?:[.,]\d+)?", r"[\s°º˚:'’′\"”″dm]"
_ANGLE = re.compile(
    rf"([NSEW]?)\s*([+\-−]?)({_PART}(?:{_MARKS}+{_PART}){{0,2}}){_MARKS}*([NSEWnsew]?)"
)


def angle_in(cell: str) -> tuple[float, str] | None:
    """Degrees, with any minutes and seconds; and the letter of the hemisphere, or else "°"."""
    bare = re.sub(r"(?<=m)(\s*[\d.,]+)s", r"\1", cell[:100])  # as in 47d06m00s
    if not (found := _ANGLE.fullmatch(bare)) or (found[1] and found[4]):
        return None
    parts = [float(part.replace(",", ".")) for part in re.findall(_PART, found[3])]
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise InputError(
            f"is {quoted(cell)}, which is not an angle in degrees, minutes and seconds"
        )
    degrees, letter = sum(part / 60**i for i, part in enumerate(parts)), found[1] or found[4]
    is_negative = found[2] in ("-", "−") and letter.upper() not in ("S", "W")
    return -degrees if is_negative else degrees, letter or "°"


def in_space(degrees: Floats) -> Floats:
    """Earth-centred coordinates of rows of (latitude, longitude)."""
    lat, lon = np.radians(degrees).T
    radius = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    ring = radius * np.cos(lat)
    height = radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), height])


def to_metres(degrees: Floats) -> Floats:
    """Rows of (east, north), on the plane that touches the Earth at the most central point."""
    points = in_space(degrees)
    centre = np.linalg.norm(points - np.median(points, axis=0), axis=1).argmin()
    lat, lon = np.radians(degrees[centre])
    east = [-np.sin(lon), np.cos(lon), 0]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    metres: Floats = ((points - points[centre]) @ np.array([east, north]).T).round(2)
    return metres

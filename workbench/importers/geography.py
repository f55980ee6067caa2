"""Latitude and longitude as metres on a plane."""

import numpy as np

from dafee.common.arrays import Floats

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_990_14e-3  # WGS 84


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

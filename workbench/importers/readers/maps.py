"""KML and GPX, as the points and lines of GeoJSON."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from dafee.common.errors import InputError
from dafee.workbench.importers.readers import geojson
from dafee.workbench.importers.readers.markup import parse_xml
from dafee.workbench.importers.survey import Survey

Feature = dict[str, Any]


def read_kml(text: str, survey: Survey) -> None:
    marks = parse_xml(text, "KML").iter("Placemark")
    _add([feature for mark in marks for feature in _features(mark)], survey)
    survey.kind = "a KML map"


def read_gpx(text: str, survey: Survey) -> None:
    root = parse_xml(text, "GPX")
    points = root.findall("wpt") or root.findall("rte/rtept")
    if not points:
        raise InputError(
            "this GPX has no waypoints. A track is the path of one receiver, not a network; save "
            "each node as a waypoint"
        )
    survey.notes.leave_out(len(root.findall("trk")), "tracks")
    features = [
        _feature("Point", [point.get("lon"), point.get("lat")], name=point.findtext("name"),
                 altitude=point.findtext("ele"))
        for point in points
    ]  # fmt: skip
    _add(features, survey)
    survey.kind = "GPX waypoints"


def _feature(kind: str, coordinates: object, **properties: Any) -> Feature:
    return {"geometry": {"type": kind, "coordinates": coordinates}, "properties": properties}


def _features(mark: Element) -> Iterator[Feature]:
    data = {one.get("name", ""): one.findtext("value") for one in mark.iter("Data")}
    data |= {one.get("name", ""): one.text for one in mark.iter("SimpleData")}
    shapes = [shape for shape in mark.iter() if shape.tag in ("Point", "LineString")]
    for shape in shapes:
        listed = re.sub(r"\s*,\s*", ",", shape.findtext("coordinates") or "").split()
        corners = [corner.split(",") for corner in listed]
        feature = _feature(shape.tag, corners[0] if shape.tag == "Point" and corners else corners)
        yield feature | {"properties": data | {"name": mark.findtext("name")}}
    if not shapes:
        yield _feature("another shape", None)


def _add(features: list[Feature], survey: Survey) -> None:
    """Map programs give many points one name, or none. Such names get a number."""
    seen: dict[str, int] = {}
    for point in (one["properties"] for one in features if one["geometry"]["type"] == "Point"):
        name = (point["name"] or "").strip() or "unnamed"
        seen[name] = seen.get(name, 0) + 1
        point["name"] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    if twins := sum(seen.values()) - len(seen):
        survey.notes.warnings.append(
            f"points with the same name as another ({twins}) get a number after the name"
        )
    geojson.read({"features": features}, survey)

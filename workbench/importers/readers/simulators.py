"""Where the nodes of ns-2, OMNeT++ and CORE stand at the start."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.readers.graphs import add_graph
from dafee.workbench.importers.readers.markup import parse_xml
from dafee.workbench.importers.survey import Survey

NS_2 = re.compile(r"(?im)^[ \t]*\$([\w()]+)[ \t]+set[ \t]+([XYZ])_[ \t]+([^\s;]+)")
OMNET = re.compile(
    r"(?im)^[ \t]*([^\s#=]{1,200})\.(?:mobility|\*+)\.initial([XYZ])[ \t]*=([^#\n]*)"
)


def read_ns_2(text: str, survey: Survey) -> None:
    survey.kind = "a scenario of ns-2"
    settings = NS_2.findall(text)
    _add_places(((ns_2_id(name), *rest) for name, *rest in settings), (), survey)
    survey.notes.leave_out(len(re.findall(r"(?i)\bsetdest\b", text)), "movements")


def ns_2_id(variable: str) -> str:
    return re.sub(r"(?i)node_\((.+)\)", r"\1", variable)


def read_omnet(text: str, survey: Survey) -> None:
    survey.kind = "an omnetpp.ini"
    settings = [(name.lstrip("*."), axis, value) for name, axis, value in OMNET.findall(text)]
    own = [setting for setting in settings if not _is_shared(setting[0])]
    _add_places(own, [setting for setting in settings if _is_shared(setting[0])][:100], survey)


def _is_shared(name: str) -> bool:
    return not name or "*" in name or ".." in name


def _add_places(
    own: Iterable[Sequence[str]], shared: Iterable[Sequence[str]], survey: Survey
) -> None:
    """From (name, axis, value). A shared setting, such as for host[*], fills in what is lacking."""
    nodes: dict[str, dict[str, str]] = defaultdict(dict)
    for name, axis, value in own:
        if nodes[name].setdefault(f"{axis.lower()}_m", value.strip()) != value.strip():
            raise InputError(
                f"{quoted(name)} is placed twice; keep only one configuration, with one starting "
                "position for each node"
            )
    if len(nodes) < 2:
        raise InputError(
            "fewer than two nodes have coordinates of their own; export a table of id, x and y"
        )
    for pattern, axis, value in shared:
        survey.notes.warnings.append(
            f"nodes whose position is set only by the wildcard {quoted(pattern)} are left out"
        )
        for name, place in nodes.items():
            if name.startswith(pattern.partition("*")[0]) and re.match(r"\s*-?\d", value):
                place.setdefault(f"{axis.lower()}_m", value.strip())
    add_graph(survey, nodes.items(), ())


def read_core(text: str, survey: Survey) -> None:
    """x and y are pixels, so the latitude and the longitude count."""
    survey.kind, devices = "a CORE scenario", parse_xml(text, "CORE XML").findall("devices/device")
    places = [(one.get("name") or one.get("id"), one.find("position")) for one in devices]
    nodes = [
        (name, {key: at.get(key) for key in ("lat", "lon", "alt")})
        for name, at in places
        if at is not None and at.get("lat")
    ]
    if not nodes:
        raise InputError(
            "no device of this CORE scenario has a latitude; export id, x and y in metres"
        )
    survey.notes.leave_out(len(devices) - len(nodes), "devices with no position")
    survey.notes.assumed.append("every device has a radio; CORE's links and range are not read")
    add_graph(survey, nodes, ())

"""Cooja's simulations: motes with positions, and the radio medium's range or edges."""

from xml.etree.ElementTree import Element

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.readers.graphs import Edge, Node, add_graph
from dafee.workbench.importers.readers.markup import parse_xml
from dafee.workbench.importers.survey import Survey


def read(text: str, survey: Survey) -> None:
    survey.kind, survey.preset = "a Cooja simulation", "802.15.4"
    root = parse_xml(text, "Cooja XML")
    motes = [mote for mote in root.iter("mote") if mote.find("interface_config") is not None]
    if any(mote.find("interface_config/id") is None for mote in motes):
        survey.notes.warnings.append(
            "a mote with no id is named by its place in the file, counting from 1"
        )
    edges = map(_edge, root.findall(".//radiomedium/edge"))
    add_graph(survey, (_node(mote, number) for number, mote in enumerate(motes, 1)), edges)
    if reach := root.findtext(".//radiomedium/transmitting_range"):
        try:
            survey.range_m = float(reach)
        except ValueError:
            survey.range_m = 0
        if not 0 < survey.range_m < 1e9:
            raise InputError(
                f"transmitting_range is {quoted(reach)}, which is not a usable distance; write a "
                "positive number of metres"
            )
        survey.notes.left_out.append("the medium's interference range and success ratios")
    elif (medium := root.findtext(".//radiomedium")) and not (survey.gains or survey.links):
        name = quoted(medium.strip().rpartition(".")[2])
        survey.notes.warnings.append(f"the radio medium {name} is replaced by path loss")


def _node(mote: Element, number: int) -> Node:
    """Newer files have <pos x y>, and older ones <x> and <y>."""
    at = mote.find("interface_config/pos")
    place = {axis: mote.findtext(f"interface_config/{axis}") for axis in "xyz"}
    given = place if at is None else {axis: at.get(axis, "0") for axis in "xyz"}
    return mote.findtext("interface_config/id") or number, given | {"unit": "m"}


def _edge(edge: Element) -> Edge:
    """Of the directed graph medium. Its signal is for full power."""
    names = {"rssi": "signal", "pdr": "ratio", "channel": "channel"}
    measured = {role: edge.findtext(f"dest/{tag}") for role, tag in names.items()}
    return edge.findtext("source"), edge.findtext("dest/radio"), True, measured | {"txpower": 0}

"""GraphML. networkx would lose the ends of undirected edges, and graphs within graphs."""

from xml.etree.ElementTree import Element

from dafee.common.errors import InputError
from dafee.workbench.importers.readers.graphs import Edge, add_graph
from dafee.workbench.importers.readers.markup import parse_xml
from dafee.workbench.importers.survey import Survey


def read(text: str, survey: Survey) -> None:
    survey.kind, root = "a graph", parse_xml(text, "GraphML")
    graphs = root.findall("graph")
    if not graphs or root.find(".//hyperedge") is not None:
        raise InputError("GraphML needs a graph, and dafee reads no hyperedges")
    if len(graphs) > 1:
        survey.notes.warnings.append(f"only the first of {len(graphs)} graphs is read")
    keys = _Keys(root)
    edges: list[Edge] = []
    for graph in graphs[0].iter("graph"):
        usual = "true" if graph.get("edgedefault") == "directed" else "false"
        for edge in graph.findall("edge"):
            directed = edge.get("directed", usual) in ("true", "1")
            edges.append((edge.get("source"), edge.get("target"), directed, keys.attributes(edge)))
    ends = {end for edge in edges for end in edge[:2]}
    nodes = [n for n in graphs[0].iter("node") if n.find("graph") is None or n.get("id") in ends]
    if root.find(".//node/data//Geometry") is not None:
        survey.notes.warnings.append(
            "nodes with no x and y of their own are placed where the editor yEd draws them"
        )
    add_graph(survey, ((node.get("id"), keys.attributes(node)) for node in nodes), edges)


class _Keys:
    def __init__(self, root: Element) -> None:
        keys = root.findall("key")
        self._name = {key.get("id"): key.get("attr.name", key.get("id")) for key in keys}
        self._defaults = {
            tag: {
                self._name[key.get("id")]: key.findtext("default")
                for key in keys
                if key.get("for", "all") in (tag, "all") and key.findtext("default")
            }
            for tag in ("node", "edge")
        }

    def attributes(self, element: Element) -> dict[str | None, str | None]:
        given = {
            self._name.get(data.get("key"), data.get("key")): data.text
            for data in element.findall("data")
            if (data.text or "").strip()
        }
        box = element.find("data//Geometry")
        drawn: dict[str | None, str | None] = {} if box is None else {a: box.get(a) for a in "xy"}
        return drawn | self._defaults[element.tag] | given

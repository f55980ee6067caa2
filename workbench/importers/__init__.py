"""Scenarios from other people's files, and from networkx graphs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from dafee.common.documents import convert, located
from dafee.common.errors import InputError
from dafee.common.scenario import Scenario
from dafee.workbench.importers.assembly import assemble
from dafee.workbench.importers.readers.graphs import read_networkx
from dafee.workbench.importers.recognition import read_grids, read_network
from dafee.workbench.importers.survey import Choices, Survey, listed
from dafee.workbench.importers.traffic import read_traffic

__all__ = ["from_networkx"]


def from_networkx(graph: Any, *, tell: Callable[[str], object] = print, **choices: Any) -> Scenario:
    """A scenario from a graph, as `dafee import` makes one from GraphML.

    The keywords are that command's options, such as `preset` and `random_demands`; `sinks` and
    `gateways` are lists, and `columns` a mapping. What was assumed or left out goes to `tell`.
    """
    survey = Survey(convert(choices, Choices))
    read_networkx(graph, survey)
    scenario = assemble(survey, str(graph.name) or "graph")
    tell(survey.report())
    return scenario


def import_file(
    path: Path,
    chosen: Choices,
    encoding: str | None = None,
    *,
    demands: Path | None = None,
    positions: Path | None = None,
) -> tuple[Scenario, Survey]:
    survey = Survey(chosen)
    read_network(path, encoding, survey)
    if positions:
        _add_positions(positions, encoding, survey)
    if demands:
        grids = read_grids(demands, encoding)
        with located(demands):
            read_traffic(grids, survey)
    with located(path):
        return assemble(survey, path.name.partition(".")[0]), survey


def _add_positions(path: Path, encoding: str | None, survey: Survey) -> None:
    """Where all links are measured, a pair that was not heard stays silent, however near."""
    named = {key: meaning for key, meaning in survey.chosen.columns.items() if not key.isdecimal()}
    other = Survey(replace(survey.chosen, format=None, sheet=None, columns=named), survey.notes)
    read_network(path, encoding, other)
    placed = {name: node for name, node in other.nodes.items() if "x_m" in node}
    if not placed.keys() & survey.nodes.keys():
        raise InputError(
            f"{path}: places none of the nodes, which are named like {listed(survey.nodes, 3)}"
        )
    survey.notes.leave_out(len(placed.keys() - survey.nodes), "placed nodes that are in no link")
    survey.nodes = {name: placed.get(name, {}) for name in survey.nodes}
    if not survey.links and not survey.chosen.exponent:
        survey.positions_are_for_show = True
        survey.notes.assumed.append("positions only draw the map; with --exponent, all interfere")

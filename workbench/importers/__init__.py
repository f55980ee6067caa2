"""Scenarios from other people's files, and from networkx graphs."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dafee.common.documents import convert, located
from dafee.common.errors import InputError
from dafee.common.files import read_text
from dafee.common.scenario import Scenario
from dafee.workbench.importers import graphs, k7, meshviewer, positions
from dafee.workbench.importers.assembly import assemble
from dafee.workbench.importers.survey import Choices, Survey
from dafee.workbench.importers.traffic import read_traffic

__all__ = ["from_networkx"]


def from_networkx(graph: Any, *, tell: Callable[[str], object] = print, **choices: Any) -> Scenario:
    """A scenario from a graph, as `dafee import` makes one from GraphML.

    The keywords are that command's options, such as `preset` and `random_demands`. What was
    assumed or left out goes to `tell`.
    """
    chosen = convert(choices, Choices)
    survey = graphs.survey_of(graph, chosen)
    scenario = assemble(survey, chosen, str(graph.name) or "graph")
    tell(survey.notes())
    return scenario


def import_file(
    path: Path, demands: Path | None, chosen: Choices, encoding: str | None
) -> tuple[Scenario, Survey]:
    text = read_text(path, encoding)
    with located(path):
        survey = _reader_of(text)(text, chosen)
    if demands:
        table = read_text(demands, encoding)
        with located(demands):
            read_traffic(table, survey, chosen)
    with located(path):
        return assemble(survey, chosen, path.name.partition(".")[0]), survey


def _reader_of(text: str) -> Callable[[str, Choices], Survey]:
    start = text[:100_000].lstrip()
    if not start:
        raise InputError("the file is empty")
    if start.startswith("<") and "<graphml" in start:
        return graphs.read_graphml
    if re.search("(?i)mean[_ -]?rssi", start):
        return k7.read
    return meshviewer.read if start.startswith("{") else positions.read

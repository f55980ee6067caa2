"""Scenarios from other people's files, and from networkx graphs.

A file's bytes become text or grids of cells (`containers`). A reader for its format (`readers`)
finds plain tables in those. `columns` understands any table, `positions` and `links` enter it into
a survey, and `assembly` makes that a scenario. `trace` and `moves` read a world's files in the
same way.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import msgspec

from dafee.common.errors import InputError
from dafee.common.formats.documents import convert, located
from dafee.common.options import PathLike
from dafee.common.scenario import Scenario
from dafee.workbench.import_choices import Choices
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.assembly import assemble
from dafee.workbench.importers.containers import content_of
from dafee.workbench.importers.options import ImportOptions
from dafee.workbench.importers.positions import place_linked_nodes
from dafee.workbench.importers.readers.graphs import read_networkx
from dafee.workbench.importers.readers.workbook import demands_among
from dafee.workbench.importers.recognition import grids_in, read_network
from dafee.workbench.importers.survey import Survey
from dafee.workbench.importers.traffic import read_traffic

__all__ = ["from_networkx", "import_scenario"]

TRIED_BYTES = 2**18
"""With files up to this size, a refusal gives only the advice that it has seen to work."""


def import_scenario(
    path: PathLike,
    *,
    demands: PathLike | None = None,
    positions: PathLike | None = None,
    tell: Callable[[str], object] = print,
    **choices: Unpack[ImportOptions],
) -> Scenario:
    """A scenario from a table, a trace, a graph or a map, as ``dafee import`` makes it.

    What was assumed or left out goes to ``tell``.
    """
    others = {"demands": demands, "positions": positions}
    files = {name: Path(file) for name, file in others.items() if file}
    scenario, survey = import_file(Path(path), convert(choices, Choices), **files)
    tell(survey.report())
    return scenario


def from_networkx(
    graph: Any, *, tell: Callable[[str], object] = print, **choices: Unpack[ImportOptions]
) -> Scenario:
    """A scenario from a networkx graph, as ``dafee import`` makes one from GraphML.

    What was assumed or left out goes to ``tell``.
    """
    survey = Survey(convert(choices, Choices))
    read_networkx(graph, survey)
    scenario = assemble(survey, str(graph.name) or "graph")
    tell(survey.report())
    return scenario


def import_file(
    path: Path, chosen: Choices, *, demands: Path | None = None, positions: Path | None = None
) -> tuple[Scenario, Survey]:
    def attempt(chosen: Choices) -> tuple[Scenario, Survey]:
        return _imported(path, chosen, demands, positions)

    try:
        return attempt(chosen)
    except Refusal as refusal:
        files = [file for file in (path, demands, positions) if file]
        if all(file.is_file() and file.stat().st_size <= TRIED_BYTES for file in files):
            refusal.advice = _what_works(refusal, attempt, chosen)
        raise


def _what_works(
    refusal: Refusal, attempt: Callable[[Choices], object], chosen: Choices
) -> list[Advice]:
    """The advice that ends in a scenario or in the next question. If the file has another fault
    too, it is the advice that gets as far as that."""
    good, further = list[Advice](), list[Advice]()
    for advice in refusal.advice:
        try:
            attempt(msgspec.structs.replace(advice.added_to(chosen), deadline_factor=None))
            good.append(advice)
        except InputError as error:
            if error.args != refusal.args:
                (good if isinstance(error, Refusal) and error.advice else further).append(advice)
    return good or further


def _imported(
    path: Path, chosen: Choices, demands: Path | None, positions: Path | None
) -> tuple[Scenario, Survey]:
    survey = Survey(chosen, has_other_traffic=bool(demands))
    read_network(path, survey)
    if positions:
        with _beside(survey) as choices:
            other = Survey(choices, survey.notes, has_other_traffic=True)
            read_network(positions, other)
        with located(positions):
            place_linked_nodes(survey, other)
    if demands:
        with _beside(survey) as choices:
            content, other = content_of(demands, chosen.encoding), replace(survey, chosen=choices)
            with located(demands):
                sheets = content if isinstance(content, str) else demands_among(content, other)
                read_traffic(grids_in(sheets), other)
        survey.traffic = other.traffic
    with located(path):
        return assemble(survey, path.name.partition(".")[0]), survey


@contextmanager
def _beside(survey: Survey) -> Iterator[Choices]:
    """The choices for a second file. The format, the sheet and numbered columns are not for it."""
    met, columns = survey.notes.columns_met, survey.chosen.columns.items()
    left = {key: meaning for key, meaning in columns if not (key.isdecimal() and key in met)}
    try:
        yield msgspec.structs.replace(survey.chosen, format=None, sheet=None, columns=left)
    except Refusal as refusal:
        refusal.advice = [one for one in refusal.advice if not {"format", "sheet"} & {*one.options}]
        raise

"""Whether a grid holds a table of positions, a table of links, or a matrix."""

from contextlib import suppress
from typing import Literal

from dafee.common.errors import InputError
from dafee.workbench.importers.advice import Advice, NoTable, Refusal
from dafee.workbench.importers.cells import Grid, is_number
from dafee.workbench.importers.links import add_links
from dafee.workbench.importers.matrices import Matrix, rectangle_in, square_in, unnamed_in
from dafee.workbench.importers.positions import add_nodes, has_axes
from dafee.workbench.importers.readers import bare, matrix
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import Table, bare_table, labelled_table, most_numeric
from dafee.workbench.importers.vocabulary import LEVELS, ends_among, is_time, meaning_of

MANY_COLUMNS = 5
"""With this many columns of negative numbers, a table is a matrix even without a caption."""


def read(grids: list[Grid], survey: Survey) -> None:
    add(*find(grids, survey), survey)


def read_records(table: Table, survey: Survey) -> None:
    if not (kind := _kind(_roles(table, survey), survey.chosen.format)):
        raise NoTable(
            f"the records have the keys {listed(table.names, 20)}, but neither x and y, lat and "
            "lon, nor from and to"
        )
    add(kind, table, survey)


def add(kind: str, table: Table, survey: Survey) -> None:
    survey.kind = (
        "a matrix of links" if matrix.CELLS in table.keys.values() else f"a table of {kind}"
    )
    (add_links if kind == "links" else add_nodes)(survey, table)


def find(grids: list[Grid], survey: Survey) -> tuple[str, Table]:
    """Its kind, which is links or positions, and the table."""
    found = _labelled(grids, survey)
    if isinstance(found, Matrix):
        return "links", matrix.as_table(found, grids[0].sheet, survey)
    if found:
        return _kind(_roles(found, survey), survey.chosen.format) or "positions", found
    return bare.read(bare_table(grids, survey), survey)


def kind_of(sheet: Grid, survey: Survey) -> Literal["links", "positions", "demands"] | None:
    """Of a sheet that says what it holds."""
    with suppress(InputError):
        found = _labelled([sheet], Survey(survey.chosen))
        if not isinstance(found, Table):
            return "links" if found else None
        roles = _roles(found, survey)
        if _kind(roles, survey.chosen.format) != "links":
            return "positions"
        return "demands" if "megabits" in roles and roles.isdisjoint((*LEVELS, "pdr")) else "links"
    return None


def _labelled(grids: list[Grid], survey: Survey) -> Matrix | Table | None:
    """What shows its kind by its header, its captions or its shape."""
    wanted, grid = survey.chosen.format, most_numeric(grids)
    may_be_matrix = wanted in (None, "matrix")
    squares = [*filter(None, map(square_in, [grid, *grids] if may_be_matrix else ()))]
    if named := next((square for square in squares if square.has_header), None):
        return named
    if wanted != "matrix" and (
        table := labelled_table(grids, survey, lambda roles: bool(_kind(roles, wanted)))
    ):
        return table
    if not may_be_matrix:
        return None
    square, rectangle = next(iter(squares), None), rectangle_in(grid)
    if square and square.is_hollow:  # whose header may call the same nodes by other names
        return square
    if rectangle and (wanted or _is_of_links(rectangle, grid.sheet, survey)):
        return rectangle
    if square and (wanted or matrix.has_captions(square, grid.sheet)):
        return square
    if not (wanted or matrix.CELLS in survey.chosen.columns):
        return None
    if not (found := square or unnamed_in(grid)):
        raise InputError("a matrix needs a number or a blank in each cell")
    return found


def _is_of_links(found: Matrix, sheet: str, survey: Survey) -> bool:
    """Positions in the south-west are negative too, and a log has a time in each row."""
    stated = survey.chosen.columns.keys()
    if stated - {matrix.CELLS, matrix.ROWS} or is_time(found.corner):
        return False
    if stated or matrix.has_captions(found, sheet):
        return True
    numbers = [cell for _, row in found.rows[:200] for cell in row if is_number(cell)]
    if any(map(is_number, found.column_ids)) or 2 * sum(c[0] in "-−" for c in numbers) <= len(
        numbers
    ):
        return False
    if len(found.column_ids) < MANY_COLUMNS:
        raise Refusal(
            f"cannot tell whether {listed(found.column_ids)} are nodes or coordinates",
            Advice(
                "if each cell is the signal from its row's node to its column's", format="matrix"
            ),
            Advice(
                "if the first two are latitude and longitude",
                columns=dict(zip(found.column_ids, ("latitude", "longitude"), strict=False)),
            ),
        )
    return True


def _roles(table: Table, survey: Survey) -> set[str]:
    names = [*table.names, *survey.chosen.columns.values()]
    return {meaning.role for name in names if (meaning := meaning_of(name))}


def _kind(roles: set[str], wanted: str | None) -> str | None:
    if ends_among(roles) and wanted != "positions":
        return "links"
    if has_axes(roles) and wanted != "links":
        return "positions"
    return None

"""A matrix of gains, losses or delivery ratios, as a table with a row for each of its cells."""

import re
from collections.abc import Iterator

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.cells import Row, is_number, place
from dafee.workbench.importers.columns import stated_meaning
from dafee.workbench.importers.matrices import Matrix, is_faint
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import Table
from dafee.workbench.importers.vocabulary import LEVELS, Meaning, is_unit_of, meaning_of

CELLS, ROWS = "cells", "rows"
"""What `--column` calls the matrix's values, and the nodes of its rows."""
_END = re.compile(
    r"(?P<from_>\b(tx|send|transmit|src|source|from\b))|(?P<to>\b(rx|recei(?!ved)|dst|dest|target|to\b))",
    re.IGNORECASE,
)
_OTHER = re.compile(
    r"(?i)\b(si?nr|lqi|etx|distances?|delays?|latency|throughput|packet.?loss|loss.?rat\w+)\b"
)


def has_captions(matrix: Matrix, sheet: str) -> bool:
    """Whether they say that it is about links."""
    ends = _ends_in(" ".join([matrix.corner, *matrix.above, *matrix.beside]))
    return bool(ends or _captioned_meaning(matrix, sheet))


def as_table(matrix: Matrix, sheet: str, survey: Survey) -> Table:
    notes, ids = survey.notes, [*matrix.row_ids, *matrix.column_ids]
    if len(set(matrix.row_ids)) < len(matrix.row_ids):
        raise InputError("two rows of the matrix have the same id")
    survey.nodes |= {name: {} for name in ids}
    if matrix.numbered:
        notes.warnings.append("the nodes are numbered from 1, in their order in the matrix")
    if matrix.sums:
        notes.warnings.append(
            "left out, since these look like totals or averages and not nodes: "
            f"{listed({*matrix.sums})}"
        )
    if matrix.unread:
        notes.left_out.append(f"the columns {listed(matrix.unread)}, which are not nodes")
    if matrix.is_square and (extra := [n for n in matrix.column_ids if n not in matrix.row_ids]):
        notes.warnings.append(f"the columns {listed(extra)} have no row, and are taken to be nodes")
    if set(matrix.column_ids) <= set(matrix.titles) or sum(t[0] == "-" for t in matrix.titles) > 2:
        raise InputError(
            'there is more than one matrix; keep one, or write "channel 11" or the like above each'
        )
    _check_short_rows(matrix)
    meaning, turned = _meaning_of_cells(matrix, sheet, survey), _rows_receive(matrix, survey)
    rows, columns = ("receiver", "sender") if turned else ("sender", "receiver")
    other = f"--column {ROWS}={'from' if turned else 'to'}"
    notes.assumed.append(
        f"a row is a {rows}, and a column a {columns} (for the reverse, add {other}); 0 means no "
        "link"
    )

    def links() -> Iterator[Row]:
        for a, (where, cells) in zip(matrix.row_ids, matrix.rows, strict=True):
            for b, cell in zip(matrix.column_ids, cells, strict=False):
                if a != b and cell:
                    yield place(where), [b, a, cell] if turned else [a, b, cell]

    fixed = {"from": 0, "to": 1, meaning.role: 2}
    names = ["from", "to", CELLS]
    return Table(names, links, matrix.separator, fixed, {2: CELLS}, {2: meaning.unit})


def _check_short_rows(matrix: Matrix) -> None:
    """Between plain spaces, nobody can tell which cell is blank. A triangle is clear enough."""
    lengths, full = [len(cells) for _, cells in matrix.rows], len(matrix.column_ids)
    is_triangle = any(lengths == [*range(i, i + len(lengths))] for i in (0, 1))
    if matrix.separator == " " and min(lengths) < full and not is_triangle:
        where, cells = matrix.rows[lengths.index(min(lengths))]
        raise InputError(
            f"{place(where)}: has {len(cells)} values for {full} columns, which are not aligned; "
            "write NA in the blank cells"
        )


def _ends_in(text: str) -> list[str]:
    return [(found.lastgroup or "").strip("_") for found in _END.finditer(text.replace("_", " "))]


def _rows_receive(matrix: Matrix, survey: Survey) -> bool:
    """In a corner such as RX\\TX, the first word is for the rows."""
    if stated := survey.chosen.columns.get(ROWS):
        survey.notes.columns_met.add(ROWS)
        if not (meaning := stated_meaning(stated)) or meaning.role not in ("from", "to"):
            raise InputError(f"--column {ROWS}: write from or to, not {quoted(stated)}")
        return meaning.role == "to"
    if (said := _said_of_the_rows(" ".join([*matrix.titles, matrix.corner]), matrix.corner)) != "":
        return said == "to"
    corner, beside = _ends_in(matrix.corner), _ends_in(" ".join(matrix.beside))
    above = _ends_in(" ".join(matrix.above))
    if len(set(corner)) > 1 or len(beside) == 1:
        return (corner if len(set(corner)) > 1 else beside)[0] == "to"
    if len(above) == 1:
        return above == ["from"]
    titles = " ".join(matrix.titles)
    unclear = re.search(r"(?i)\b(rows?|col(umn)?s?)\b", titles) and _ends_in(titles)
    if (unclear or corner == ["to"]) and not _is_symmetric(matrix):
        raise Refusal(
            f"{quoted(titles if unclear else matrix.corner)} does not make clear whether the rows "
            "or the columns are the senders",
            Advice("if each row is a receiver", columns={ROWS: "to"}),
            Advice("if it is a sender", columns={ROWS: "from"}),
        )
    return False


def _said_of_the_rows(text: str, corner: str) -> str:
    """From or to, if a title has words such as "rows: receivers" or "from column to row"."""
    rows = f"rows?|{re.escape(corner)}s?" if corner.isalpha() else "rows?"
    for axis, same in ((rows, True), ("col(umn)?s?", False)):
        said = re.search(rf"(?i)\b({axis})\b\W*(are|is)?\s*(the )?(\w+)", text[:1000])
        before = re.search(rf"(?i)\b(from|to) (each |the |every )?({axis})\b", text[:1000])
        after = _ends_in(said[said.lastindex or 0]) if said and said[1] != corner else []
        if ends := [before[1].lower()] if before else after:
            return "to" if (ends == ["to"]) == same else "from"
    return ""


def _is_symmetric(matrix: Matrix) -> bool:
    cells = {
        (a, b): cell
        for a, (_, row) in zip(matrix.row_ids, matrix.rows, strict=True)
        for b, cell in zip(matrix.column_ids, row, strict=False)
        if cell
    }
    return all(cells.get((b, a)) == cell for (a, b), cell in cells.items())


def _captioned_meaning(matrix: Matrix, sheet: str) -> Meaning | None:
    """Loss alone may as well count packets, so the numbers have their say later."""
    for caption in (*matrix.titles, matrix.corner, sheet):
        if re.search(r"(?i)packet.?loss|loss.?(rate|ratio)|loss.*%", caption):
            continue
        units = re.findall(r"[(\[]([^()\[\]]+)[)\]]", caption[:200])
        for word in (caption, *caption.split(), *re.split("[ _]", caption)):
            if (meaning := meaning_of(word)) and meaning.role in (*LEVELS, "pdr"):
                unit = next((unit for unit in units if is_unit_of(word, unit)), meaning.unit)
                return meaning._replace(unit=unit if is_unit_of(word, unit) else "")
    return None


def _meaning_of_cells(matrix: Matrix, sheet: str, survey: Survey) -> Meaning:
    if stated := survey.chosen.columns.get(CELLS):
        survey.notes.columns_met.add(CELLS)
    meaning = stated_meaning(stated) if stated else _captioned_meaning(matrix, sheet)
    if meaning and meaning.role not in ("from", "to"):
        return meaning
    if other := _OTHER.search(" ".join([*matrix.titles, matrix.corner, sheet])):
        raise InputError(
            f"the matrix seems to hold {quoted(other[0])}; dafee needs gains, losses, RSSIs or "
            "delivery ratios, or else the nodes' positions"
        )
    cells = {cell for _, row in matrix.rows for cell in row if cell[:1] in "-−" or is_number(cell)}
    numbers = [cell for cell in cells if cell.strip("+-−0.,eE") and any(map(str.isdigit, cell))]
    fractions = [cell for cell in numbers if cell not in ("1", "1.0")]
    if any(cell[0] in "-−" for cell in numbers) or (fractions and all(map(is_faint, fractions))):
        survey.notes.warnings.append(
            f"the cells are taken to be gains; if they are RSSIs, add --column {CELLS}=rssi"
        )
        return Meaning((0, 0), "gain", "")
    cases = {"loss": "for path losses in dB", "pdr": "for delivery ratios"}
    if all(re.match(r"0?[.,]|.*[eE]-", cell) for cell in fractions):
        cases = {"pdr": cases["pdr"], "gain_linear": "for ratios of powers"}
    raise Refusal(
        "the matrix could hold losses, distances or traffic",
        *(Advice(when, columns={CELLS: name}) for name, when in cases.items()),
        Advice("if this is not a matrix", format="positions"),
    )

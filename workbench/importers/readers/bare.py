"""A table with no header: what its columns most likely are."""

from dataclasses import replace
from itertools import islice, pairwise

from dafee.common.errors import InputError
from dafee.workbench.importers.advice import Advice, NoTable, Refusal
from dafee.workbench.importers.cells import as_id, is_number
from dafee.workbench.importers.columns import stated_meaning
from dafee.workbench.importers.positions import has_axes
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import Table


def read(table: Table, survey: Survey) -> tuple[str, Table]:
    """Its kind, which is links or positions, and the table with its meanings."""
    rows, wanted = table.sample(), survey.chosen.format
    stated = {int(k) - 1: v for k, v in survey.chosen.columns.items() if k.isdecimal()}
    width = max(map(len, rows), default=0)
    if not stated and wanted != "links":
        if len(rows) < 2 or width < 2:
            raise NoTable("the file holds no table with at least two rows and two columns")
        if width > 5 and all(is_number(cell) for row in rows[:2] for cell in row if cell):
            raise Refusal(
                f"each row has {width} numbers, and there is no header. A table of positions "
                "needs one row for each node",
                Advice("if each cell is a link from its row to its column", format="matrix"),
            )
        if width > 5 or not any(map(is_number, rows[0])):
            raise NoTable(
                f"cannot tell what {listed(rows[0], 20)} stands for; name the columns id, x and "
                "y, or lat and lon, or from, to and gain or rssi: in a header, or with --column"
            )
    if stated and rows[1:] and not any(map(is_number, rows[0])) and any(map(is_number, rows[1])):
        survey.notes.leave_out(1, "header rows, since --column names the columns")
        every = table.rows
        rows, table = rows[1:], replace(table, rows=lambda: islice(every(), 1, None))
    given = {meaning.role: i for i, v in stated.items() if (meaning := stated_meaning(v))}
    kind = wanted or _kind_of_bare(rows, width, set(given), survey)
    usual = _link_columns(rows) if kind == "links" else _position_columns(rows, width, stated)
    free = [i for i in range(width) if i not in stated]
    alike = [{"gain", "loss", "rssi"}, {"x", "latitude"}, {"y", "longitude"}]
    taken = set(given).union(*(roles for roles in alike if roles & given.keys()))
    fixed = dict(zip((role for role in usual if role not in taken), free, strict=False))
    for role in {"z", "radios"} & fixed.keys() if stated else ():  # they follow the coordinates
        cells = [row[fixed[role]] for row in rows if row[fixed[role] :]]
        if fixed[role] < max(given.values(), default=0) or not any(map(is_number, cells)):
            del fixed[role]
    order = sorted(fixed | given, key=(fixed | given).__getitem__)
    survey.notes.assumed.append(
        f"there is no header, so the columns are {', '.join(order)} (--column NUMBER=MEANING)"
    )
    if unread := [i + 1 for i in free if i not in fixed.values()]:
        survey.notes.warnings.append(f"the columns {listed(unread)} are not read")
    if not (has_axes(set(order)) if kind == "positions" else {"from", "to"} <= set(order)):
        raise InputError(
            f"the columns {', '.join(order)} are not enough for a table of {kind}; name the "
            "missing ones with --column NUMBER=MEANING"
        )
    names = [f"column {i + 1}" for i in range(width)] if stated else []
    return kind, replace(
        table, names=names, fixed=fixed, keys={i: str(i + 1) for i in range(width)}
    )


def _kind_of_bare(rows: list[list[str]], width: int, given: set[str], survey: Survey) -> str:
    """In a table of links, the second column names nodes as the first does."""
    if given - {"channel", "unit"}:
        return "links" if given & {"from", "to", "gain", "loss", "rssi", "pdr"} else "positions"
    full = [row for row in rows if len(row) == width]
    first, second = ([as_id(row[i]) for row in full] for i in (0, 1))
    if width < 3 or any(is_number(cell) and not cell.isdecimal() for cell in first + second):
        return "positions"
    named, shared = not any(map(is_number, second)), set(first) & set(second)
    at = _level_column(full)
    levels = [_float(row[at]) for row in full if row[0] != row[1]] or [0]
    like_gains = sum(-200 <= level <= -10 for level in levels) >= 0.9 * len(levels)
    if like_gains and shared:
        survey.notes.warnings.append(
            "each row is taken to be a link with its gain in dB; if that is an RSSI, add "
            f"--column {at + 1}=rssi; for positions, --format positions"
        )
        return "links"
    like_losses = len(shared) > 1 and set(second) <= set(first) and min(levels) > 30
    repeated = like_gains and len(set(first)) < len(first)
    if named or repeated or (like_losses and len(levels) == len(full)):
        raise Refusal(
            "cannot tell what the rows are",
            Advice("if each is an id and its coordinates", format="positions"),
            Advice("if each is a sender, a receiver and a gain or a loss", format="links"),
        )
    return "positions"


def _level_column(rows: list[list[str]]) -> int:
    """The third, unless that holds channels."""
    return 2 + all(
        len(row) > 3 and as_id(row[2]).isdecimal() and _float(row[2]) < 30 for row in rows
    )


def _float(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return 0.0


def _link_columns(rows: list[list[str]]) -> list[str]:
    """Files write a loss with either sign."""
    at = _level_column(rows)
    level = "loss" if any(_float(row[at]) > 1 for row in rows if len(row) > at) else "gain"
    return ["from", "to", "channel", level] if at > 2 else ["from", "to", level]


def _position_columns(rows: list[list[str]], width: int, stated: dict[int, str]) -> list[str]:
    if width == 2 or (0 in stated and stated[0].lower() not in ("id", "ignore")):
        return ["x", "y", "z"]
    if 0 not in stated and _could_be_coordinates(rows, width):
        whole = [all(as_id(row[i]).isdecimal() for row in rows if row[i:]) for i in (0, 1)]
        advice = [Advice(columns={"1": "id"}), Advice(columns={"1": "x"})]
        if whole[0]:
            advice.append(Advice("if it is neither", columns={"1": "ignore"}))
        if all(whole):
            advice.append(Advice("if each row is a link", format="links"))
        raise Refusal("the first column could hold ids or coordinates", *advice)
    if stated.get(0, "").lower() == "ignore":
        return ["x", "y", "z", "radios"]
    return ["id", "x", "y", "z", "radios"]


def _could_be_coordinates(rows: list[list[str]], width: int) -> bool:
    """Whole numbers are ids if they count up, or if the others cannot be y and a height."""
    leading = [as_id(row[0]) for row in rows]
    if not all(map(is_number, leading)):
        return False
    if not all(map(str.isdecimal, leading)) or (width == 3 and len(set(leading)) < len(leading)):
        return True
    steps = sorted(b - a for a, b in pairwise(sorted(map(_float, leading))))
    if width > 3 or steps[len(steps) // 2] <= 2:
        return False
    second, third = ([_float(row[i]) for row in rows if len(row) > i] for i in (1, 2))
    wide, high = max(second) - min(second), max(third) - min(third)
    return not 0 < max(wide, high) < 0.5 and (high <= wide / 3 or "0" in leading)

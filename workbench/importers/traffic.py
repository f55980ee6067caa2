"""Tables of demands."""

from dataclasses import replace

from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.survey import Choices, Survey
from dafee.workbench.importers.tables import as_id, is_number, read_table

_ALIASES = {
    "from": "from source src sender tx transmitter origin fromnode fromid",
    "to": "to target dst dest destination receiver rx tonode toid",
    # "MB" and "Mb" differ only in case, so neither is taken.
    "megabits": "megabits mbit mbits demandmbit trafficmbit volumembit demand traffic volume",
}


def read_traffic(text: str, survey: Survey, chosen: Choices) -> None:
    table = read_table(text, _ALIASES, lambda roles: len(roles) == 3)
    if not table.column:
        cells = table.rows[0][1] if table.rows else []
        if max((len(row[1]) for row in table.rows), default=0) != 3 or not is_number(cells[-1]):
            raise InputError(f"expected the columns from, to and megabits, not {quoted(cells)}")
        table = replace(table, column={role: i for i, role in enumerate(_ALIASES)})
    survey.assumed.append("the demands' sizes are in megabits")
    survey.leave_out(table.title_rows, "title rows above the demands")
    survey.ignore_columns(table.unknown_columns)
    known, survey.traffic = {node["id"] for node in survey.nodes}, []
    for row, measured in zip(table.rows, table.numbers(["megabits"], chosen.decimal), strict=True):
        ends = {end: as_id(table.cell(row, end)) for end in ("from", "to")}
        for end, name in ends.items():
            if name not in known:
                raise InputError(
                    f"line {row[0]}: {end} is {quoted(name)}, which is no imported node"
                )
        if ends["from"] == ends["to"] or measured.get("megabits", -1) < 0:
            raise InputError(f"line {row[0]}: a demand needs two nodes, and megabits of 0 or more")
        survey.traffic.append(ends | measured)
    if not survey.traffic:
        raise InputError("there are no demands under the header")

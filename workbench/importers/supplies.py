"""Each node's battery, whether it is on mains, and whether it relays.

Columns of these names often mean something else, such as a battery's level or the id of a node's
relay. So one is read only if its unit or its cells show what it is, or if `--column` says so.
"""

import re
from typing import Any

from dafee.common.errors import InputError, quoted
from dafee.workbench.import_choices import Choices
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.cells import Notation, as_id, place
from dafee.workbench.importers.columns import IGNORE, Column, Columns
from dafee.workbench.importers.placing import Measures
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.vocabulary import (
    COULOMBS,
    JOULES,
    MISSING,
    SUPPLIES,
    VOLTAGE,
    plain,
    supply_of,
)

_YES, _NO = "y|yes|t|true|1|x|[✓✔☑]\ufe0f?", "n|no|f|false|0|☐"
_MAINS = r"(mains|ac|dc|grid|line|poe|usb|wired|plugged|external|wall)\b.*"
_BATTERY = r"(bat|batt|battery|batteries)\b.*"
_ANSWERS = {
    "mains": (f"{_YES}|{_MAINS}", f"{_NO}|{_BATTERY}|solar.*"),
    "relay": (f"{_YES}|relay|router|repeater|coordinator", f"{_NO}|leaf|end ?(device|node)"),
}
_CAPACITY = "write a capacity such as 27000 J, 7.5 Wh or 2500 mAh 3 V"


def wired_nodes(chosen: Choices) -> list[str]:
    hubs = (*chosen.sinks, *chosen.gateways) if chosen.wired else ()
    return [*dict.fromkeys(as_id(str(hub)) for hub in hubs)]


def with_supplies(survey: Survey, data: dict[str, Any]) -> dict[str, Any]:
    """The scenario's keys, with the backbone and the batteries."""
    chosen, notes = survey.chosen, survey.notes
    nodes = [node | survey.supplies.get(node["id"], {}) for node in data["nodes"]]
    wired = wired_nodes(chosen)
    data = data | {"nodes": nodes, "backbone": wired}
    if wired:
        notes.assumed.append(f"the backbone, which is wired and on mains, is {listed(wired)}")
    unplugged = [node for node in nodes if not node.get("mains") and node["id"] not in wired]
    lacking = [node["id"] for node in unplugged if "battery_j" not in node]
    if chosen.battery:
        try:
            battery_j = _joules(chosen.battery, "", chosen.battery_volts, None)
        except InputError as error:
            raise error.at("--battery", " ") from None
        notes.assumed.append(f"{len(lacking):,} nodes have a battery of {battery_j:g} J")
        return data | {"battery_j": battery_j}
    if 0 < len(lacking) < len(nodes) - len(wired):
        notes.warnings.append(
            f"no capacity is given for {listed(lacking)}, so they never run out; add --battery"
        )
    return data


def take_supplies(columns: Columns) -> None:
    """Of the columns that are still unread."""
    survey = columns.survey
    named = {c: meaning for c in columns.unread if (meaning := supply_of(c.name))}
    doubtful = []
    for column, (_, role, unit) in sorted(named.items(), key=lambda item: item[1].rank):
        if role == "voltage" and "battery" not in columns.of:
            continue
        if role not in columns.of and _is_plainly(role, unit, column, columns):
            columns.take(role, column)
        elif role not in columns.of and role != "voltage" and _cells(columns, column):
            doubtful.append((role, column))
    if survey.chosen.preset == "tsch":
        if taken := [columns.of.pop(role).name for role in SUPPLIES if role in columns.of]:
            survey.notes.warnings.append(f"--preset tsch does not use the columns {listed(taken)}")
        return
    for role, column in doubtful:
        if role == "battery":
            how = column.advice({"battery_j": "(or battery_wh, or battery_mah) if it is one"})
            survey.notes.warnings.append(
                f"{quoted(column.name)} is not used, since no unit shows it to be a capacity; "
                f"add {how[0]}"
            )
        elif "power" not in column.name.lower():  # which has a warning of its own
            survey.notes.warnings.append(
                f"{quoted(column.name)} is not used, since its cells are not yes and no"
            )


def _cells(columns: Columns, column: Column) -> set[str]:
    """The different ones that hold anything."""
    cells = {as_id(row[column.index]) for _, row in columns.table.rows() if row[column.index :]}
    return {cell for cell in cells if cell.lower() not in MISSING}


def _is_plainly(role: str, unit: str, column: Column, columns: Columns) -> bool:
    cells = _cells(columns, column)
    if role == "voltage" or not cells:
        return bool(cells)
    if role == "battery":
        units = [_unit(re.sub(r"^[^A-Za-z]*\d", "", VOLTAGE.sub("", cell))) for cell in cells]
        return any(one in JOULES | COULOMBS for one in (_unit(unit), *units))
    known = {cell for cell in cells if _answer(role, cell) is not None}
    if unit == "source":  # where "power" is 0 or 1, that may be dBm
        return any(re.fullmatch(f"{_MAINS}|{_BATTERY}", cell.lower()) for cell in known)
    if "id" in columns.of and (cells - known) & _cells(columns, columns.of["id"]):
        return False  # it names other nodes
    return known == cells or not known <= {"0", "1"}


def _answer(role: str, cell: str) -> bool | None:
    yes, no = (re.fullmatch(words, as_id(cell).lower()) for words in _ANSWERS[role])
    return bool(yes) if yes or no else None


def read_supplies(columns: Columns, measures: Measures, places: dict[str, int | str]) -> None:
    survey, relay = columns.survey, columns.of.get("relay")
    wired = wired_nodes(survey.chosen)
    said = {_answer("relay", cell) for cell in _cells(columns, relay)} if relay else set()
    relays_if_blank = None if said >= {True, False} else True not in said
    for name, cells in measures.items():
        where = places[name]
        keys = survey.supplies[name] = {}
        if _flag("mains", False, columns, where, cells):
            keys["mains"] = True
        if not _flag("relay", relays_if_blank, columns, where, cells):
            keys["relay"] = False
        if "battery" in columns.of and not ("mains" in keys or name in wired):
            keys |= _battery(columns, where, cells)
    if used := [columns.of[role].name for role in SUPPLIES if role in columns.of]:
        keys_used = [key for keys in survey.supplies.values() for key in keys]
        survey.notes.assumed.append(
            f"by {listed(used)}, nodes with a battery: {keys_used.count('battery_j'):,}; on mains: "
            f"{keys_used.count('mains'):,}; that do not relay: {keys_used.count('relay'):,}"
        )


def _flag(
    role: str, if_blank: bool | None, columns: Columns, where: int | str, cells: dict[str, Any]
) -> bool:
    answer = _answer(role, cells[role]) if role in cells else if_blank
    if answer is None:
        column = columns.of[role]
        words = "yes or no" if role == "relay" else "yes, no, mains or battery"
        value = quoted(cells[role]) if role in cells else "blank"
        raise Refusal(
            f"{place(where)}: {column.name} is {value}, but should be {words}. Correct it",
            *column.advice({IGNORE: "to do without the column"}),
        )
    return answer


def _battery(columns: Columns, where: int | str, cells: dict[str, Any]) -> dict[str, Any]:
    column, chosen = columns.of["battery"], columns.survey.chosen
    if "battery" not in cells:
        if chosen.battery:
            return {}
        raise InputError(
            f"{place(where)}: {column.name} is blank; fill it in, write mains there if the node "
            "has no battery, or add --battery with a capacity for all such nodes"
        )
    if re.fullmatch(_MAINS, cells["battery"].lower()):
        return {"mains": True}
    try:
        volts = _volts_in(column.name) or chosen.battery_volts
        if "voltage" in cells:
            unit = _unit_of(columns.of["voltage"]) or "V"
            volts = _volts_in(cells["voltage"]) or _volts_in(f"{cells['voltage']} {unit}") or 0
        return {"battery_j": _joules(cells["battery"], _unit_of(column), volts, columns)}
    except InputError as error:
        raise error.at(f"{place(where)}: {column.name}", " ") from None


def _unit_of(column: Column) -> str:
    """The one that `--column` gives, or else the one that ends its name."""
    last_word = re.split(r"[\W_]+", column.name.strip(")] "))[-1]
    meaning = supply_of(column.name) or supply_of(f"battery {last_word}")
    return column.unit or (meaning.unit if meaning else "")


def _unit(text: str) -> str:
    return plain(text).lower().removesuffix("s")


def _volts_in(text: str) -> float | None:
    if not (found := VOLTAGE.search(text)):
        return None
    return float(found["volts"].replace(",", ".")) / (1000 if found["milli"] else 1)


def _joules(text: str, unit: str, volts: float | None, columns: Columns | None) -> float:
    """A unit and a voltage in the text beat those that are given."""
    amount = VOLTAGE.sub("", text).strip(" ,;@/()") if VOLTAGE.search(text) else text
    notation = columns.notation if columns else Notation()
    if columns and not notation.shown_at:
        decimal = columns.survey.chosen.decimal
        notation = Notation.of([("a capacity", [amount])], columns.table.separator, decimal)
    try:
        value, own_unit = notation.read(amount)
    except InputError:
        raise InputError(f"is {quoted(text)}, which is no capacity; {_CAPACITY}") from None
    unit = _unit(own_unit or unit)
    if unit in COULOMBS:
        joules = value * COULOMBS[unit] * _checked_volts(text, _volts_in(text) or volts)
    elif unit in JOULES:
        joules = value * JOULES[unit]
    else:
        raise InputError(f"is {quoted(text)}, with no unit of energy or charge; {_CAPACITY}")
    if not 1e-12 <= joules <= 1e12:
        raise InputError(f"is {quoted(text)}, which no battery holds; {_CAPACITY}")
    return float(f"{joules:.12g}")


def _checked_volts(text: str, volts: float | None) -> float:
    if volts is None:
        raise Refusal(
            f"is {quoted(text)}, which is a charge and needs a voltage",
            Advice("or whichever voltage the batteries have", battery_volts=3.0),
        )
    if not 0.5 <= volts <= 1000:
        raise InputError(f"is {quoted(text)}, but its voltage is not 0.5 to 1000 V; correct that")
    return volts

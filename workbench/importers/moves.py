"""Positions over time, from a table, a file of BonnMotion, or a scenario of ns-2."""

import math
import re
from array import array
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from dafee.common.arrays import Floats
from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import located
from dafee.common.scenario import Scenario
from dafee.workbench.import_choices import Choices
from dafee.workbench.importers.cells import Grid, place
from dafee.workbench.importers.columns import Columns
from dafee.workbench.importers.containers import content_of
from dafee.workbench.importers.readers.simulators import NS_2, ns_2_id
from dafee.workbench.importers.readers.workbook import chosen_sheets
from dafee.workbench.importers.recognition import grids_in
from dafee.workbench.importers.survey import Survey
from dafee.workbench.importers.tables import labelled_table
from dafee.workbench.importers.timed import Coverage, check_known, ids_by_number, read_as_imported
from dafee.workbench.importers.times import Stamps
from dafee.workbench.importers.vocabulary import TIMES

Position = tuple[float, float, float]
_BONNMOTION = re.compile(r"\s*(#3D|[\d.][\d.eE+\- \t]*$)", re.MULTILINE)
_NS_2_ORDER = re.compile(
    r"(?i)\s*\$\w+\s+at\s+(\S+)\s+[\"{]?\s*\\?\$([\w()]+)\s+(setdest|set\s+[XYZ]_)\s([^\"};#]*)"
)


@dataclass(frozen=True)
class Moves:
    waypoints: dict[str, Floats]
    """Each node's rows of time, x, y and z, in order of time from 0. Two of one time are a jump."""
    coverage: Coverage

    def at(self, time_s: float) -> dict[str, Position]:
        """Where each node is that the file moves. After its last row, a node stays."""
        return {node: _on_the_way(rows, time_s) for node, rows in self.waypoints.items()}


def _on_the_way(waypoints: Floats, time_s: float) -> Position:
    passed = max(int(np.searchsorted(waypoints[:, 0], time_s * (1 + 1e-12), "right")) - 1, 0)
    leg = waypoints[passed : passed + 2]
    x, y, z = (float(np.interp(time_s, leg[:, 0], leg[:, axis])) for axis in (1, 2, 3))
    return x, y, z


def read_moves(path: Path, encoding: str | None, scenario: Scenario) -> Moves:
    """Until its first row, a node is where the scenario has it."""
    ways, remarks = read_as_imported(partial(_ways, path, scenario), scenario, encoding)
    waypoints = {}
    for node in (node for node in scenario.nodes if node.id in ways):
        rows = np.where(np.isnan(ways[node.id]), (0, *node.position_m), ways[node.id])
        waiting = [(time_s, *node.position_m) for time_s in (0, rows[0, 0])]
        waypoints[node.id] = np.vstack([waiting, rows]) if rows[0, 0] else rows
    times = [rows[:, 0] for rows in ways.values()]
    span_s = (min(one[0] for one in times), max(one[-1] for one in times))
    from_s = np.concatenate([[one[0], *one[:-1]] for one in times])
    return Moves(waypoints, Coverage("the file of moves", len(from_s), span_s, from_s, remarks))


def _ways(path: Path, scenario: Scenario, chosen: Choices) -> tuple[dict[str, Floats], list[str]]:
    """Each node's rows, with NaN for a height that the file lacks; and what was assumed."""
    content = content_of(path, chosen.encoding)
    survey = Survey(chosen)
    remarks = survey.notes.warnings
    in_order = {str(number): node.id for number, node in enumerate(scenario.nodes)}
    with located(path):
        if isinstance(content, str) and re.search(r"(?m)^[ \t]*\$(ns|node)", content):
            orders = _orders_of_ns_2(content)
            ids = ids_by_number(orders, in_order, scenario, remarks)
            starts = {node.id: node.position_m for node in scenario.nodes}
            check_known([ids.get(number, number) for number in orders], scenario)
            named = {ids.get(number, number): some for number, some in orders.items()}
            ways = {name: _obeyed(some, starts[name]) for name, some in named.items()}
        elif isinstance(content, str) and _BONNMOTION.match(content):
            lines = _lines_of_bonnmotion(content)
            ids = ids_by_number(lines, in_order, scenario, remarks)
            ways = {ids.get(number, number): rows for number, rows in lines.items()}
        else:
            ways = _rows_of_table(content, survey)
        check_known(ways, scenario)
        if not ways:
            raise InputError("no node has a time and a position")
        for name, rows in ways.items():
            if (abs(rows[:, 1:]) > 1e9).any():
                raise InputError(f"{quoted(name)} goes infinitely far away; check its coordinates")
    return ways, remarks


def _rows_of_table(content: str | list[Grid], survey: Survey) -> dict[str, Floats]:
    def enough(roles: set[str]) -> bool:
        return {"id", "x", "y"} <= roles and not roles.isdisjoint(TIMES)

    grids = grids_in(content) if isinstance(content, str) else chosen_sheets(content, survey)
    if not (table := labelled_table(grids, survey, enough)):
        raise InputError(
            "moves are a file of BonnMotion or ns-2, or a table with the columns time_s, id, x_m "
            "and y_m, in the scenario's coordinates and not in degrees"
        )
    columns = Columns(table, ("id", "x", "y", "z", "unit", *TIMES), survey)
    stamps = Stamps(columns)
    numbers: dict[str, int] = {}
    figures = array("d")
    for where, record in columns.records():
        if lacking := [role for role in ("id", "x", "y") if role not in record]:
            raise InputError(
                f"{place(where)}: there is no {lacking[0]}; fill it in or drop the row"
            )
        if "degrees" in record:
            raise InputError(f"{place(where)}: give the scenario's x_m and y_m, and not degrees")
        stamps.add(where, record)
        number = numbers.setdefault(record["id"], len(numbers))
        figures.extend((number, record["x"], record["y"], record.get("z", math.nan)))
    if not numbers:
        return {}
    rows = np.frombuffer(figures).reshape(-1, 4)
    node = rows[:, 0].astype(int)
    rows[:, 0] = stamps.seconds(node)
    by_node = np.split(rows[np.lexsort((rows[:, 0], node))], np.bincount(node).cumsum()[:-1])
    return dict(zip(numbers, by_node, strict=True))


def _numbers(text: str, line: int) -> list[float]:
    try:
        if all(map(math.isfinite, numbers := [float(word) for word in text.split()])):
            return numbers
    except ValueError:
        pass
    raise InputError(f"line {line}: expected plain numbers, not {quoted(text.strip())}")


def _lines_of_bonnmotion(text: str) -> dict[str, Floats]:
    """A line for each node, of t x y t x y and so on. Under "#3D", each point has a z too.
    OMNeT++ needs no such mark, so lines that make sense only with a z have one."""
    lines = {
        number: _numbers(line, number)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not line.lstrip().startswith("#")
    }

    def misfits(width: int) -> list[int]:
        return [
            number
            for number, line in lines.items()
            if len(line) % width or (np.diff([0, *line[::width]]) < 0).any()
        ]

    has_z = misfits(3) and not misfits(4) and max(map(len, lines.values())) > 4
    width = 4 if has_z or text.lstrip().startswith("#3D") else 3
    if wrong := misfits(width):
        raise InputError(
            f"line {wrong[0]}: a line of BonnMotion repeats {'t x y z'[: 2 * width - 1]}, with "
            "rising times; a table needs the header time_s, id, x_m, y_m"
        )
    points = (np.reshape(line, (-1, width)) for line in lines.values())
    padding = ((0, 0), (0, 4 - width))
    return {str(i): np.pad(p, padding, constant_values=math.nan) for i, p in enumerate(points)}


@dataclass(frozen=True)
class _Order:
    """Go there at that speed, or at once. A coordinate that is NaN stays."""

    time_s: float
    goal: list[float]
    speed_mps: float = math.inf


def _orders_of_ns_2(text: str) -> dict[str, list[_Order]]:
    """Other commands than `set X_` and `setdest` are passed over."""
    orders = defaultdict(list)
    for number, line in enumerate(text.split("\n"), 1):
        if start := NS_2.match(line):
            when, node, verb, arguments = "0", start[1], f"set {start[2]}_", start[3]
        elif timed := _NS_2_ORDER.match(line):
            when, node, verb, arguments = timed.groups()
        elif re.match(r"(?i)[^#]*\b(setdest|set\s+[XYZ]_)\s", line):
            raise InputError(f"line {number}: dafee runs no Tcl; write out {quoted(line.strip())}")
        else:
            continue
        time_s, *values = _numbers(f"{when} {arguments}", number)
        if time_s >= 0 and len(values) == 1 and verb.endswith("_"):
            goal = [values[0] if axis == verb[-2].upper() else math.nan for axis in "XYZ"]
            orders[ns_2_id(node)].append(_Order(time_s, goal))
        elif time_s >= 0 and len(values) == 3 and values[2] >= 0:
            orders[ns_2_id(node)].append(_Order(time_s, [*values[:2], math.nan], values[2]))
        else:
            raise InputError(
                f"line {number}: setdest takes x, y and a speed, and set X_ takes one number; no "
                "time or speed is negative"
            )
    return orders


def _obeyed(orders: list[_Order], start: Position) -> Floats:
    """A new order ends the walk that is under way."""
    rows: list[tuple[float, ...]] = [(0, *start)]
    for order in sorted(orders, key=lambda order: (order.time_s, -order.speed_mps)):
        here = _on_the_way(np.array(rows[-2:]), order.time_s)
        if rows[-1][0] > order.time_s:
            rows.pop()
        if rows[-1][0] < order.time_s:
            rows.append((order.time_s, *here))
        goal = np.where(np.isnan(order.goal), here, order.goal).tolist()
        if order.speed_mps:
            rows.append((order.time_s + math.dist(here, goal) / order.speed_mps, *goal))
    return np.array(rows[[row[0] for row in rows].count(0) - 1 :])

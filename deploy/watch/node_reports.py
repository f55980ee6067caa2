"""What nodes report of themselves, and how that changes a scenario."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from msgspec.structs import replace

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import Record, check_format, convert, parse_document
from dafee.common.formats.files import decoded
from dafee.common.kinds.ether import Ether
from dafee.common.scenario import (
    Amount,
    Demand,
    Flow,
    Gain,
    Node,
    Scenario,
    batteries_of,
    checked_scenario,
    with_text_ids,
)

_OWN_END = {"gains": "to", "demands": "from", "flows": "from"}
FAR_M = 10
"""From this far, no antenna makes up for all loss beyond the first metre."""
FULLEST = 2
"""No battery holds more than this many times what the scenario gives it."""


class Report(Record, kw_only=True, frozen=True):
    """Demands and flows replace all of the node's own. None leaves those of the scenario."""

    format: int = 1
    gains: tuple[Gain, ...] = ()
    demands: tuple[Demand, ...] | None = None
    flows: tuple[Flow, ...] | None = None
    battery_j: Amount | None = None


def parse_report(node: str, data: bytes) -> Report:
    """A node may leave out its own end of each row, and may not name another."""
    table = parse_document(decoded(data, None), is_json=True) if data else {}
    check_format(table)
    for key, end in _OWN_END.items():
        for i, row in enumerate(rows := table[key] if isinstance(table.get(key), list) else []):
            if isinstance(row, dict):
                rows[i] = with_text_ids({end: node} | row)
                if rows[i][end] != node:
                    raise InputError(
                        f"{key}[{i}]: `{end}` is {quoted(rows[i][end])}, but a node speaks only "
                        f"for itself; set `{end}` to {quoted(node)}, or leave it out"
                    )
    return convert(table, Report)


def _refuse_the_impossible(report: Report, scenario: Scenario, nodes: Mapping[str, Node]) -> None:
    for i, row in enumerate(report.gains):
        claim = f"gains[{i}]: a gain of {row.gain_db:g} dB from {quoted(row.source)} is impossible"
        if row.gain_db >= 0:
            raise InputError(f"{claim}; give the received power minus the sent power, both in dBm")
        if (law := scenario.path_loss) and row.source in nodes:
            metres = math.dist(*(nodes[end].position_m for end in row.pair))
            if metres > FAR_M and row.gain_db > -law.reference_db:
                raise InputError(
                    f"{claim} over {metres:.0f} m, since path_loss gives only "
                    f"{-law.reference_db:g} dB at 1 m; check the measurement and the positions"
                )


def _refuse_the_overfull(report: Report, full_j: float) -> None:
    if (report.battery_j or 0) > FULLEST * full_j:
        raise InputError(
            f"battery_j: {report.battery_j:g} J is far more than the {full_j:g} J of its full "
            "battery; give the joules that are left, or raise battery_j in the scenario"
        )


def _among(report: Report, nodes: Mapping[str, Node]) -> tuple[Report, list[str]]:
    """The report without its rows about other nodes than these, and those others."""
    changes, unknown = dict[str, Any](), list[str]()
    for key in _OWN_END:
        if rows := getattr(report, key):
            changes[key] = tuple(row for row in rows if {*row.pair} <= nodes.keys())
            unknown += [end for row in rows for end in row.pair if end not in nodes]
    return replace(report, **changes), unknown


def with_reports(scenario: Scenario, reports: Mapping[str, Report]) -> Scenario:
    """The reports' rows come first, so an error in the first report has its own row number."""
    changes: dict[str, Any] = {"gains": _gains(scenario, reports)}
    for key in ("demands", "flows"):
        said = {n: rows for n, r in reports.items() if (rows := getattr(r, key)) is not None}
        kept = (row for row in getattr(scenario, key) if row.source not in said)
        changes[key] = (*(row for rows in said.values() for row in rows), *kept)
    return checked_scenario(replace(scenario, **changes))


def _gains(scenario: Scenario, reports: Mapping[str, Report]) -> tuple[Gain, ...]:
    """A gain with no channel holds on all."""
    ether = Ether(scenario)
    heard = [
        _over(ether.row(*row.pair, row.channel) or row, row)
        for report in reports.values()
        for row in report.gains
    ]
    said = {(row.pair, row.channel): row for report in reports.values() for row in report.gains}
    kept = (
        replace(_over(row, new), channel=row.channel)
        if (new := said.get((row.pair, None)))
        else row
        for row in scenario.gains
        if (row.pair, row.channel) not in said
    )
    return (*heard, *kept)


def _over(old: Gain, new: Gain) -> Gain:
    """What was barred stays barred, and a delivery ratio stays until a new one is reported."""
    pdr = old.pdr if new.pdr is None else new.pdr
    return replace(new, usable=old.usable and new.usable, pdr=pdr)


class Reports:
    """The last good report of each node."""

    def __init__(self, on_news: Callable[[str, Report], None] = lambda *_: None) -> None:
        """`on_news` hears of each good report once."""
        self.complaints: dict[str, str] = {}
        """What is wrong with each node's latest report."""
        self._on_news, self._good, self._taken = on_news, dict[str, Report](), dict[str, bytes]()

    def read(self, scenario: Scenario, written: Mapping[str, bytes]) -> dict[str, Report]:
        """Together, they fit the scenario."""
        nodes = {node.id: node for node in scenario.nodes}
        full_j = batteries_of(scenario)
        latest, refused, dropped = {}, {}, {}
        for node in (node for node in nodes if node in written):
            try:
                report = parse_report(node, written[node])
                _refuse_the_impossible(report, scenario, nodes)
                _refuse_the_overfull(report, full_j.get(node, math.inf))
            except InputError as error:
                report, refused[node] = self._good.get(node, Report()), str(error)
            latest[node], unknown = _among(report, nodes)
            if unknown:
                dropped[node] = (
                    "some rows of its report.json are dropped, since the scenario has no node "
                    f"{quoted(unknown[0])}"
                )
        try:
            with_reports(scenario, latest)
        except InputError:
            latest = self._those_that_fit(scenario, latest, refused)
        for node, report in latest.items():
            if node not in refused and written[node] != self._taken.get(node):
                self._on_news(node, report)
        self._good, self._taken = latest, dict(written)
        refusals = {node: f"its report.json is refused: {why}" for node, why in refused.items()}
        self.complaints = dropped | refusals
        return latest

    def _those_that_fit(
        self, scenario: Scenario, latest: dict[str, Report], refused: dict[str, str]
    ) -> dict[str, Report]:
        fitting, nodes = dict[str, Report](), {node.id: node for node in scenario.nodes}
        for node, newest in latest.items():
            for report in (newest, _among(self._good.get(node, Report()), nodes)[0]):
                try:
                    with_reports(scenario, {node: report} | fitting)
                except InputError as error:
                    refused.setdefault(node, str(error))
                else:
                    fitting[node] = report
                    break
        return fitting

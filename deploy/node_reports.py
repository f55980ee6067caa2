"""What nodes report of themselves, and how that changes a scenario."""

from collections.abc import Callable, Mapping
from typing import Any

import msgspec
from msgspec.structs import replace

from dafee.common.documents import Record, check_format, convert, parse_document
from dafee.common.errors import InputError, quoted
from dafee.common.files import decoded
from dafee.common.scenario import Gain, Scenario, Traffic, load_scenario, with_text_ids

_OWN_END = {"gains": "to", "demands": "from", "flows": "from"}


class Report(Record, kw_only=True, frozen=True):
    """Demands and flows replace all of the node's own. None leaves those of the scenario."""

    format: int = 1
    gains: tuple[Gain, ...] = ()
    demands: tuple[Traffic, ...] | None = None
    flows: tuple[Traffic, ...] | None = None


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
                        "for itself"
                    )
    return convert(table, Report)


def with_reports(scenario: Scenario, reports: Mapping[str, Report]) -> Scenario:
    """The reports' rows come first, so an error in the first report has its own row number."""
    changes: dict[str, Any] = {"gains": _gains(scenario, reports)}
    for key in ("demands", "flows"):
        said = {n: rows for n, r in reports.items() if (rows := getattr(r, key)) is not None}
        kept = (row for row in getattr(scenario, key) if row.source not in said)
        changes[key] = (*(row for rows in said.values() for row in rows), *kept)
    return load_scenario(msgspec.to_builtins(replace(scenario, **changes)))


def _gains(scenario: Scenario, reports: Mapping[str, Report]) -> tuple[Gain, ...]:
    """A gain with no channel holds on all. What the scenario has barred stays barred."""
    usable = {(row.pair, row.channel): row.usable for row in scenario.gains}
    heard = [
        replace(row, usable=row.usable and usable.get((row.pair, row.channel), anywhere))
        for report in reports.values()
        for row in report.gains
        for anywhere in [usable.get((row.pair, None), True)]
    ]
    said = {(row.pair, row.channel): row for row in heard}
    kept = (
        replace(row, gain_db=new.gain_db, usable=row.usable and new.usable)
        if (new := said.get((row.pair, None)))
        else row
        for row in scenario.gains
        if (row.pair, row.channel) not in said
    )
    return (*heard, *kept)


class Reports:
    """The last good report of each node."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._good: dict[str, Report] = {}
        self._refused: dict[str, str] = {}

    def applied_to(self, scenario: Scenario, written: Mapping[str, bytes]) -> Scenario:
        latest, refused = {}, {}
        for node in (node.id for node in scenario.nodes if node.id in written):
            try:
                latest[node] = parse_report(node, written[node])
            except InputError as error:
                latest[node], refused[node] = self._good.get(node, Report()), str(error)
        try:
            result = with_reports(scenario, latest)
        except InputError:
            latest = self._those_that_fit(scenario, latest, refused)
            result = with_reports(scenario, latest)
        for node, why in refused.items():
            if why != self._refused.get(node):
                self._warn(f"node {quoted(node)}: its report.json is refused: {why}")
        self._good, self._refused = latest, refused
        return result

    def _those_that_fit(
        self, scenario: Scenario, latest: dict[str, Report], refused: dict[str, str]
    ) -> dict[str, Report]:
        fitting: dict[str, Report] = {}
        for node, newest in latest.items():
            for report in (newest, self._good.get(node, Report())):
                try:
                    with_reports(scenario, {node: report} | fitting)
                except InputError as error:
                    refused.setdefault(node, str(error))
                else:
                    fitting[node] = report
                    break
        return fitting

"""K7 connectivity traces: a line of JSON, then a table with a row for each directed burst."""

from typing import Any

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import located, parse_document
from dafee.workbench.importers.containers.text import grids_of
from dafee.workbench.importers.links import add_links
from dafee.workbench.importers.survey import Survey
from dafee.workbench.importers.tables import labelled_table


def read(text: str, survey: Survey) -> None:
    survey.kind, survey.preset, notes = "a K7 trace", "802.15.4", survey.notes
    about, text = _first_line(text)
    table = labelled_table(grids_of(text), survey, lambda roles: {"from", "to", "rssi"} <= roles)
    if table is None:
        raise InputError("a K7 trace needs the columns src, dst and mean_rssi")
    stated = _stated_dbm(about)
    add_links(survey, table, sent_dbm=stated or 0.0, every_burst=True)
    if not survey.gains:
        raise InputError("no row has a source, a destination and an RSSI")
    is_default = stated is None and not survey.max_power_dbm
    default = ", the measuring tool's default" if is_default else ""
    notes.assumed.append(
        f"gain = RSSI − the transmit power, {survey.max_power_dbm or 0:g} dBm{default}"
    )
    if isinstance(declared := about.get("channels"), list):
        declared = [channel for channel in declared if type(channel) is int]
        if survey.channels is None:
            survey.channels = sorted(set(declared)) or None
        elif not survey.chosen.channels:
            notes.leave_out(
                len({*declared} - {*survey.channels}),
                "channels that the first line declares, but that have no RSSI",
            )
    if any(channel is None for *_, channel in survey.gains):
        notes.assumed.append(
            "a link that was measured with no channel has that gain on all channels"
        )
    if isinstance(declared := about.get("node_count"), int):
        notes.leave_out(
            max(declared - len(survey.nodes), 0),
            "nodes that the first line counts, but that are in no usable row",
        )


def _stated_dbm(about: dict[str, Any]) -> float | None:
    """The transmit power in the first line."""
    stated = about.get("txpower", about.get("tx_power"))
    try:
        return None if stated is None else float(stated or 0)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"line 1: txpower is {quoted(stated)}, not a number of dBm") from None


def _first_line(text: str) -> tuple[dict[str, Any], str]:
    """And the rest, with its line numbers unchanged. A spreadsheet pads the line."""
    blank = len(text) - len(text.lstrip())
    line, _, rest = text[blank:].partition("\n")
    if not line.startswith("{"):
        return {}, text
    with located("line 1"):
        return parse_document(line.rstrip(",;\t ")), text[:blank] + "\n" + rest

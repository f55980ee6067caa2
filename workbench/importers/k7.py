"""K7 connectivity traces: a line of JSON, then a table with a row for each directed burst."""

import math
import statistics
from array import array
from collections import Counter, defaultdict
from functools import cache

from dafee.common.documents import located, parse_document
from dafee.common.errors import InputError, quoted
from dafee.workbench.importers.survey import Choices, Survey
from dafee.workbench.importers.tables import as_id, find_header, roles_in, rows_of

_ALIASES = {"src": "src", "dst": "dst", "channel": "channel", "mean_rssi": "meanrssi"}
_EMPTY = ("", "nan", "NaN", "NA", "N/A", "null", "None")


def read(text: str, chosen: Choices) -> Survey:
    survey = Survey("a K7 trace", [], preset="802.15.4")
    rssi, gaps = _bursts(text)
    heard = sorted({channel for *_, channel in rssi})
    if not heard:
        raise InputError("no row has a source, a destination, a channel and an RSSI")
    survey.channels = list(chosen.channels or heard)
    if unheard := [channel for channel in survey.channels if channel not in heard]:
        raise InputError(f"nothing was measured on channel {unheard[0]}; choose from {heard}")

    first_line = text[:100_000].lstrip().partition("\n")[0]
    with located("line 1"):
        about = parse_document(first_line.rstrip(",;\t ")) if first_line.startswith("{") else {}
    stated = about.get("txpower")
    if not isinstance(stated, int | float | None):
        raise InputError(f"line 1: txpower is {quoted(stated)}, not a number of dBm")
    survey.max_power_dbm = sent_dbm = float(stated or 0)
    survey.gains = [
        {"from": a, "to": b, "channel": c, "gain_db": round(statistics.median(dbm) - sent_dbm, 3)}
        for (a, b, c), dbm in sorted(rssi.items())
        if c in survey.channels
    ]
    ids = sorted({node for a, b, _ in rssi for node in (a, b)}, key=lambda name: (len(name), name))
    survey.nodes = [{"id": name} for name in ids]
    pairs = len({(row["from"], row["to"]) for row in survey.gains})
    survey.assumed += [
        f"gain = median RSSI − {sent_dbm:g} dBm, the "
        + ("measuring tool's default power" if stated is None else "trace's transmit power"),
        f"{len(ids) * (len(ids) - 1) - pairs:,} directed pairs were never heard: they have no link "
        "and do not interfere, nor does a pair on a channel where it was not heard",
    ]
    for what, count in sorted(gaps.items()):
        survey.leave_out(count, f"rows {what}")
    survey.leave_out(len(heard) - len(survey.channels), "channels that --channels does not name")
    if isinstance(declared := about.get("channels"), list):
        survey.leave_out(sum(c not in heard for c in declared), "declared channels with no RSSI")
    if isinstance(declared := about.get("node_count"), int):
        survey.leave_out(max(declared - len(ids), 0), "declared nodes that are in no usable row")
    survey.left_out.append("pdr and the times: the model has fixed gains, and rates from the SINR")
    return survey


def _bursts(text: str) -> tuple[dict[tuple[str, str, int], "array[float]"], Counter[str]]:
    """The RSSIs of each (source, destination, channel), and a count of the unusable rows."""
    header = find_header(text, lambda names: len(roles_in(names, _ALIASES)) == len(_ALIASES))
    if header is None:
        raise InputError("a K7 trace needs the columns src, dst, channel and mean_rssi")
    delimiter, (header_line, names) = header
    columns, node = roles_in(names, _ALIASES).values(), cache(as_id)
    rssi: dict[tuple[str, str, int], array[float]] = defaultdict(lambda: array("d"))
    gaps: Counter[str] = Counter()
    for line, cells in rows_of(text, delimiter):
        if line <= header_line:
            continue
        if len(cells) > len(names):
            raise InputError(
                f"line {line}: has {len(cells)} cells, but the header has {len(names)}"
            )
        a, b, channel, dbm = used = [cells[i] if i < len(cells) else "" for i in columns]
        if any(cell in _EMPTY for cell in used):
            gaps[
                "with no " + next(r for r, c in zip(_ALIASES, used, strict=True) if c in _EMPTY)
            ] += 1
        elif a == b:
            gaps["from a node to itself"] += 1
        else:
            try:
                level = float(dbm.replace(",", ".").replace("−", "-"))
                if not (math.isfinite(level) and abs(level) < 300):
                    raise ValueError
                rssi[node(a), node(b), int(node(channel))].append(level)
            except ValueError:
                raise InputError(
                    f"line {line}: channel {quoted(channel)} or RSSI {quoted(dbm)} is out of place"
                ) from None
    return rssi, gaps

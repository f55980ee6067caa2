"""Gains over time, from a K7 file or a table."""

import math
from array import array
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import located
from dafee.common.scenario import Scenario
from dafee.workbench.import_choices import Choices
from dafee.workbench.importers.cells import Grid, place
from dafee.workbench.importers.columns import Columns
from dafee.workbench.importers.containers import content_of
from dafee.workbench.importers.delivery import Deliveries
from dafee.workbench.importers.levels import measurement
from dafee.workbench.importers.links import channel_of
from dafee.workbench.importers.readers import k7
from dafee.workbench.importers.recognition import grids_in, text_format
from dafee.workbench.importers.survey import LinkChannel, Notes, Survey
from dafee.workbench.importers.tables import labelled_table
from dafee.workbench.importers.vocabulary import LEVELS

_TIMES = {"time", "datetime"}
_ROLES = ("from", "to", "channel", *LEVELS, "txpower", "pdr", *_TIMES)


@dataclass(frozen=True)
class Trace:
    """Rows in order of time. Dates count from the earliest."""

    links: list[LinkChannel]
    time_s: Floats
    link: Ints
    gain_db: Floats
    pdr: Floats | None = None
    """Only for TSCH, where a row may have either of the two. The other is then NaN."""


def read_trace(path: Path, encoding: str | None, scenario: Scenario) -> Trace:
    """Rows of other channels are passed over. So are those of other nodes in a K7 file, which
    covers a whole testbed."""
    content, sent_dbm = content_of(path, encoding), scenario.full_power_dbm
    with located(path):
        is_k7 = False
        if isinstance(content, str) and text_format(content[:100_000].lstrip()) == "k7":
            about, content = k7.first_line(content)
            is_k7, sent_dbm = True, k7.stated_dbm(about) or 0.0
        columns = _columns(content)
        nodes, channels = {node.id for node in scenario.nodes}, {None, *scenario.channel_ids}
        latest: dict[LinkChannel, tuple[int, float]] = {}
        rows, start_s, deliveries = array("d"), math.inf, Deliveries()
        for where, record in columns.records():
            with located(place(where)):
                key = (record.get("from", ""), record.get("to", ""), channel_of(record))
                level, time_s = measurement(record, columns), _time_s(record)
                start_s = min(start_s, time_s)
                if not is_k7 and (unknown := [end for end in key[:2] if end not in nodes]):
                    raise InputError(f"the scenario has no node {quoted(unknown[0])}")
                pdr = record.get("pdr", math.nan) if scenario.tsch else math.nan
                ours = key[2] in channels and len(nodes.intersection(key[:2])) == 2
                if not ours or (not level and math.isnan(pdr)):
                    continue
                if not math.isnan(pdr):
                    deliveries.add(key, pdr, record.get("rssi") if level else None)
                link, before_s = latest.get(key, (len(latest), time_s))
                if time_s < before_s:
                    raise InputError("time runs backwards for this link; sort the rows by time")
                latest[key] = (link, time_s)
                role, level_db = level or ("gain", math.nan)
                power_dbm = record.get("txpower", sent_dbm) if role == "rssi" else 0
                rows.extend((time_s, link, min(level_db - power_dbm, 0), pdr))
        if not rows:
            raise InputError("no row has a gain for the scenario's nodes and channels")
    table = np.frombuffer(rows).reshape(-1, 4)
    time, links, gain_db, ratio = table[np.argsort(table[:, 0], kind="stable")].T
    if "time" not in columns.of:
        time = time - start_s
    ratio = np.minimum(ratio * deliveries.scale(Notes()), 1)
    return Trace([*latest], time, links.astype(int), gain_db, ratio if scenario.tsch else None)


def _columns(content: str | list[Grid]) -> Columns:
    def enough(roles: set[str]) -> bool:
        return {"from", "to"} <= roles and bool(roles & _TIMES and roles & {*LEVELS})

    survey = Survey(Choices())
    if not (table := labelled_table(grids_in(content), survey, enough)):
        raise InputError("a trace is a K7 file, or has the columns time_s, from, to and gain_db")
    return Columns(table, _ROLES, survey)


def _time_s(record: dict[str, Any]) -> float:
    text = record.get("time", record.get("datetime", ""))
    try:
        seconds = float(text)
    except ValueError:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise InputError(
                f"{quoted(text)} is not a time; write seconds, or an ISO date"
            ) from None
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if not 0 <= seconds < math.inf:
        raise InputError(
            f"the time {seconds:g} s is out of range; write a finite number of seconds, 0 or more"
        )
    return seconds

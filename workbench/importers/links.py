"""Links from any format: their gains, how much they deliver, and their traffic."""

import math
import statistics
from array import array
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

from dafee.common.errors import InputError, quoted
from dafee.common.scenario import MAX_NODES
from dafee.workbench.importers.cells import place
from dafee.workbench.importers.columns import Columns
from dafee.workbench.importers.delivery import Deliveries
from dafee.workbench.importers.presets import PRESETS
from dafee.workbench.importers.survey import LinkChannel, Survey, listed
from dafee.workbench.importers.tables import Table
from dafee.workbench.importers.vocabulary import MISSING

MAX_LINKS = 2_000_000
"""Counted for each direction and channel."""
LEVELS = ("gain", "loss", "rssi")
ROLES = ("from", "to", "direction", "symmetric", "channel", *LEVELS, "txpower", "pdr", "megabits")
_DIRECTED = {"true": True, "yes": True, "1": True, "directed": True, "oneway": True}
_DIRECTED |= dict.fromkeys(("false", "no", "0", "undirected", "both", "bidirectional"), False)


def add_links(
    survey: Survey,
    table: Table,
    fixed: Mapping[str, int] = {},
    *,
    directed: bool = True,
    sent_dbm: float | None = None,
    is_graph: bool = False,
    every_burst: bool = False,
) -> None:
    """`sent_dbm` is the power behind an RSSI, where the row has none.

    In a graph, an edge with no measurement is still a link. In a table, it was not heard. If
    `every_burst` went to all nodes, a link with fewer rows than its sender's others lost the rest.
    """
    columns = Columns(table, (*ROLES, "unit"), survey, fixed)
    _check_the_rest(columns)
    measured = bool(columns.of.keys() & LEVELS)
    if survey.chosen.rssi_power_dbm is not None:
        sent_dbm = survey.chosen.rssi_power_dbm
    bursts = _Bursts(survey, columns, sent_dbm, bare_links=is_graph or not measured)
    both_ways = survey.chosen.both_ways or not directed
    for where, record in columns.records():
        try:
            bursts.add(record, both_ways)
        except InputError as error:
            raise InputError(f"{place(where)}: {error}") from None
    if every_burst and survey.chosen.preset == "tsch":
        bursts.deliveries.count_the_unheard()
    bursts.sum_up()


def _check_the_rest(columns: Columns) -> None:
    for column in [] if "direction" in columns.of else columns.unread.copy():
        if {*map(str.lower, columns.values(column))} - {""} in (
            {"undirected"},
            {"directed", "undirected"},
        ):
            columns.take("direction", column)
    if not columns.of.keys() & LEVELS:
        levels = columns.like(
            "dbm?|si?nr|.*rssi?.*|rsrp|signal|.*gain|.*loss|atten.*|.*power|level"
        )
        negative = [
            c
            for c in columns.like("weight|value|w")
            if "-" in "".join(v[:1] for v in columns.values(c))
        ]
        columns.stop_at(levels + negative, "a measurement", "gain, loss or rssi")
    elif "channel" not in columns.of:
        columns.stop_at(columns.like("freq.*|.*channel.*|band"), "a channel", "channel")
    if "rssi" in columns.of and "txpower" not in columns.of:
        columns.stop_at(columns.like("(tx)?po?we?r|txp"), "a transmit power", "txpower")
    quality = "cost|etx|n?lq|lqi|tq|per|quality|weight|metric|dist.*|crc|[kmg]?bps|rate|load"
    columns.note_the_rest(columns.like(quality))


class _Bursts:
    """The rows of a table, gathered by link and channel."""

    def __init__(
        self, survey: Survey, columns: Columns, sent_dbm: float | None, bare_links: bool
    ) -> None:
        self.survey, self.columns, self.bare_links = survey, columns, bare_links
        self.sent_dbm, self.strongest_dbm = sent_dbm, -math.inf
        self.gains: dict[LinkChannel, array[float]] = defaultdict(lambda: array("d"))
        self.unpowered: dict[LinkChannel, array[float]] = defaultdict(lambda: array("d"))
        """RSSIs whose transmit power is unknown."""
        self.deliveries, self.gaps = Deliveries(), Counter[str]()

    def add(self, record: dict[str, Any], both_ways: bool) -> None:
        a, b, nodes = record.get("from", ""), record.get("to", ""), self.survey.nodes
        if any(end.lower() in MISSING and end not in nodes for end in (a, b)):
            self.gaps["with no sender or no receiver"] += 1
            return
        if a == b:
            self.gaps["from a node to itself"] += 1
            return
        if "megabits" in record:
            self.survey.traffic.append({"from": a, "to": b, "megabits": record["megabits"]})
        channel, level = channel_of(record), self._level(record)
        for role, one_way in (("direction", True), ("symmetric", False)):
            if role in record:
                if (said := _DIRECTED.get(record[role].lower())) is None:
                    name = quoted(self.columns.of[role].name)
                    raise InputError(
                        f"{name} is {quoted(record[role])}; write directed or undirected"
                    )
                both_ways = self.survey.chosen.both_ways or said != one_way
        for key in ((a, b, channel), (b, a, channel))[: 1 + both_ways]:
            if "pdr" in record:
                self.deliveries.add(key, record["pdr"], record.get("rssi") if level else None)
            if level:
                level[0][key].append(level[1])
            elif self.bare_links:
                self.survey.links.append(key[:2])
        if not level and not self.bare_links:
            self.gaps["in which nothing was heard"] += 1
        if len(self.gains) + len(self.unpowered) + len(self.survey.links) > MAX_LINKS:
            raise InputError(f"past the limit of {MAX_LINKS:,} links")

    def _level(self, record: dict[str, Any]) -> tuple[dict[LinkChannel, Any], float] | None:
        """Where the row's measurement belongs, and its value."""
        if not (level := measurement(record, self.columns)):
            if self.bare_links and record.keys() & LEVELS:
                record["pdr"] = record.get("pdr", 0.0)
            return None
        role, value = level
        if role != "rssi":
            return self.gains, value
        if (sent_dbm := record.get("txpower", self.sent_dbm)) is None:
            return self.unpowered, value
        self.strongest_dbm = max(self.strongest_dbm, sent_dbm)
        return self.gains, value - sent_dbm

    def sum_up(self) -> None:
        survey, notes = self.survey, self.survey.notes
        self._choose_channels({key[2] for key in (*self.gains, *self.unpowered)} - {None})
        if self.strongest_dbm > -math.inf:
            survey.max_power_dbm = self.strongest_dbm
        if self.unpowered:
            self._assume_a_power()
        by_channel = {key[:2] for key in self.gains if key[2] is not None}
        for key in sorted(self.gains, key=lambda key: (*key[:2], key[2] or 0)):
            if key[2] is None and key[:2] in by_channel and not self.bare_links:
                self.gaps["with no channel, of links that have rows with one"] += len(
                    self.gains[key]
                )
            else:
                digits = 3 if "rssi" in self.columns.of else 12
                survey.gains[key] = round(statistics.median(self.gains[key]), digits)
        if any(len(values) > 1 for values in self.gains.values()):
            notes.assumed.append("a link that was measured several times has the median")
        for what, count in sorted(self.gaps.items()):
            notes.leave_out(count, f"rows {what}")
        self.deliveries.judge(survey)
        ends = {end for key in (*survey.gains, *survey.links) for end in key[:2]}
        for name in sorted(map(str, ends - survey.nodes.keys()), key=lambda n: (len(n), n)):
            survey.nodes[name] = {}
        if len(survey.nodes) > MAX_NODES:
            raise InputError(f"has {len(survey.nodes):,} nodes, past the limit of {MAX_NODES:,}")
        _warn_of_oddities(survey)

    def _choose_channels(self, found: set[Any]) -> None:
        survey, heard = self.survey, sorted(found)
        if not heard:
            return
        if heard[0] >= 11 and 14 < heard[-1] <= 26:
            survey.preset = "802.15.4"
        survey.channels = list(survey.chosen.channels or heard)
        if not self.bare_links and (unheard := set(survey.channels) - found):
            raise InputError(f"nothing was measured on channel {min(unheard)}; choose from {heard}")
        survey.notes.leave_out(len(found - {*survey.channels}), "channels not in --channels")

    def _assume_a_power(self) -> None:
        survey, given = self.survey, self.survey.chosen.max_power_dbm
        usual = PRESETS[survey.radio].max_power_dbm
        sent_dbm = next(dbm for dbm in (survey.max_power_dbm, given, usual) if dbm is not None)
        survey.notes.warnings.append(
            f"an RSSI with no transmit power is taken to be for {sent_dbm:g} dBm (--rssi-power-dbm)"
        )
        for key, values in self.unpowered.items():
            self.gains[key].extend(value - sent_dbm for value in values)


def _warn_of_oddities(survey: Survey) -> None:
    warnings, pairs = survey.notes.warnings, {key[:2] for key in (*survey.gains, *survey.links)}
    if pairs and not any((b, a) in pairs for a, b in pairs):
        warnings.append("no link is listed in both directions; see --both-ways")
    if (strongest_db := max(survey.gains.values(), default=-math.inf)) > -20:
        warnings.append(f"a gain of {strongest_db:g} dB means antennas that all but touch")
    spellings = defaultdict(list)
    for name in survey.nodes:
        spellings[name.casefold().rstrip(".").lstrip("0")].append(name)
    if alike := [name for names in spellings.values() if len(names) > 1 for name in names]:
        warnings.append(
            f"{listed(alike)} are different nodes, though their ids are nearly the same"
        )


def measurement(record: dict[str, Any], columns: Columns) -> tuple[str, float] | None:
    """A row's role among LEVELS, and its RSSI or its gain. Tools write 0 or -999 for none."""
    role = next((role for role in LEVELS if role in record), None)
    if role is None or not 0 < abs(value := record[role]) < 999 or record.get("pdr") == 0:
        return None
    if (role == "loss" and abs(value) <= 1) or (role != "loss" and value > 0):
        name = columns.of[role].name
        option = quoted(f"{name.removeprefix('column ')}=loss")
        remedy = f"; if it is a path loss, add --column {option}" * (value > 1)
        raise InputError(f"{name} is {value:g}, which is no {role} in decibels{remedy}")
    return role, -abs(value)


def channel_of(record: dict[str, Any]) -> int | None:
    """Some tools write -1 for all channels."""
    channel = record.get("channel", -1.0)
    if not (channel.is_integer() and -1 <= channel <= 1e9):
        raise InputError(f"{channel:g} is no channel's number; see --column")
    return None if channel < 0 else int(channel)

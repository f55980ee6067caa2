"""Links from any format: their gains, how much they deliver, and their traffic."""

import math
import statistics
from array import array
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from dafee.common.errors import InputError, quoted
from dafee.common.scenario import MAX_NODES
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.cells import place
from dafee.workbench.importers.columns import Columns
from dafee.workbench.importers.delivery import Deliveries
from dafee.workbench.importers.levels import measurement, settle_the_level, unused_levels
from dafee.workbench.importers.presets import PRESETS
from dafee.workbench.importers.survey import LinkChannel, Log, Survey, listed
from dafee.workbench.importers.tables import Table
from dafee.workbench.importers.times import Stamps
from dafee.workbench.importers.vocabulary import (
    LEVELS,
    MISSING,
    TIMES,
    ends_among,
    is_broadcast,
    is_time,
    meaning_of,
)

MAX_LINKS = 2_000_000
"""Counted for each direction and channel."""
ROLES = ("from", "to", "direction", "symmetric", "channel", *LEVELS, "txpower", "pdr", "megabits")
_DIRECTED = {"true": True, "yes": True, "1": True, "directed": True, "oneway": True}
_DIRECTED |= dict.fromkeys(("false", "no", "0", "undirected", "both", "bidirectional"), False)


def add_links(
    survey: Survey,
    table: Table,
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
    survey.has_times |= any(map(is_time, [*table.names, *survey.chosen.columns.values()]))
    columns = Columns(table, (*ROLES, "unit", *(TIMES if survey.wants_log else ())), survey)
    _find_the_ends(columns)
    _check_the_rest(columns)
    if survey.chosen.rssi_power_dbm is not None:
        sent_dbm = survey.chosen.rssi_power_dbm
    bursts = _Bursts(survey, columns, sent_dbm, is_graph)
    both_ways = survey.chosen.both_ways or not directed
    sender, in_blocks = "", not every_burst and _has_senders_in_blocks(columns)
    for where, record in columns.records():
        if in_blocks:
            sender = record.setdefault("from", sender)
        try:
            bursts.add(where, record, both_ways)
        except InputError as error:
            raise error.at(place(where)) from None
    if every_burst and survey.chosen.preset == "tsch":
        bursts.deliveries.count_the_unheard()
    bursts.sum_up()
    if bursts.logged:
        survey.log = bursts.log(every_burst)
    else:
        _warn_of_oddities(survey)


def _find_the_ends(columns: Columns) -> None:
    """They may have names such as node and neighbour."""
    others = {m.role: c for c in reversed(columns.unread) if (m := meaning_of(c.name))}
    ends = ends_among([*columns.of, *others])
    for end, role in ends.items():
        if end not in columns.of:
            columns.take(end, others[role])
    if not {"from", "to"} <= columns.of.keys():
        raise InputError("a table of links needs the columns from and to")
    if set(ends.values()) != {"from", "to"}:
        sender, receiver = columns.of["from"], columns.of["to"]
        turned = Advice(columns={sender.key: "to", receiver.key: "from"})
        columns.survey.notes.warnings.append(
            f"{quoted(sender.name)} is taken to send, and {quoted(receiver.name)} to receive; for "
            f"the reverse, add {turned}"
        )


def _has_senders_in_blocks(columns: Columns) -> bool:
    """Whether each is written only in its first row, as where cells were merged."""
    senders, receivers = (columns.values(columns.of[end]) for end in ("from", "to"))
    named = [*filter(None, senders)]
    in_blocks = columns.table.typed and len(senders) > len(named) == len(set(named))
    if in_blocks := in_blocks and bool(senders[0]) and all(receivers):
        columns.survey.notes.warnings.append(
            "a row with no sender is taken to have the sender of the row above"
        )
    return in_blocks


def _check_the_rest(columns: Columns) -> None:
    for column in [] if "direction" in columns.of else columns.unread.copy():
        if {*map(str.lower, columns.values(column))} - {""} in (
            {"undirected"},
            {"directed", "undirected"},
        ):
            columns.take("direction", column)
    settle_the_level(columns)
    if columns.of.keys() & LEVELS and "channel" not in columns.of:
        by_channel = {"channel": "if each of its values is one channel"}
        columns.stop_at(columns.like("freq.*|.*channel.*|band"), "a channel", by_channel)
    if "rssi" in columns.of and "txpower" not in columns.of:
        sent = {"txpower": "if it is the sender's, in dBm"}
        columns.stop_at(columns.like("(tx)?po?we?r|txp"), "a transmit power", sent)
    quality = "cost|etx|n?lq|lqi|tq|per|quality|weight|metric|dist.*|crc|[kmg]?bps|rate|load"
    columns.note_the_rest([*dict.fromkeys(columns.like(quality) + unused_levels(columns))])


class _Bursts:
    """The rows of a table, gathered by link and channel."""

    def __init__(
        self, survey: Survey, columns: Columns, sent_dbm: float | None, is_graph: bool
    ) -> None:
        self.survey, self.columns, self.is_graph = survey, columns, is_graph
        self.bare_links = is_graph or not columns.of.keys() & LEVELS
        self.sent_dbm, self.strongest_dbm = sent_dbm, -math.inf
        self.gains: dict[LinkChannel, array[float]] = defaultdict(lambda: array("d"))
        self.unpowered: dict[LinkChannel, array[float]] = defaultdict(lambda: array("d"))
        """RSSIs whose transmit power is unknown."""
        self.deliveries, self.gaps = Deliveries(), Counter[str]()
        self.stamps = Stamps(columns)
        self.numbers: dict[LinkChannel, int] = {}
        self.logged = array("d")
        """For a table with times, if the survey wants its log: five figures for each row."""

    def add(self, where: int | str, record: dict[str, Any], both_ways: bool) -> None:
        a, b, nodes = record.get("from", ""), record.get("to", ""), self.survey.nodes
        if any(end.lower() in MISSING and end not in nodes for end in (a, b)):
            self.gaps["with no sender or no receiver"] += 1
            return
        if b not in nodes and is_broadcast(b):
            self.gaps[f"to {quoted(b)}, which is a broadcast address and not a node"] += 1
            return
        if a == b:
            self.gaps["from a node to itself"] += 1
            return
        if "megabits" in record:
            self.survey.traffic.append({"from": a, "to": b, "megabits": record["megabits"]})
        channel, level = _channel_of(record), self._level(record)
        for role, one_way in (("direction", True), ("symmetric", False)):
            if role in record:
                if (said := _DIRECTED.get(record[role].lower())) is None:
                    name = quoted(self.columns.of[role].name)
                    raise InputError(
                        f"{name} is {quoted(record[role])}; write directed or undirected"
                    )
                both_ways = self.survey.chosen.both_ways or said != one_way
        exists = self.is_graph or (self.bare_links and record.get("pdr") != 0)
        forth, back = (a, b, channel), (b, a, channel)
        for key in [forth, back] if both_ways else [forth]:
            if "pdr" in record:
                self.deliveries.add(key, record["pdr"], record.get("rssi") if level else None)
            if level:
                level[0][key].append(level[1])
            elif exists:
                self.survey.links.append(key[:2])
        if not (level or exists):
            self.gaps["in which nothing was heard"] += 1
        if self.stamps.columns:
            self.stamps.add(where, record)
            number = self.numbers.setdefault(forth, len(self.numbers))
            pdr = record.get("pdr", math.nan)
            level_db = level[1] if level else math.nan if exists or pdr > 0 else -math.inf
            unpowered = bool(level and level[0] is self.unpowered)
            self.logged.extend((number, level_db, unpowered, pdr, both_ways))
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
                self.gaps["with no channel, for links whose other rows name one"] += len(
                    self.gains[key]
                )
            else:
                digits = 3 if "rssi" in self.columns.of else 12
                survey.gains[key] = round(statistics.median(self.gains[key]), digits)
        if any(len(values) > 1 for values in self.gains.values()):
            notes.assumed.append(
                "a link that was measured several times gets the median of its measurements"
            )
        for what, count in sorted(self.gaps.items()):
            notes.leave_out(count, f"rows {what}")
        self.deliveries.judge(survey)
        ends = {end for key in (*survey.gains, *survey.links) for end in key[:2]}
        for name in sorted(map(str, ends - survey.nodes.keys()), key=lambda n: (len(n), n)):
            survey.nodes[name] = {}
        if len(survey.nodes) > MAX_NODES:
            raise InputError(f"has {len(survey.nodes):,} nodes, past the limit of {MAX_NODES:,}")

    def log(self, every_burst: bool) -> Log:
        link, level_db, unpowered, pdr, both_ways = np.frombuffer(self.logged).reshape(-1, 5).T
        return Log(
            links=[*self.numbers],
            link=link.astype(int),
            time_s=self.stamps.seconds(link.astype(int)),
            gain_db=level_db - unpowered * (self.survey.assumed_dbm or 0),
            pdr=np.minimum(pdr * self.deliveries.scale(self.survey.notes), 1),
            both_ways=both_ways > 0,
            every_burst=every_burst,
        )

    def _choose_channels(self, found: set[Any]) -> None:
        survey, heard = self.survey, sorted(found)
        if not heard:
            return
        if heard[0] >= 11 and 14 < heard[-1] <= 26:
            survey.preset = "802.15.4"
        survey.channels = list(survey.chosen.channels or heard)
        if not self.bare_links and (unheard := set(survey.channels) - found):
            raise Refusal(
                f"nothing was measured on channel {min(unheard)}",
                Advice("instead, or some of those channels", channels=tuple(heard)),
            )
        survey.notes.leave_out(len(found - {*survey.channels}), "channels not in --channels")

    def _assume_a_power(self) -> None:
        survey, given = self.survey, self.survey.chosen.max_power_dbm
        usual = PRESETS[survey.radio].max_power_dbm
        sent_dbm = next(dbm for dbm in (survey.max_power_dbm, given, usual) if dbm is not None)
        survey.notes.warnings.append(
            "an RSSI with no transmit power is taken to be measured with the sender at "
            f"{sent_dbm:g} dBm (--rssi-power-dbm)"
        )
        survey.assumed_dbm = sent_dbm
        for key, values in self.unpowered.items():
            self.gains[key].extend(value - sent_dbm for value in values)


def _warn_of_oddities(survey: Survey) -> None:
    warnings, pairs = survey.notes.warnings, {key[:2] for key in (*survey.gains, *survey.links)}
    if pairs and not any((b, a) in pairs for a, b in pairs):
        warnings.append(
            "no link is listed in both directions; add --both-ways if each link works backwards too"
        )
    if (strongest_db := max(survey.gains.values(), default=-math.inf)) > -20:
        warnings.append(
            f"a gain of {strongest_db:g} dB is so high that the antennas would almost touch; "
            "check that the values are path gains in dB"
        )
    spellings = defaultdict(list)
    for name in survey.nodes:
        spellings[name.casefold().rstrip(".").lstrip("0")].append(name)
    if alike := [name for names in spellings.values() if len(names) > 1 for name in names]:
        warnings.append(
            f"{listed(alike)} are different nodes, though their ids are nearly the same"
        )


def _channel_of(record: dict[str, Any]) -> int | None:
    """Some tools write -1 for all channels."""
    channel = record.get("channel", -1.0)
    if not (channel.is_integer() and -1 <= channel <= 1e9):
        raise InputError(
            f"{channel:g} is not a channel number; write a whole number, or -1 for all channels"
        )
    return None if channel < 0 else int(channel)

"""Gains over time, from any file of links with times that `import` reads."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.errors import InputError
from dafee.common.formats.documents import located
from dafee.common.kinds.ether import SILENT_DB, Ether
from dafee.common.scenario import Scenario, node_of
from dafee.workbench.import_choices import Choices
from dafee.workbench.importers.advice import NoTable
from dafee.workbench.importers.delivery import USUAL_MIN_PDR
from dafee.workbench.importers.readers import eel
from dafee.workbench.importers.recognition import read_network
from dafee.workbench.importers.survey import LinkChannel, Log, Survey
from dafee.workbench.importers.timed import Coverage, check_known, ids_by_number, read_as_imported

_NEEDS = (
    "a trace is a K7 file or an EMANE event log, or has the columns time_s, from, to and gain_db"
)
Sender = tuple[str, int | None]
"""A node on a channel."""


@dataclass(frozen=True)
class Trace:
    """Rows in order of time. Dates count from the earliest. NaN keeps the earlier figure."""

    links: list[LinkChannel]
    time_s: Floats
    link: Ints
    gain_db: Floats
    pdr: Floats | None
    """Only for TSCH, where a row may have either of the two. The other is then NaN."""
    coverage: Coverage


class _Burst(NamedTuple):
    time_s: float
    sender: Sender
    receivers: set[str]


def read_trace(path: Path, encoding: str | None, scenario: Scenario) -> Trace:
    survey, log = read_as_imported(partial(_logged, path), scenario, encoding)
    remarks = survey.notes.warnings
    with located(path):
        log = _with_the_scenarios_ids(log, survey, scenario)
        if not scenario.tsch:
            log = _without_ratios(log, survey)
        used = _rows_to_use(log, scenario, remarks)
        if not used.any():
            raise InputError("no row has a gain for the scenario's nodes and channels")
    numbers: dict[LinkChannel, int] = {}
    rows = np.fromiter(_rows(log, used, scenario, numbers, remarks), np.dtype((float, 4)))
    time_s, link, gain_db, pdr = rows[np.argsort(rows[:, 0], kind="stable")].T
    has_ratios = not np.isnan(log.pdr).all()
    pdr[gain_db == SILENT_DB] = 0 if has_ratios else math.nan
    span_s = (log.time_s.min(), log.time_s.max())
    coverage = Coverage("the trace", len(used), span_s, log.time_s[used], remarks)
    trace = Trace([*numbers], time_s, link.astype(int), gain_db, pdr, coverage)
    _end_the_silences(trace, pdr, scenario)
    return trace if scenario.tsch else replace(trace, pdr=None)


def _logged(path: Path, chosen: Choices) -> tuple[Survey, Log]:
    survey = Survey(chosen, has_other_traffic=True, wants_log=True)
    try:
        read_network(path, survey)
    except NoTable as error:
        raise InputError(f"{error.cause.partition('. dafee')[0]}; {_NEEDS}") from None
    if not survey.log:
        raise InputError(f"{path}: no row has a time and a link; {_NEEDS}")
    return survey, survey.log


def _with_the_scenarios_ids(log: Log, survey: Survey, scenario: Scenario) -> Log:
    """A K7 file covers a whole testbed, so it may have other nodes too."""
    if log.every_burst or (scenario.trace_options and scenario.trace_options.skip_other_nodes):
        return log
    ids: dict[str, str] = {}
    if survey.kind == eel.KIND:
        nems = {str(nem): node_of(radio) for nem, radio in enumerate(scenario.radio_names(), 1)}
        ids = ids_by_number(survey.nodes, nems, scenario, survey.notes.warnings)
    check_known([ids.get(name, name) for name in survey.nodes], scenario)
    return replace(log, links=[(ids.get(a, a), ids.get(b, b), ch) for a, b, ch in log.links])


def _without_ratios(log: Log, survey: Survey) -> Log:
    """Where a row has nothing but a ratio, that says whether the link works."""
    least = USUAL_MIN_PDR if survey.chosen.min_pdr is None else survey.chosen.min_pdr
    lossy = np.isnan(log.gain_db) & (log.pdr < least * (1 - 1e-9))
    if lossy.any():
        survey.notes.warnings.append(
            f"a row with no gain and a delivery ratio under {least:g} makes its link silent"
        )
    return replace(log, gain_db=np.where(lossy, -math.inf, log.gain_db))


def _is_of(scenario: Scenario, links: list[LinkChannel]) -> Bools:
    ids = {node.id for node in scenario.nodes}
    channels = {None, *scenario.channel_ids}
    return np.array([a != b and {a, b} <= ids and ch in channels for a, b, ch in links], bool)


def _rows_to_use(log: Log, scenario: Scenario, remarks: list[str]) -> Bools:
    by_channel = {link[:2] for link in log.links if link[2] is not None}
    is_summary = np.array([link[2] is None and link[:2] in by_channel for link in log.links])
    reasons = {
        "of other nodes or channels": ~_is_of(scenario, log.links)[log.link],
        "with no channel, for links whose other rows name one,": (
            is_summary[log.link] & np.isfinite(log.gain_db)
        ),
        "with no measurement": np.isnan(log.gain_db) & np.isnan(log.pdr),
    }
    used = np.ones(len(log.link), bool)
    for reason, unfit in reasons.items():
        if count := np.count_nonzero(used & unfit):
            remarks.append(f"rows {reason} are left out: {count:,}")
        used &= ~unfit
    return used


def _rows(
    log: Log, used: Bools, scenario: Scenario, numbers: dict[LinkChannel, int], remarks: list[str]
) -> Iterator[tuple[float, int, float, float]]:
    """The time, the link's number, the gain and the ratio. What a file only implies comes first,
    so that a row of the same time overrules it."""

    def number(link: LinkChannel) -> int:
        return numbers.setdefault(link, len(numbers))

    lost = [*_unheard(log, scenario)] if log.every_burst else []
    ours = _is_of(scenario, [link for _, link in lost])
    if ours.any():
        remarks.append(f"a link falls silent where a burst has no row for it: {ours.sum():,} times")
    for i in np.flatnonzero(ours):
        yield lost[i][0], number(lost[i][1]), SILENT_DB, math.nan
    gain_db = log.gain_db.clip(SILENT_DB, 0)
    for i in np.flatnonzero(used & log.both_ways):
        a, b, channel = log.links[log.link[i]]
        yield log.time_s[i], number((b, a, channel)), gain_db[i], log.pdr[i]
    for i in np.flatnonzero(used):
        yield log.time_s[i], number(log.links[log.link[i]]), gain_db[i], log.pdr[i]


def _unheard(log: Log, scenario: Scenario) -> Iterator[tuple[float, LinkChannel]]:
    """When each link first lacks a row: in its sender's burst, or in a round without that burst."""
    named = {end for link in log.links for end in link[:2]}
    by_channel = {link[0] for link in log.links if link[2] is not None}
    audible: dict[Sender, set[str]] = defaultdict(set)
    for a, b, channel in log.links:
        audible[a, channel].add(b)
    for row in scenario.gains:
        for channel in (None, *scenario.channel_ids) if row.channel is None else (row.channel,):
            if row.target in named:
                audible[row.source, channel].add(row.target)
    for time_s, (a, channel), receivers in _with_missing_bursts(_bursts(log), log.time_s.max()):
        if channel is not None or a not in by_channel:
            yield from ((time_s, (a, b, channel)) for b in sorted(audible[a, channel] - receivers))
        audible[a, channel] = receivers


def _bursts(log: Log) -> list[_Burst]:
    """The rows of one burst may be seconds apart, but far less than a link's rows usually are."""
    by_link = np.lexsort((log.time_s, log.link))
    waits_s = np.diff(log.time_s[by_link])[np.diff(log.link[by_link]) == 0]
    longest_s = np.median(waits_s[waits_s > 0]) / 2 if waits_s.any() else math.inf
    rows = zip(log.time_s.tolist(), map(log.links.__getitem__, log.link.tolist()), strict=True)
    heard = sorted((time_s, a, -1 if ch is None else ch, b) for time_s, (a, b, ch) in rows)
    bursts: list[_Burst] = []
    latest: dict[Sender, _Burst] = {}
    for (time_s, a, channel), together in groupby(heard, key=lambda row: row[:3]):
        burst = _Burst(time_s, (a, None if channel < 0 else channel), {row[3] for row in together})
        last = latest.get(burst.sender)
        if last and time_s - last.time_s < longest_s and last.receivers.isdisjoint(burst.receivers):
            last.receivers.update(burst.receivers)
        else:
            bursts.append(burst)
            latest[burst.sender] = burst
    return bursts


def _with_missing_bursts(bursts: list[_Burst], end_s: float) -> Iterator[_Burst]:
    """The senders take turns. One that misses its turn is unheard from the start of that round."""
    rounds: list[dict[Sender, _Burst]] = []
    for burst in bursts:
        if not rounds or burst.sender in rounds[-1]:
            rounds.append({})
        rounds[-1][burst.sender] = burst
    before: dict[Sender, _Burst] = {}
    for turns in rounds:
        start_s = min(burst.time_s for burst in turns.values())
        period_s = start_s - min((burst.time_s for burst in before.values()), default=0)
        for sender, last in before.items():
            if sender not in turns and (turns is not rounds[-1] or last.time_s + period_s <= end_s):
                yield _Burst(start_s, sender, set())
        yield from turns.values()
        before = turns


def _end_the_silences(trace: Trace, pdr: Floats, scenario: Scenario) -> None:
    """A row that lacks a figure, after a silence, gets the last one heard, or the scenario's."""
    ether = Ether(scenario)
    ratios = {(*row.pair, row.channel): row.pdr for row in scenario.gains if row.pdr is not None}

    def usual_db(a: str, b: str, channel: int | None) -> float:
        channels = scenario.channel_ids if channel is None else [channel]
        gain = max(ether.gains([a], [b], one)[0, 0] for one in channels)
        return 10 * math.log10(gain) if gain else SILENT_DB

    def usual_pdr(a: str, b: str, channel: int | None) -> float:
        return ratios.get((a, b, channel), ratios.get((a, b, None), 1.0))

    is_silent = trace.gain_db == SILENT_DB
    for figures, usual in ((trace.gain_db, usual_db), (pdr, usual_pdr)):
        heard: dict[int, float] = {}
        silent: set[int] = set()
        for row in np.flatnonzero(np.isin(trace.link, trace.link[is_silent & ~np.isnan(figures)])):
            link = int(trace.link[row])
            if is_silent[row]:
                silent.add(link)
                continue
            if not math.isnan(figures[row]):
                heard[link] = figures[row]
            elif link in silent:
                figures[row] = heard[link] if link in heard else usual(*trace.links[link])
            silent.discard(link)

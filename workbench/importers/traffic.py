"""Traffic: from a table of demands, to sinks and from gateways, or at random."""

from dataclasses import replace
from typing import Any

import numpy as np

from dafee.common.errors import InputError, quoted
from dafee.common.scenario import MAX_DEMANDS
from dafee.workbench.generate import random_demands
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.cells import Grid, as_id, is_number, place
from dafee.workbench.importers.columns import Columns
from dafee.workbench.importers.presets import PRESETS
from dafee.workbench.importers.reach import Reach
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.tables import bare_table, labelled_table

USUAL_DEMANDS = 20
_ROLES = ("from", "to", "megabits")


def read_traffic(grids: list[Grid], survey: Survey) -> None:
    columns, rows = _columns(grids, survey), []
    unit = columns.of["megabits"].unit
    if "unit" not in columns.of:
        survey.notes.assumed.append(f"the demands' sizes are in {unit or 'megabits'}")
    if unit.lower() in ("kb", "mb", "gb"):
        survey.notes.warnings.append(
            f"{unit} is taken to count {'bytes' if 'B' in unit else 'bits'}"
        )
    for count, (where, record) in enumerate(columns.records()):
        row = {role: record.get(role, "") for role in _ROLES}
        if count >= MAX_DEMANDS:
            raise InputError(f"has more than the limit of {MAX_DEMANDS:,} demands")
        for end in ("from", "to"):
            if row[end] not in survey.nodes:
                raise InputError(
                    f"{place(where)}: {end} is {quoted(row[end])}, which is not among the "
                    f"imported nodes; they have ids such as {listed(survey.nodes, 3)}"
                )
        if row["from"] == row["to"] and not row["megabits"]:
            continue  # the diagonal of a traffic matrix
        if row["from"] == row["to"] or record.get("megabits", -1) < 0:
            raise InputError(f"{place(where)}: a demand needs two nodes, and megabits of 0 or more")
        rows.append(row)
    if not rows:
        raise InputError("there are no demands under the header")
    survey.notes.leave_out(
        len(survey.traffic), "demands in the network's file, which --demands replaces"
    )
    survey.traffic = rows


def _columns(grids: list[Grid], survey: Survey) -> Columns:
    if table := labelled_table(grids, survey, lambda roles: {"from", "to"} <= roles):
        columns = Columns(table, (*_ROLES, "unit"), survey)
        if "megabits" not in columns.of:
            sizes = {unit: f"if it is in {unit}" for unit in ("Mbit", "kB", "MB")}
            columns.stop_at(columns.unread[-1:], "the size", sizes)
            raise InputError("the demands need a column of megabits")
        parts = columns.like("direction|(bi)?directional|.*units?")
        columns.stop_at(parts, "part of a demand", {"unit": "if it is the size's unit"})
        columns.note_the_rest(columns.like("count|packets|times|repeats?|period|interval|duration"))
        return columns
    table = bare_table(grids, survey)
    first = rows[0] if (rows := table.sample()) else []
    if max(map(len, rows), default=0) != 3 or not is_number(first[-1].split(" ")[0]):
        raise InputError(f"expected the columns from, to and megabits, not {quoted(first)}")
    return Columns(replace(table, fixed={role: i for i, role in enumerate(_ROLES)}), (), survey)


def ways_to_more_links(survey: Survey) -> list[Advice]:
    chosen, usual_dbm = survey.chosen, survey.max_power_dbm or PRESETS[survey.radio].max_power_dbm
    louder = min(round((chosen.max_power_dbm or usual_dbm) + 20), 100)
    ways = [Advice("if the radios or their antennas are that strong", max_power_dbm=louder)]
    if survey.lossy:
        ways.append(Advice("to use links that lose many packets", min_pdr=0))
    if (survey.gains or survey.links) and not chosen.both_ways:
        ways.append(Advice("if each link works backwards too", both_ways=True))
    elif not (survey.gains or survey.links or chosen.exponent == 2):
        ways.append(Advice("if the nodes have a clear line of sight", exponent=2))
    return ways


def hub_traffic(survey: Survey, reach: Reach, megabits: float) -> list[dict[str, Any]]:
    """Every other node sends to its nearest sink, and gets from its nearest gateway."""
    rows, chosen = [], survey.chosen
    leaves = {name for name, keys in survey.supplies.items() if "relay" in keys}
    for noun, given in (("sink", chosen.sinks), ("gateway", chosen.gateways)):
        if not (hubs := list(dict.fromkeys(as_id(str(hub)) for hub in given))):
            continue
        if unknown := [hub for hub in hubs if hub not in survey.nodes]:
            known = listed(survey.nodes, 3)
            raise InputError(
                f"--{noun}: there is no node {listed(unknown)}; the nodes have ids such as {known}"
            )
        nearest = reach.nearest(hubs, leaves.difference(hubs), towards=noun == "sink")
        if not nearest:
            cause = f"no node has a path to or from a {noun}: {reach.parts_in_words()}"
            raise Refusal(cause, *ways_to_more_links(survey))
        if cut_off := [name for name in survey.nodes if name not in nearest and name not in hubs]:
            survey.notes.warnings.append(
                f"no traffic for {listed(cut_off)}, which cannot reach a {noun}"
            )
        ends = ("from", "to") if noun == "sink" else ("to", "from")
        rows += [dict(zip(ends, pair, strict=True), megabits=megabits) for pair in nearest.items()]
        survey.notes.assumed.append(
            f"{len(nearest):,} nodes each have {megabits:g} Mbit (--megabits) {ends[1]} their "
            f"nearest {noun}"
        )
    return rows


def random_traffic(survey: Survey, reach: Reach, megabits: float) -> list[dict[str, Any]]:
    if not (links := reach.short_links()):
        raise Refusal(
            "no two nodes are in reach of each other, so check the units of the positions or gains",
            *ways_to_more_links(survey),
        )
    count = survey.chosen.random_demands or min(USUAL_DEMANDS, len(links))
    survey.notes.assumed.append(
        f"{count} random demands of about {megabits:g} Mbit (for other traffic, use --sink, "
        "--gateway, --demands or --random-demands)"
    )
    return random_demands(links, count, megabits, np.random.default_rng(survey.chosen.seed))

"""Which column of a table of links holds the signal, and what its numbers are."""

import re
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from dafee.common.errors import quoted
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.columns import IGNORE, Column, Columns
from dafee.workbench.importers.vocabulary import LEVELS, plain

LEAST_LOSS_DB = 20
"""Antennas that are a hand's width apart lose this much."""
_LIKE_A_LEVEL = "dbm?|si?nr|.*rssi?.*|rsrp|signal|.*gain|.*loss|atten.*|.*power|level"
_RSSI, _GAIN = "if it is the received power in dBm", "if it is a gain in dB"
_LOSS = "if it is a path loss in dB"


def settle_the_level(columns: Columns) -> None:
    """Afterwards every column among LEVELS can be trusted. What is in doubt is refused."""
    if (loss := columns.of.get("loss")) and _counts_packets(columns, loss):
        columns.unread.append(columns.of.pop("loss"))
    found = [role for role in LEVELS if role in columns.of]
    if not found:
        _look_for_one(columns)
    stated = [role for role in found if columns.of[role].stated]
    for role in found if stated else ():
        if role not in stated:
            columns.unread.append(columns.of.pop(role))
    if len(found) > 1 and not stated:
        _choose_between(columns, found)
    if (gain := columns.of.get("gain")) and not gain.unit and _are_fractions(columns, gain):
        columns.of["gain"] = replace(gain, unit="linear")
        columns.survey.notes.warnings.append(
            f"{quoted(gain.name)} is taken to hold ratios of powers, so that 1e-6 is −60 dB"
        )
    if (loss := columns.of.get("loss")) and not (loss.stated or loss.unit):
        _doubt_a_bare_loss(columns, loss)


def unused_levels(columns: Columns) -> list[Column]:
    return columns.like(".*rssi?.*|rsrp|signal.*|.*loss|atten.*|(rx|received)power")


def _counts_packets(columns: Columns, loss: Column) -> bool:
    return loss.unit in ("%", "percent", "pct") or any("%" in cell for cell in columns.values(loss))


def _look_for_one(columns: Columns) -> None:
    for column in columns.like(_LIKE_A_LEVEL) + columns.like("weight|value|w"):
        negative = any(cell.startswith(("-", "−")) for cell in columns.values(column))
        meanings = {"rssi": _RSSI, "gain": _GAIN} if negative else {"loss": _LOSS}
        if re.search("si?nr|packet|pkt|%", plain(column.name).lower()):
            meanings = {}
        if negative or column in columns.like(_LIKE_A_LEVEL):
            columns.stop_at([column], "a measurement", meanings)


def _choose_between(columns: Columns, found: list[str]) -> None:
    """A loss or a gain that is the path's rises and falls with the RSSI. Any other does not."""
    first, second = (columns.of[role] for role in found[:2])
    is_rssi = found[1] == "rssi"
    pairs = [
        (abs(row[found[0]]), abs(row[found[1]] - (row.get("txpower", 0) if is_rssi else 0)))
        for _, row in islice(columns.records(), 2000)
        if all(0 < abs(row.get(role, 0)) < 999 for role in found[:2])
    ]
    ours, theirs = np.reshape(pairs, (-1, 2)).T
    if not pairs or (ours.min() >= LEAST_LOSS_DB and np.std(ours - theirs) <= np.std(theirs) / 2):
        columns.survey.notes.assumed.append(
            f"{quoted(first.name)} is used, and {quoted(second.name)} where that is empty"
        )
        return
    raise Refusal(
        f"{quoted(first.name)} and {quoted(second.name)} could each be the signal, and disagree",
        *(
            Advice(f"to use {quoted(columns.of[role].name)}", columns={columns.of[role].key: role})
            for role in reversed(found)
        ),
    )


def _are_fractions(columns: Columns, column: Column) -> bool:
    if any(cell.startswith(("-", "−")) for cell in columns.values(column)):
        return False
    found = columns.numbers(column)
    return 0 < max(found, default=0) < 0.1 and min(found) >= 0


def _doubt_a_bare_loss(columns: Columns, loss: Column) -> None:
    if plain(loss.name).lower() == "loss":
        least = min((abs(value) for value in columns.numbers(loss) if value), default=np.inf)
        if 1 < least < LEAST_LOSS_DB:
            raise Refusal(
                f"{quoted(loss.name)} goes down to {least:g}, which is too little for a path loss",
                *loss.advice({IGNORE: "if it counts lost packets", "loss": _LOSS}),
            )


def measurement(record: dict[str, Any], columns: Columns) -> tuple[str, float] | None:
    """A row's role among LEVELS, and its RSSI or its gain. Tools write 0 or -999 for none."""
    role = next((role for role in LEVELS if role in record), None)
    if role is None or not 0 < abs(value := record[role]) < 999 or record.get("pdr") == 0:
        return None
    if (role == "loss" and abs(value) <= 1) or (role != "loss" and value > 0):
        column = columns.of[role]
        raise Refusal(
            f"{column.name} is {value:g}, which is not a plausible {role} in decibels",
            *column.advice(_other_meanings(columns, column)),
        )
    return role, -abs(value)


def _other_meanings(columns: Columns, column: Column) -> dict[str, str]:
    """Those that fit all its numbers. If some are negative, the others are faults."""
    found = [value for value in columns.numbers(column) if 0 < abs(value) < 999]
    if not found or min(found) < 0:
        return {}
    if min(found) > 1:
        return {"loss": _LOSS, IGNORE: "if it is not a signal level in dB"}
    if max(found) > 1:
        return {IGNORE: "to do without it"}
    return {
        "gain_linear": "if it is a ratio of powers",
        "rssi_mW": "if it is the received power in mW",
        IGNORE: "to do without it",
    }

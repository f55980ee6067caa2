"""The gains of a scenario: measured ones, and path loss for the rest."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dafee.common.errors import InputError
from dafee.common.scenario import Timing
from dafee.workbench.importers.presets import Preset
from dafee.workbench.importers.reach import Reach
from dafee.workbench.importers.survey import LinkChannel, Pair, Survey

USUAL_EXPONENT = 3.0
LISTED_ONLY_M = 0.001
"""A range that leaves only the listed links."""
FAR_SHORT_DB = 10
ROOM_DB = 4
"""An over-long link is put this far above the lowest rate. With no room, it would bear no
interference, and have to send alone."""
Places = dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class Propagation:
    keys: dict[str, Any]
    """Of a scenario."""
    reach: Reach


def propagation_of(survey: Survey, preset: Preset, radio: dict[str, Any]) -> Propagation:
    """`preset` has the sensitivities that are in force."""
    needs_dbm = [dbm + radio["margin_db"] for dbm in _sensitivities_in_use(preset, radio)]
    full_dbm = radio.get(
        "max_power_dbm", max((r["dbm"] for r in radio.get("power_table", ())), default=0)
    )
    weakest_db, top_db = (end(needs_dbm) - full_dbm for end in (min, max))
    unmeasured = sorted(set(survey.links) - {key[:2] for key in survey.gains})
    place: Places = {}
    if not survey.positions_are_for_show and all("x_m" in n for n in survey.nodes.values()):
        place = {name: (n["x_m"], n["y_m"], n["z_m"]) for name, n in survey.nodes.items()}
    keys: dict[str, Any] = {}
    range_m, guessed_db = 0.0, [top_db + 3] * len(unmeasured)
    if place:
        budget_db = -weakest_db - preset.reference_db
        spared_db = min(needs_dbm) - min(preset.sensitivity_dbm.values())
        exponent = _exponent(survey, place, budget_db + (spared_db if survey.range_m else 0))
        if not survey.gains and not survey.links:
            range_m = math.floor(10 ** (budget_db / (10 * exponent) + 1)) / 10
            range_m = min(range_m, survey.range_m or range_m)
            is_cut_short = range_m > (survey.chosen.range_m or range_m)
            why = "" if is_cut_short else ", beyond which even the lowest rate fails"
            range_m = min(range_m, survey.chosen.range_m or range_m)
            survey.notes.assumed.append(f"links reach {range_m:g} m{why} (--range-m)")
        keys["path_loss"] = {"exponent": exponent, "reference_db": preset.reference_db}
        keys["range_m"] = max(range_m, LISTED_ONLY_M)
        metres = [max(math.dist(place[a], place[b]), 1) for a, b in unmeasured]
        by_law = [-preset.reference_db - 10 * exponent * math.log10(m) for m in metres]
        guessed_db = [
            round(db if db >= weakest_db + 1 else weakest_db + ROOM_DB, 2) for db in by_law
        ]
        _note_long_links(survey, metres, [weakest_db + 1 - gain_db for gain_db in by_law])
    elif unmeasured:
        survey.notes.warnings.append(
            f"with no positions and no measurement, {len(unmeasured):,} links are given a gain of "
            f"{top_db + 3:g} dB, enough for the top rate; other pairs do not interfere"
        )
    elif silent := math.perm(len(survey.nodes), 2) - len({key[:2] for key in survey.gains}):
        survey.notes.assumed.append(
            f"a pair that was not heard on a channel has no link there and does not interfere; "
            f"directed pairs never heard: {silent:,}"
        )
    channels = {None, *radio["channels"]}
    gains = {key: db for key, db in survey.gains.items() if key[2] in channels}
    gains |= {(a, b, None): db for (a, b), db in zip(unmeasured, guessed_db, strict=True)}
    for a, b, channel in sorted((survey.lossy | survey.ratios.keys()) - gains.keys(), key=str):
        if channel in channels and (a, b, None) in gains:
            gains[a, b, channel] = gains[a, b, None]
    keys["gains"] = [
        {"from": key[0], "to": key[1], "channel": key[2], "gain_db": db}
        | {"usable": key not in survey.lossy, "pdr": survey.ratios.get(key)}
        for key, db in gains.items()
    ]
    usable = best_usable_db(gains, survey, weakest_db)
    return Propagation(keys, Reach(list(survey.nodes), usable, place, range_m))


def _sensitivities_in_use(preset: Preset, radio: dict[str, Any]) -> list[float]:
    """Short slots have no room for a packet at the lowest rates."""
    timing = Timing(**radio["timing"]) if "timing" in radio else None
    table = preset.sensitivity_dbm
    if timing and timing.packets(max(table)) < 1:
        least_ms = (timing.guard_us + timing.packet_us(max(table))) / 1000
        raise InputError(
            f"--slot-ms {timing.slot_ms:g} is too short for one packet, which takes "
            f"{least_ms:.4g} ms with the guard time; give a longer slot"
        )
    return [dbm for mbps, dbm in table.items() if not timing or timing.packets(mbps) > 0]


def best_usable_db(
    gains: dict[LinkChannel, float], survey: Survey, weakest_db: float
) -> dict[Pair, float]:
    best: dict[Pair, float] = {}
    for key, db in gains.items():
        if db >= max(weakest_db - 1e-10, best.get(key[:2], -math.inf)) and key not in survey.lossy:
            best[key[:2]] = db
    return best


def _exponent(survey: Survey, place: Places, budget_db: float) -> float:
    """The usual exponent, or a lower one if most nodes could not reach their neighbours with it."""
    exponent, why = survey.chosen.exponent or USUAL_EXPONENT, ""
    if survey.links:
        typical_m = np.quantile([math.dist(place[a], place[b]) for a, b in survey.links], 0.9)
    else:
        points = list(place.values())
        typical_m = np.median(KDTree(points).query(points, min(4, len(points)))[0][:, -1])
    if survey.chosen.exponent:
        pass
    elif survey.range_m:
        exponent = math.floor(100 * budget_db / math.log10(max(survey.range_m, 2))) / 1000
        exponent, why = min(max(exponent, 1), 10), f", to fit the range of {survey.range_m:g} m"
    elif 10 * exponent * math.log10(max(typical_m, 1)) > budget_db:
        exponent = max(2.0, math.floor(budget_db / math.log10(max(typical_m, 2))) / 10)
        why = f", lowered from {USUAL_EXPONENT:g} since neighbours are {typical_m:.0f} m apart"
    survey.notes.assumed.append(f"path loss with exponent {exponent:g} (--exponent){why}")
    return exponent


def _note_long_links(survey: Survey, metres: list[float], short_db: list[float]) -> None:
    if raised := sum(db > 0 for db in short_db):
        survey.notes.assumed.append(
            f"links that are too long to work with that path loss ({raised}) get a gain {ROOM_DB} "
            "dB above what the lowest rate needs, so that they can bear some interference"
        )
    if doubtful := sum(db > FAR_SHORT_DB for db in short_db):
        survey.notes.warnings.append(
            f"some links ({doubtful}) are implausibly long for this radio: up to "
            f"{max(metres) / 1000:,.3g} km, and {max(short_db):.0f} dB too weak. They may be "
            "cables, or have dish antennas"
        )

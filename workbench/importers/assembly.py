"""From a survey to a scenario that runs: add a radio, gains and traffic, and note each guess."""

import math
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from dafee.common.errors import InputError
from dafee.common.scenario import Scenario, load_scenario
from dafee.controller.queries import check_traffic
from dafee.workbench.generate import random_demands
from dafee.workbench.importers.presets import PRESETS
from dafee.workbench.importers.survey import Choices, Pair, Survey

USUAL_EXPONENT = 3.0
NEAREST = 8
"""Random demands go to one of this many nearest neighbours."""
USUAL_DEMANDS = 20
LISTED_ONLY_M = 0.001
"""A range that leaves only the listed links."""


def assemble(survey: Survey, chosen: Choices, name: str) -> Scenario:
    radio = _radio(survey, chosen)
    preset = PRESETS[chosen.preset or survey.preset]
    weakest_db = min(preset.sensitivity_dbm.values()) - radio["max_power_dbm"]
    data = {"name": name[:200], "deadline_s": chosen.deadline_s, **radio, "nodes": survey.nodes}
    place = {n["id"]: (n["x_m"], n["y_m"], n["z_m"]) for n in survey.nodes if "x_m" in n}
    unmeasured = sorted(set(survey.links) - {(row["from"], row["to"]) for row in survey.gains})
    reach_m = 0.0
    if place:
        exponent = _exponent(survey, chosen, place, -weakest_db - preset.reference_db)
        data["path_loss"] = {"exponent": exponent, "reference_db": preset.reference_db}
        data["range_m"] = LISTED_ONLY_M
        if not survey.gains and not survey.links:
            reach_m = (
                math.floor(10 ** ((-weakest_db - preset.reference_db) / (10 * exponent) + 1)) / 10
            )
            data["range_m"] = max(reach_m, LISTED_ONLY_M)
            survey.assumed.append(f"links reach {reach_m:g} m, where the lowest rate ends")
        lengths = [max(math.dist(place[a], place[b]), 1) for a, b in unmeasured]
        by_law = [-preset.reference_db - 10 * exponent * math.log10(m) for m in lengths]
        gains_db = [round(max(gain_db, weakest_db + 1), 2) for gain_db in by_law]
        if raised := sum(gain_db < weakest_db + 1 for gain_db in by_law):
            survey.assumed.append(f"{raised} links too long for that just get the lowest rate")
    else:
        top_db = max(preset.sensitivity_dbm.values()) - radio["max_power_dbm"] + 3
        gains_db = [top_db] * len(unmeasured)
        if unmeasured:
            survey.assumed.append(
                f"with no positions, an edge has a gain of {top_db:g} dB, enough for the top rate; "
                "nodes with no edge between them do not interfere"
            )
    rows = zip(unmeasured, gains_db, strict=True)
    gains = [row for row in survey.gains if row.get("channel") in (None, *radio["channels"])]
    data["gains"] = gains + [{"from": a, "to": b, "gain_db": gain_db} for (a, b), gain_db in rows]

    usable = {(g["from"], g["to"]) for g in data["gains"] if g["gain_db"] >= weakest_db}
    if not survey.traffic:
        _invent_traffic(
            survey, chosen, sorted(usable or _near_pairs(place, reach_m)), preset.sensitivity_dbm
        )
    data |= {"demands": [], "flows": []}
    for row in survey.traffic:
        a, b = row["from"], row["to"]
        direct = (a, b) in usable or (reach_m and math.dist(place[a], place[b]) <= reach_m)
        data["demands" if direct and not chosen.flows else "flows"].append(row)
    if data["flows"] and not chosen.flows:
        survey.assumed.append(
            f"demands with no direct link ({len(data['flows'])}) are routed as flows"
        )
    scenario = load_scenario(data)
    if scenario.flows:
        check_traffic(scenario)
    return scenario


def _radio(survey: Survey, chosen: Choices) -> dict[str, Any]:
    name = chosen.preset or survey.preset
    preset = PRESETS[name]
    powers = (chosen.max_power_dbm, survey.max_power_dbm, preset.max_power_dbm)
    radio: dict[str, Any] = {
        "channels": list(chosen.channels or survey.channels or preset.channels),
        "bandwidth_mhz": preset.bandwidth_mhz,
        "noise_dbm": preset.noise_dbm,
        "radios": chosen.radios or preset.radios,
        "max_power_dbm": next(dbm for dbm in powers if dbm is not None),
        "power_levels": 8,
    }
    if not chosen.shannon:
        table = preset.sensitivity_dbm.items()
        radio["rates"] = [{"sinr_db": dbm - preset.noise_dbm, "mbps": mbps} for mbps, dbm in table]
        radio["power_draw"] = preset.power_draw
    model = "Shannon rates, radiated energy only" if chosen.shannon else "its rates and power draw"
    survey.assumed += [
        f"radio preset {name} (--preset), with {model}; noise {preset.noise_dbm:g} dBm",
        f"transmit power up to {radio['max_power_dbm']:g} dBm (--max-power-dbm), in 8 levels",
        f"channels {', '.join(map(str, radio['channels']))} (--channels); "
        f"radios for each node that gives none: {radio['radios']} (--radios)",
    ]
    return radio


def _exponent(survey: Survey, chosen: Choices, place: dict[str, Any], budget_db: float) -> float:
    """The usual exponent, or a lower one if most nodes could not reach their neighbours with it."""
    exponent, why = chosen.exponent or USUAL_EXPONENT, ""
    if survey.links:
        typical_m = np.quantile([math.dist(place[a], place[b]) for a, b in survey.links], 0.9)
    else:
        points = list(place.values())
        typical_m = np.median(KDTree(points).query(points, min(4, len(points)))[0][:, -1])
    if not chosen.exponent and 10 * exponent * math.log10(max(typical_m, 1)) > budget_db:
        exponent = max(2.0, math.floor(budget_db / math.log10(max(typical_m, 2))) / 10)
        why = f", lowered from {USUAL_EXPONENT:g} since neighbours are {typical_m:.0f} m apart"
    survey.assumed.append(f"path loss with exponent {exponent:g} (--exponent){why}")
    return exponent


def _near_pairs(place: dict[str, Any], reach_m: float) -> set[Pair]:
    if not reach_m:
        return set()
    ids, points = list(place), list(place.values())
    nearest = KDTree(points).query(points, NEAREST + 1, distance_upper_bound=reach_m)[1]
    pairs = {(ids[a], ids[b]) for a, row in enumerate(nearest) for b in row if a != b < len(ids)}
    return pairs | {(b, a) for a, b in pairs}


def _invent_traffic(
    survey: Survey, chosen: Choices, links: list[Pair], rates: dict[float, float]
) -> None:
    if not links:
        raise InputError(
            "no two nodes are in reach; check the units, or try --max-power-dbm or --exponent"
        )
    count = chosen.random_demands or min(USUAL_DEMANDS, len(links))
    megabits = max(rates) / 4
    survey.traffic = random_demands(links, count, megabits, np.random.default_rng(chosen.seed))
    survey.assumed.append(
        f"{count} random demands of about {megabits:g} Mbit (--random-demands or --demands)"
    )

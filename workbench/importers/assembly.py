"""From a survey to a scenario that runs: add a radio, gains and traffic, and note each guess."""

import math
import time
from dataclasses import replace
from typing import Any

import msgspec

from dafee.common.channels import leakage_warnings
from dafee.common.display.wording import rounded_up
from dafee.common.errors import InputError, quoted
from dafee.common.scenario import Scenario, load_scenario
from dafee.controller.queries import check_traffic
from dafee.deploy import solve
from dafee.workbench.importers import tsch
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.presets import PRESETS, Preset
from dafee.workbench.importers.propagation import Propagation, best_usable_db, propagation_of
from dafee.workbench.importers.reach import MAX_PAIRS, Reach
from dafee.workbench.importers.supplies import with_supplies
from dafee.workbench.importers.survey import Survey, listed
from dafee.workbench.importers.timed import options_to_keep
from dafee.workbench.importers.traffic import hub_traffic, random_traffic, ways_to_more_links

AIRTIME_ROUNDS = 240
"""Of the search behind `deadline_factor`. Rounds, not seconds, so that an import repeats."""
AIRTIME_LIMIT_S = 45
"""For where rounds are very slow. Each thousand nodes get as much again."""


def assemble(survey: Survey, name: str) -> Scenario:
    _check_choices(survey)
    _drop_the_unplaced(survey)
    is_tsch = survey.chosen.preset == "tsch"
    preset, radio = (PRESETS[survey.radio], tsch.radio_of(survey)) if is_tsch else _radio(survey)
    propagation = _island(survey, preset, radio)
    usual_mbit = tsch.packet_mbit(radio) if is_tsch else max(preset.sensitivity_dbm) / 4
    nodes = [{"id": node} | keys for node, keys in survey.nodes.items()]
    data = {"name": name[:200], "deadline_s": survey.chosen.deadline_s, **radio, "nodes": nodes}
    data |= propagation.keys | _traffic(survey, usual_mbit, propagation.reach)
    scenario = load_scenario(
        tsch.in_slotframes(survey, data) if is_tsch else with_supplies(survey, data)
    )
    if is_tsch:
        scenario = tsch.without_the_cut_off(survey, scenario)
    scenario = msgspec.structs.replace(scenario, trace_options=options_to_keep(survey, scenario))
    survey.notes.warnings += leakage_warnings(scenario)
    if scenario.flows:
        check_traffic(scenario)
    if factor := survey.chosen.deadline_factor:
        scenario = _with_deadline(scenario, factor, survey)
    return scenario


def _with_deadline(scenario: Scenario, factor: float, survey: Survey) -> Scenario:
    limit_s, started = AIRTIME_LIMIT_S * (1 + len(scenario.nodes) / 1000), time.monotonic()
    shortest = solve(
        scenario, objective="airtime", certify=False, gap=0.01, max_rounds=AIRTIME_ROUNDS,
        time_limit=limit_s,
    )  # fmt: skip
    shortest_s = shortest.airtime_s or 0
    deadline_s = float(f"{rounded_up(factor * shortest_s):.4g}")
    survey.notes.assumed.append(
        f"the deadline is {deadline_s:g} s: {factor:g} times the shortest airtime found, "
        f"{shortest_s:.4g} s"
    )
    if time.monotonic() > started + limit_s:
        survey.notes.warnings.append(
            f"the search for the shortest airtime was cut off after {limit_s:.0f} s, so the "
            "deadline may be longer than you meant, and may differ when you import again"
        )
    return msgspec.structs.replace(scenario, deadline_s=deadline_s)


def _check_choices(survey: Survey) -> None:
    chosen = survey.chosen
    tsch.check_choices(chosen)
    if chosen.deadline_s and chosen.deadline_factor:
        raise InputError("give --deadline-s or --deadline-factor, not both")
    if chosen.wired and not (chosen.sinks or chosen.gateways):
        raise InputError("--wired joins the sinks and gateways; name them with --sink or --gateway")
    if chosen.slot_ms and chosen.shannon:
        raise InputError("--slot-ms needs the preset's rates; leave out --shannon")
    if unmet := chosen.columns.keys() - survey.notes.columns_met:
        raise InputError(f"--column: there is no column {listed(sorted(unmet))}")


def _drop_the_unplaced(survey: Survey) -> None:
    """Positions are needed unless every link is measured, or no node has one."""
    placed = [name for name, node in survey.nodes.items() if "x_m" in node]
    unplaced = [name for name, node in survey.nodes.items() if "x_m" not in node]
    if unplaced and (placed or not (survey.gains or survey.links)):
        needed = survey.links or not survey.gains
        fate = "they are left out" if needed else "only the pairs with a measured gain interfere"
        survey.notes.warnings.append(
            f"the position is missing or 0, 0 for {listed(unplaced)}, so {fate}"
        )
        if needed:
            survey.keep_only(placed)
    if len(survey.nodes) < 2:
        raise InputError("there are fewer than two nodes with a position or a link")


def _radio(survey: Survey) -> tuple[Preset, dict[str, Any]]:
    chosen, name = survey.chosen, survey.radio
    preset = PRESETS[name]
    powers = (chosen.max_power_dbm, survey.max_power_dbm, preset.max_power_dbm)
    power_dbm = next(dbm for dbm in powers if dbm is not None)
    channels = list(chosen.channels or survey.channels or preset.channels)
    preset = _as_measured(survey, preset, power_dbm, channels)
    radio: dict[str, Any] = {
        "channels": channels,
        "bandwidth_mhz": preset.bandwidth_mhz,
        "noise_dbm": preset.noise_dbm,
        "radios": chosen.radios or preset.radios,
        "max_power_dbm": power_dbm,
        "power_levels": 8,
        "margin_db": chosen.margin_db,
    }
    if not chosen.shannon:
        table = preset.sensitivity_dbm.items()
        radio["rates"] = [{"sinr_db": dbm - preset.noise_dbm, "mbps": mbps} for mbps, dbm in table]
        radio["power_draw"] = preset.power_draw
    if chosen.slot_ms:
        radio["timing"] = preset.timing | {"slot_ms": chosen.slot_ms}
        survey.notes.assumed.append(
            "slots of {slot_ms:g} ms have a guard of {guard_us:g} µs, and packets of "
            "{packet_bytes} bytes with {overhead_us:g} µs of overhead".format(**radio["timing"])
        )
    model = "Shannon rates, radiated energy only" if chosen.shannon else "its rates and power draw"
    survey.notes.assumed += [
        f"radio preset {name} (--preset), with {model}; noise {preset.noise_dbm:g} dBm",
        f"transmit power up to {power_dbm:g} dBm (--max-power-dbm), in 8 levels",
        f"channels {', '.join(map(str, channels))} (--channels); radios per node, unless the file "
        f"says otherwise: {radio['radios']} (--radios)",
    ]
    return preset, radio


def _as_measured(survey: Survey, preset: Preset, power_dbm: float, channels: list[int]) -> Preset:
    """Each rate needs the SINR that it did, so the noise moves with the sensitivity."""
    usual_dbm, shift_db = min(preset.sensitivity_dbm.values()), 0.0
    if survey.sensitivity_dbm is not None:
        gains = {key: db for key, db in survey.gains.items() if key[2] in (None, *channels)}

        def parts(dbm: float) -> int:
            links = best_usable_db(gains, survey, dbm - power_dbm)
            return Reach(list(survey.nodes), links, {}, 0).count_parts()

        dbm, fewest = survey.sensitivity_dbm, parts(usual_dbm)
        while dbm > usual_dbm and parts(dbm) > fewest:  # no node loses its last good link
            dbm = math.ceil(dbm) - 1
        shift_db = dbm - usual_dbm
        survey.notes.assumed.append(
            f"the sensitivity is {dbm:g} dBm, since weaker signals lost too many packets in the "
            f"measurements; the preset has {usual_dbm:g} dBm"
        )
    noise_dbm = preset.noise_dbm + shift_db if survey.noise_dbm is None else survey.noise_dbm
    shift_db = max(shift_db, noise_dbm - preset.noise_dbm)
    table = {mbps: dbm + shift_db for mbps, dbm in preset.sensitivity_dbm.items()}
    return replace(preset, noise_dbm=noise_dbm, sensitivity_dbm=table)


def _island(survey: Survey, preset: Preset, radio: dict[str, Any]) -> Propagation:
    """The whole network, or the part that was asked for."""
    whole, island = propagation_of(survey, preset, radio), survey.chosen.island
    parts = whole.reach.parts
    if island and (island > len(parts) or len(parts[island - 1]) < 2):
        linked = sum(len(part) > 1 for part in parts)
        raise InputError(
            f"--island {island}: the network has {linked} parts with links; give a number up to "
            f"{linked}, or 0 to keep all"
        )
    if island and len(parts) > 1:
        survey.notes.leave_out(len(survey.nodes) - len(parts[island - 1]), "nodes in other parts")
        survey.keep_only(parts[island - 1])
        reach, kept = whole.reach, survey.nodes.keys()
        gains = [row for row in whole.keys["gains"] if {row["from"], row["to"]} <= kept]
        links = {pair: db for pair, db in reach.listed_db.items() if pair[0] in kept}
        return Propagation(
            whole.keys | {"gains": gains}, Reach(list(kept), links, reach.place, reach.range_m)
        )
    if len(parts) > 1:
        remedies = "--island 1 keeps the largest part; a higher --max-power-dbm may join the parts"
        survey.notes.warnings.append(f"{whole.reach.parts_in_words()}. {remedies}")
    return whole


def _traffic(survey: Survey, usual_mbit: float, reach: Reach) -> dict[str, Any]:
    chosen = survey.chosen
    megabits = chosen.megabits or usual_mbit
    flows = hub_traffic(survey, reach, megabits)
    if not survey.traffic and (chosen.random_demands or not flows):
        survey.traffic = random_traffic(survey, reach, megabits)
    all_routed = chosen.flows or chosen.preset == "tsch"
    demands: list[dict[str, Any]] = []
    routed: list[dict[str, Any]] = []
    for row in survey.traffic:
        direct = reach.is_link(row["from"], row["to"]) and not all_routed
        (demands if direct else routed).append(row)
    pairs = [(row["from"], row["to"]) for row in routed if row["megabits"]]
    for (a, b), has_path in zip(pairs, reach.has_path(pairs), strict=True):
        if not has_path:
            advice = ways_to_more_links(survey)
            if len(reach.parts) > 1:
                advice.insert(0, Advice("to keep the largest part", island=1))
            raise Refusal(
                f"no path leads from {quoted(a)} to {quoted(b)}: {reach.parts_in_words((a, b))}",
                *advice,
            )
    if (routed or flows) and reach.range_for(MAX_PAIRS) < reach.range_m:
        raise Refusal(
            f"with a range of {reach.range_m:g} m, the flows could use over {MAX_PAIRS:,} links, "
            "which is too many to route",
            Advice("to leave out the long ones", range_m=reach.range_for(MAX_PAIRS // 10)),
        )
    if routed and not all_routed:
        survey.notes.assumed.append(
            f"demands with no direct link ({len(routed)}) become flows, which dafee routes over "
            "several hops"
        )
    return {"demands": demands, "flows": routed + flows}

"""The preset tsch: an 802.15.4 chip, a slotframe, and one packet in each period."""

import math
from typing import Any

from msgspec.structs import replace

from dafee.common.errors import InputError, quoted
from dafee.common.scenario import TSCH_DEFAULTS, Scenario, Timing, Tsch
from dafee.controller.queries import stranded_rows
from dafee.workbench.import_choices import Choices
from dafee.workbench.importers.advice import Advice, Refusal
from dafee.workbench.importers.presets import PRESETS
from dafee.workbench.importers.survey import Survey, listed

USUAL_PERIOD_S, LONGEST_FRAME_S = 15.0, 16.0
"""A longer slotframe would slow down joining, since a node sends one beacon in each."""
ABOVE_GOOD_DB = 6
"""Power is lowered only while a signal stays this far above those that deliver too little."""
VOLTS = 3.0
SEND_MA = {
    "cc2420": {-25: 8.5, -15: 9.9, -10: 11.2, -7: 12.5, -5: 13.9, -3: 15.2, -1: 16.5, 0: 17.4}
}
RECEIVE_MA = {"cc2420": 18.8}
"""From each chip's data sheet. The first is by dBm."""


def check_choices(chosen: Choices) -> None:
    own = ("period_s", "delivery", "chip", "packet_bytes")
    others = ("shannon", "deadline_factor", "radios", "wired", "battery", "battery_volts")
    for key in others if chosen.preset == "tsch" else own:
        if getattr(chosen, key):
            fate = "does not go with" if key in others else "needs"
            raise InputError(f"--{key.replace('_', '-')} {fate} --preset tsch")


def radio_of(survey: Survey) -> dict[str, Any]:
    chosen, preset, chip = survey.chosen, PRESETS[survey.radio], survey.chosen.chip or "cc2420"
    usual, measured = preset.channels, survey.channels or preset.channels
    hopping = list(chosen.channels or (usual if {*usual} <= {*measured} else measured))
    if wrong := [channel for channel in hopping if not 11 <= channel <= 26]:
        raise Refusal(
            f"TSCH hops over channels 11 to 26, not {wrong[0]}", Advice(channels=tuple(usual))
        )
    most_dbm = math.inf if chosen.max_power_dbm is None else chosen.max_power_dbm
    if not (steps := {dbm: ma for dbm, ma in SEND_MA[chip].items() if dbm <= most_dbm}):
        raise InputError(
            f"--max-power-dbm: {most_dbm:g} is too low, since the {chip} goes down to "
            f"{min(SEND_MA[chip])} dBm only"
        )
    if survey.ratios and (survey.max_power_dbm or 0) > max(steps):
        survey.notes.warnings.append(
            f"the delivery ratios were measured at {survey.max_power_dbm or 0:g} dBm, and may be "
            f"lower at {max(steps)} dBm"
        )
    given = {"slot_ms": chosen.slot_ms, "packet_bytes": chosen.packet_bytes}
    timing = TSCH_DEFAULTS["timing"] | {key: value for key, value in given.items() if value}
    survey.notes.assumed += [
        f"TSCH on the {chip} at {VOLTS:g} V (--chip), up to {max(steps)} dBm (--max-power-dbm)",
        f"cells hop over the channels {', '.join(map(str, hopping))} (--channels)",
        "slots of {slot_ms:g} ms (--slot-ms) carry a packet of {packet_bytes} bytes "
        "(--packet-bytes)".format(**timing),
    ]
    return TSCH_DEFAULTS | {
        "channels": hopping,
        "noise_dbm": preset.noise_dbm if survey.noise_dbm is None else survey.noise_dbm,
        "power_table": [
            {"dbm": dbm, "draw_w": round(VOLTS * ma / 1000, 6)} for dbm, ma in steps.items()
        ],
        "power_draw": {"receive_w": round(VOLTS * RECEIVE_MA[chip] / 1000, 6)},
        "margin_db": chosen.margin_db,
        "timing": timing,
    }


def packet_mbit(radio: dict[str, Any]) -> float:
    return Timing(**radio["timing"]).packet_mbit


def in_slotframes(survey: Survey, data: dict[str, Any]) -> dict[str, Any]:
    """The scenario's keys, with the traffic of one period spread over its slotframes."""
    chosen, flows = survey.chosen, data["demands"] + data["flows"]
    period_s = chosen.period_s or USUAL_PERIOD_S
    frame_s = chosen.deadline_s or period_s / math.ceil(period_s / LONGEST_FRAME_S)
    flows = [row | {"megabits": row["megabits"] * (frame_s / period_s)} for row in flows]
    hubs = [row["to" if chosen.sinks else "from"] for row in flows[len(survey.traffic) :]]
    tsch: dict[str, Any] = {"delivery": chosen.delivery or Tsch().delivery}
    if hubs:
        named = (str(hub) for hub in (*chosen.sinks, *chosen.gateways))
        tsch["coordinator"] = next((hub for hub in named if hub in hubs), hubs[0])
    survey.notes.assumed.append(
        f"the traffic comes every {period_s:g} s (--period-s), the slotframe lasts up to "
        f"{frame_s:.4g} s (--deadline-s), and the target delivery ratio is {tsch['delivery']:g} "
        "(--delivery)"
    )
    if survey.sensitivity_dbm is not None:
        lowest_dbm = survey.sensitivity_dbm + ABOVE_GOOD_DB
        tsch["headroom_db"] = max(lowest_dbm - data["noise_dbm"] - data["rates"][0]["sinr_db"], 0)
        survey.notes.assumed.append(
            f"transmit power is lowered only while the received signal stays at {lowest_dbm:g} "
            f"dBm or more, since signals under {survey.sensitivity_dbm:g} dBm lost many packets"
        )
    return data | {"deadline_s": frame_s, "tsch": tsch, "demands": [], "flows": flows}


def without_the_cut_off(survey: Survey, scenario: Scenario) -> Scenario:
    """Nodes that cannot join have no traffic with a sink or a gateway. Other traffic stays."""
    cut_off = {row for row in stranded_rows(scenario, ()) if row >= len(survey.traffic)}
    if not 0 < len(cut_off) < len(scenario.flows):
        return scenario
    assert scenario.tsch
    kept = tuple(flow for i, flow in enumerate(scenario.flows) if i not in cut_off)
    ends = {end for flow in kept for end in flow.pair}
    names = dict.fromkeys(
        e for i in sorted(cut_off) for e in scenario.flows[i].pair if e not in ends
    )
    survey.notes.warnings.append(
        f"no traffic for {listed(names)}, which cannot reach the coordinator "
        f"{quoted(scenario.tsch.coordinator)} over links that work both ways"
    )
    return replace(scenario, flows=kept)

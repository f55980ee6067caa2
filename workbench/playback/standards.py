"""The radios that ns-3 can play, and which of them a scenario describes."""

from dataclasses import dataclass, replace

import msgspec

from dafee.common.errors import InputError
from dafee.common.scenario import Scenario


@dataclass(frozen=True)
class Standard:
    name: str
    error_model: str
    mbps: frozenset[float]
    channels: tuple[int, ...]
    """No channel leaks into another, so these stand in for the scenario's."""
    usual_bytes: int
    most_bytes: int
    backoff_ms: float
    """CSMA's longest wait after its MAC has given up. Wi-Fi's own back-off is long enough."""


_A = Standard(
    name="802.11a",
    error_model="NistErrorRateModel",
    mbps=frozenset({6, 9, 12, 18, 24, 36, 48, 54}),
    channels=(*range(36, 65, 4), *range(100, 145, 4), *range(149, 166, 4)),
    usual_bytes=1500,
    most_bytes=2304,
    backoff_ms=0,
)
_G = replace(_A, name="802.11g", channels=tuple(range(1, 14)))
_WPAN = Standard(
    name="802.15.4",
    error_model="LrWpanErrorModel",
    mbps=frozenset({0.25}),
    channels=tuple(range(11, 27)),
    usual_bytes=116,
    most_bytes=116,
    backoff_ms=200,
)
_HEADERS_US, _SIFS_US, _LIFS_US, _SHORT_PAYLOAD_BYTES = 544, 192, 640, 7
"""Of 802.15.4, as program/wpan.h sends it."""


def standard_of(scenario: Scenario) -> Standard:
    """By its rates. Channel ids tell 802.11g from 802.11a."""
    if not scenario.rates:
        raise InputError(
            "no real radio has Shannon rates; give the scenario the `rates` of 802.11a/g or "
            "802.15.4, as `dafee import --preset` does, and solve it again"
        )
    if scenario.full_duplex or scenario.multi_receive:
        raise InputError("ns-3's radios have neither full_duplex nor multi_receive; leave them out")
    rates = {row.mbps for row in scenario.rates if row.mbps}
    wifi = _G if {*scenario.channel_ids} <= {*_G.channels} else _A
    standard = _WPAN if rates <= _WPAN.mbps else wifi
    if foreign := rates - standard.mbps:
        raise InputError(
            f"rates: ns-3 cannot send at {min(foreign):g} Mbit/s; use 6, 9, 12, 18, 24, 36, 48 "
            "and 54 for 802.11a/g, or 0.25 alone for 802.15.4"
        )
    if len(scenario.channel_ids) > len(standard.channels):
        raise InputError(
            f"channels: {standard.name} has only {len(standard.channels)} channels, but the "
            f"scenario has {len(scenario.channel_ids)}; use fewer and solve it again"
        )
    if scenario.timing and scenario.timing.packet_bytes > standard.most_bytes:
        raise InputError(
            f"timing.packet_bytes: a packet of {standard.name} holds at most "
            f"{standard.most_bytes} bytes, not {scenario.timing.packet_bytes}; lower it and solve "
            "again"
        )
    return standard


def spacing_warnings(scenario: Scenario) -> list[str]:
    """Of a `timing` that puts more packets into a slot than 802.15.4 lets a radio send."""
    timing = scenario.timing
    if not timing or standard_of(scenario) is not _WPAN:
        return []
    spacing_us = _LIFS_US if timing.packet_bytes > _SHORT_PAYLOAD_BYTES else _SIFS_US
    needed_us, [mbps] = _HEADERS_US + spacing_us, _WPAN.mbps
    # The spacing after a slot's last packet may run into the next slot's guard.
    guard_us = max(timing.guard_us - spacing_us, 0)
    spaced = msgspec.structs.replace(timing, overhead_us=needed_us, guard_us=guard_us)
    if spaced.packets(mbps) >= timing.packets(mbps):
        return []
    return [
        f"a slot has room for {spaced.packets(mbps)} of its {timing.packets(mbps)} packets, "
        f"because 802.15.4 is silent for {spacing_us} µs after each; raise timing.overhead_us to "
        f"{needed_us} and solve again"
    ]

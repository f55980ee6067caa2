"""The radios that ns-3 can play, and which of them a scenario describes."""

from dataclasses import dataclass, replace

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


_A = Standard(
    name="802.11a",
    error_model="NistErrorRateModel",
    mbps=frozenset({6, 9, 12, 18, 24, 36, 48, 54}),
    channels=(*range(36, 65, 4), *range(100, 145, 4), *range(149, 166, 4)),
    usual_bytes=1500,
    most_bytes=2304,
)
_G = replace(_A, name="802.11g", channels=tuple(range(1, 14)))
_WPAN = Standard("802.15.4", "LrWpanErrorModel", frozenset({0.25}), tuple(range(11, 27)), 116, 116)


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
        raise InputError(f"channels: {standard.name} has only {len(standard.channels)}")
    if scenario.timing and scenario.timing.packet_bytes > standard.most_bytes:
        raise InputError(
            f"timing.packet_bytes: a packet of {standard.name} holds at most {standard.most_bytes}"
        )
    return standard

"""Radios for files that describe none. docs/importing.md gives the source of each figure."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Preset:
    channels: tuple[int, ...]
    bandwidth_mhz: float
    noise_dbm: float
    max_power_dbm: float
    reference_db: float
    """Free-space loss over one metre."""
    radios: int
    sensitivity_dbm: dict[float, float]
    """For each rate in Mbit/s."""
    power_draw: dict[str, float]
    timing: dict[str, float]
    """All but the slot's length."""


_OFDM = Preset(
    channels=(1, 6, 11),
    bandwidth_mhz=20,
    noise_dbm=-91,
    max_power_dbm=20,
    reference_db=40.2,
    radios=2,
    sensitivity_dbm={6: -82, 9: -81, 12: -79, 18: -77, 24: -74, 36: -70, 48: -66, 54: -65},
    power_draw={"amplifier_efficiency": 0.1, "transmit_w": 0.819, "receive_w": 0.939},
    timing={"guard_us": 250, "packet_bytes": 1500, "overhead_us": 80},
)
PRESETS = {
    "802.11g": _OFDM,
    "802.11a": replace(_OFDM, channels=(36, 40, 44, 48), reference_db=46.8),
    "802.15.4": Preset(
        channels=(11, 15, 20, 25),
        bandwidth_mhz=2,
        noise_dbm=-100,
        max_power_dbm=0,
        reference_db=40.2,
        radios=1,
        sensitivity_dbm={0.25: -95},
        power_draw={"amplifier_efficiency": 0.0373, "transmit_w": 0.0254, "receive_w": 0.0564},
        # 17 bytes of headers take 544 µs, and the long inter-frame spacing (LIFS) 640 µs.
        timing={"guard_us": 2120, "packet_bytes": 116, "overhead_us": 1184},
    ),
}

"""The keywords of `import_scenario` and `from_networkx`, as a type that an editor can complete.

`make options` writes the keys, from `import_choices.py`.
"""

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict


class ImportOptions(TypedDict, total=False):
    """Each is the option of ``dafee import`` with that name.

    ``sinks``, ``gateways`` and ``columns`` stand for the options that may be repeated.
    """

    sinks: Sequence[str | int]
    gateways: Sequence[str | int]
    wired: bool
    megabits: float | None
    random_demands: int | None
    seed: int
    flows: bool
    deadline_s: float | None
    deadline_factor: float | None
    preset: Literal["802.11a", "802.11g", "802.15.4", "tsch"] | None
    period_s: float | None
    delivery: float | None
    chip: Literal["cc2420"] | None
    packet_bytes: int | None
    shannon: bool
    slot_ms: float | None
    margin_db: float
    channels: Sequence[int] | None
    radios: int | None
    battery: str | None
    battery_volts: float | None
    max_power_dbm: float | None
    exponent: float | None
    range_m: float | None
    rssi_power_dbm: float | None
    min_pdr: float | None
    format: str | None
    columns: Mapping[str, str]
    sheet: str | None
    units: Literal["metres", "latlon", "lonlat"] | None
    decimal: Literal["point", "comma"] | None
    both_ways: bool
    link_types: Sequence[str]
    island: int | None
    encoding: str | None

"""The keywords of `import_scenario` and `from_networkx`, as a type that an editor can complete."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict


class ImportOptions(TypedDict, total=False):
    """Each is the option of ``dafee import`` with that name.

    ``sinks``, ``gateways`` and ``columns`` stand for the options that may be repeated.
    """

    preset: Literal["802.11a", "802.11g", "802.15.4", "tsch"] | None
    shannon: bool
    channels: Sequence[int] | None
    radios: int | None
    max_power_dbm: float | None
    exponent: float | None
    range_m: float | None
    rssi_power_dbm: float | None
    min_pdr: float | None
    slot_ms: float | None
    margin_db: float
    period_s: float | None
    delivery: float | None
    chip: Literal["cc2420"] | None
    packet_bytes: int | None
    deadline_s: float | None
    deadline_factor: float | None
    random_demands: int | None
    sinks: Sequence[str | int]
    gateways: Sequence[str | int]
    megabits: float | None
    flows: bool
    seed: int
    format: str | None
    encoding: str | None
    columns: Mapping[str, str]
    sheet: str | None
    units: Literal["metres", "latlon", "lonlat"] | None
    decimal: Literal["point", "comma"] | None
    both_ways: bool
    link_types: Sequence[str]
    island: int | None

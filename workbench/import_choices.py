"""What a user may choose for an import. After a change here, run `make options`.

This is outside `importers`, so that the command line can show its help without loading them.
"""

from typing import Annotated, Literal

from msgspec import Meta

from dafee.common.formats.documents import Record
from dafee.common.scenario import Dbm, Positive, Radios
from dafee.common.settings import Flag

ENCODING = Flag("The code page of input that is not Unicode, such as cp1252.")


# fmt: off
class Choices(Record, kw_only=True, frozen=True):
    """The options of `dafee import`. None leaves the choice to the importer, which reports it."""

    sinks: Annotated[tuple[str | int, ...],
        Flag("A node that collects data. Every other node sends to its nearest sink.",
             repeated_as="--sink")] = ()
    gateways: Annotated[tuple[str | int, ...],
        Flag("A node that hands out data. Every other node gets from its nearest gateway.",
             repeated_as="--gateway")] = ()
    wired: Annotated[bool,
        Flag("The sinks and gateways are wired together and on mains, so that traffic may use "
             "any of them.")] = False
    megabits: Annotated[Positive | None,
        Flag("The traffic of each node or random demand. "
             "[default: what the top rate carries in a quarter of a second]")] = None
    random_demands: Annotated[Annotated[int, Meta(ge=1)] | None,
        Flag("Make up this many demands between neighbours. "
             "[default: 20, if there is no other traffic]")] = None
    seed: Annotated[int, Meta(ge=0), Flag("The seed for the random demands.")] = 0
    flows: Annotated[bool,
        Flag("Let dafee route all traffic, even where there is a direct link.")] = False
    deadline_s: Annotated[Positive | None, Flag("Carry all traffic within this time.")] = None
    deadline_factor: Annotated[Annotated[float, Meta(ge=1, le=1e6)] | None,
        Flag("Set the deadline to this many times the shortest schedule that a quick search "
             "finds.")] = None

    preset: Annotated[Literal["802.11a", "802.11g", "802.15.4", "tsch"] | None,
        Flag("The kind of radio: 802.11a, 802.11g, 802.15.4 or tsch.")] = None
    period_s: Annotated[Annotated[float, Meta(ge=0.02, le=1e7)] | None,
        Flag("With tsch: each node has a packet this often. [default: 15]")] = None
    delivery: Annotated[Annotated[float, Meta(gt=0, le=0.999999)] | None,
        Flag("With tsch: the share of packets that must arrive. [default: 0.999]")] = None
    chip: Annotated[Literal["cc2420"] | None,
        Flag("With tsch: the radio chip, which sets the power draw. [default: cc2420]")] = None
    packet_bytes: Annotated[Annotated[int, Meta(ge=1, le=104)] | None,
        Flag("With tsch: a packet's size, with its IP header. [default: 80]")] = None
    shannon: Annotated[bool, Flag("The paper's model: Shannon rates, no fixed power draw.")] = False
    slot_ms: Annotated[Annotated[float, Meta(ge=1e-6, le=1e9)] | None,
        Flag("Plan in whole slots this long, with the preset's packets.")] = None
    margin_db: Annotated[float, Meta(ge=0, le=100),
        Flag("Keep every SINR this many dB above what its rate needs.")] = 0.0
    channels: Annotated[tuple[int, ...] | None, Flag("Channel ids, such as 11,15,20.")] = None
    radios: Annotated[Radios | None,
        Flag("The number of radios of each node for which the file gives none.")] = None
    battery: Annotated[str | None,
        Flag("The battery of each node for which the file gives none, such as 27kJ, 7.5Wh or "
             "2500mAh@3V.", "CAPACITY")] = None
    battery_volts: Annotated[Annotated[float, Meta(ge=0.5, le=1000)] | None,
        Flag("The voltage of batteries in mAh or Ah for which the file gives none.")] = None
    max_power_dbm: Annotated[Dbm | None,
        Flag("The highest transmit power. [default: the preset's]")] = None
    exponent: Annotated[Annotated[float, Meta(ge=1, le=10)] | None,
        Flag("The path-loss exponent. [default: 3]")] = None
    range_m: Annotated[Annotated[float, Meta(ge=0.01, le=1e9)] | None,
        Flag("With positions alone: the longest link. [default: any that works]")] = None
    rssi_power_dbm: Annotated[Dbm | None,
        Flag("The transmit power at which the RSSIs were measured, for rows that give "
             "none.")] = None
    min_pdr: Annotated[Annotated[float, Meta(ge=0, le=1)] | None,
        Flag("A link with a lower delivery ratio carries no traffic, but still interferes. "
             "[default: 0.8; with tsch, 0]")] = None

    format: Annotated[str | None,
        Flag("The file's format, such as positions, links or matrix, if dafee cannot tell.")] = None
    columns: Annotated[dict[str, str],
        Flag("What a column means, such as dBm=rssi, 1=x or snr=ignore.", "NAME=MEANING",
             repeated_as="--column")] = {}  # noqa: RUF012  (msgspec copies it)
    sheet: Annotated[str | None,
        Flag("The sheet of a workbook to read. [default: all that fit]")] = None
    units: Annotated[Literal["metres", "latlon", "lonlat"] | None,
        Flag("What the coordinates are: metres, latlon or lonlat.")] = None
    decimal: Annotated[Literal["point", "comma"] | None,
        Flag("The decimal mark, if a table leaves doubt: point or comma.")] = None
    both_ways: Annotated[bool, Flag("Each link works backwards too.")] = False
    link_types: Annotated[tuple[str, ...],
        Flag("Keep only a graph's links of these types, such as wifi,other.")] = ()
    island: Annotated[Annotated[int, Meta(ge=0)] | None,
        Flag("Keep one connected part: 1 is the largest, 0 all. "
             "[default: 0; for meshviewer, 1]")] = None
    encoding: Annotated[str | None, ENCODING] = None

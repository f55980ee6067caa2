"""The command that brings networks in."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import convert
from dafee.common.formats.files import refuse_existing
from dafee.workbench.cli.options import Encoding, Overwrite


def import_(
    file: Annotated[
        Path, Argument(help="A table of positions or links, a trace, a graph or a map.")
    ],
    out: Annotated[Path, Option(help="The scenario to write, .json or .toml.")],
    positions: Annotated[
        Path | None,
        Option(help="A second file, with the positions of the nodes in a file of links."),
    ] = None,
    sink: Annotated[
        list[str] | None,
        Option(
            help="A node that collects data. Every other node sends to its nearest sink. May be "
            "repeated."
        ),
    ] = None,
    gateway: Annotated[
        list[str] | None,
        Option(
            help="A node that hands out data. Every other node gets from its nearest gateway. "
            "May be repeated."
        ),
    ] = None,
    megabits: Annotated[
        float | None,
        Option(
            help="The traffic of each node or random demand. [default: what the top rate carries "
            "in a quarter of a second]"
        ),
    ] = None,
    demands: Annotated[
        Path | None, Option(help="A table of the traffic, with the columns from, to and megabits.")
    ] = None,
    random_demands: Annotated[
        int | None,
        Option(
            help="Make up this many demands between neighbours. [default: 20, if there is no "
            "other traffic]"
        ),
    ] = None,
    seed: Annotated[int, Option(help="The seed for the random demands.")] = 0,
    flows: Annotated[
        bool,
        Option("--flows", help="Let dafee route all traffic, even where there is a direct link."),
    ] = False,
    deadline_s: Annotated[float | None, Option(help="Carry all traffic within this time.")] = None,
    deadline_factor: Annotated[
        float | None,
        Option(
            help="Set the deadline to this many times the shortest schedule that a quick search "
            "finds."
        ),
    ] = None,
    preset: Annotated[
        str | None, Option(help="The kind of radio: 802.11a, 802.11g, 802.15.4 or tsch.")
    ] = None,
    period_s: Annotated[
        float | None, Option(help="With tsch: each node has a packet this often. [default: 15]")
    ] = None,
    delivery: Annotated[
        float | None,
        Option(help="With tsch: the share of packets that must arrive. [default: 0.999]"),
    ] = None,
    chip: Annotated[
        str | None,
        Option(help="With tsch: the radio chip, which sets the power draw. [default: cc2420]"),
    ] = None,
    packet_bytes: Annotated[
        int | None, Option(help="With tsch: a packet's size, with its IP header. [default: 80]")
    ] = None,
    shannon: Annotated[
        bool, Option("--shannon", help="The paper's model: Shannon rates, no fixed power draw.")
    ] = False,
    slot_ms: Annotated[
        float | None, Option(help="Plan in whole slots this long, with the preset's packets.")
    ] = None,
    margin_db: Annotated[
        float, Option(help="Keep every SINR this many dB above what its rate needs.")
    ] = 0.0,
    channels: Annotated[str | None, Option(help="Channel ids, such as 11,15,20.")] = None,
    radios: Annotated[
        int | None, Option(help="The number of radios of each node for which the file gives none.")
    ] = None,
    max_power_dbm: Annotated[
        float | None, Option(help="The highest transmit power. [default: the preset's]")
    ] = None,
    exponent: Annotated[float | None, Option(help="The path-loss exponent. [default: 3]")] = None,
    range_m: Annotated[
        float | None,
        Option(help="With positions alone: the longest link. [default: any that works]"),
    ] = None,
    rssi_power_dbm: Annotated[
        float | None,
        Option(
            help="The transmit power at which the RSSIs were measured, for rows that give none."
        ),
    ] = None,
    min_pdr: Annotated[
        float | None,
        Option(
            help="A link with a lower delivery ratio carries no traffic, but still interferes. "
            "[default: 0.8; with tsch, 0]"
        ),
    ] = None,
    format: Annotated[
        str | None,
        Option(help="The file's format, such as positions, links or matrix, if dafee cannot tell."),
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=MEANING",
            help="What a column means, such as dBm=rssi, 1=x or snr=ignore. May be repeated.",
        ),
    ] = None,
    sheet: Annotated[
        str | None, Option(help="The sheet of a workbook to read. [default: all that fit]")
    ] = None,
    units: Annotated[
        str | None, Option(help="What the coordinates are: metres, latlon or lonlat.")
    ] = None,
    decimal: Annotated[
        str | None, Option(help="The decimal mark, if a table leaves doubt: point or comma.")
    ] = None,
    both_ways: Annotated[
        bool, Option("--both-ways", help="Each link works backwards too.")
    ] = False,
    link_types: Annotated[
        str, Option(help="Keep only a graph's links of these types, such as wifi,other.")
    ] = "",
    island: Annotated[
        int | None,
        Option(
            help="Keep one connected part: 1 is the largest, 0 all. [default: 0; for meshviewer, 1]"
        ),
    ] = None,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
) -> None:
    """Make a scenario from other people's files. The format is recognised from the content."""
    if demands and random_demands:
        raise InputError("give --demands or --random-demands, not both")
    refuse_existing(out, overwrite)
    ids = channels.replace(",", " ").split() if channels else None
    if ids and not all(name.isdecimal() for name in ids):
        raise InputError(f"--channels takes ids such as 11,15,20, not {quoted(channels)}")
    if wrong := [text for text in column or () if "=" not in text]:
        raise InputError(f"--column takes NAME=MEANING, not {quoted(wrong[0])}")

    from dafee.workbench.importers import import_file
    from dafee.workbench.importers.survey import Choices

    given = {
        "preset": preset, "shannon": shannon, "channels": ids, "radios": radios, "seed": seed,
        "max_power_dbm": max_power_dbm, "exponent": exponent, "min_pdr": min_pdr,
        "deadline_s": deadline_s, "deadline_factor": deadline_factor, "flows": flows,
        "random_demands": random_demands, "sinks": sink or (), "gateways": gateway or (),
        "megabits": megabits, "format": format, "sheet": sheet, "units": units, "decimal": decimal,
        "columns": dict(text.rsplit("=", 1) for text in column or ()), "both_ways": both_ways,
        "link_types": link_types.lower().replace(",", " ").split(), "island": island,
        "rssi_power_dbm": rssi_power_dbm, "slot_ms": slot_ms, "margin_db": margin_db,
        "period_s": period_s, "delivery": delivery, "chip": chip, "packet_bytes": packet_bytes,
        "range_m": range_m, "encoding": encoding,
    }  # fmt: skip
    chosen = convert(given, Choices)
    scenario, survey = import_file(file, chosen, demands=demands, positions=positions)
    scenario.save(out, overwrite=overwrite)
    print(survey.report())
    sizes = (len(scenario.nodes), len(scenario.demands), len(scenario.flows))
    print("Wrote {} (nodes: {}, demands: {}, flows: {}).".format(out, *sizes))
    if scenario.deadline_s is None:
        print("It has no deadline, so each link will send alone; try --deadline-factor 1.3.")
    else:
        print(f"Next: dafee run {shlex.quote(str(out))}")

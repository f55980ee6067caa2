"""The command that brings networks in."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import convert
from dafee.common.formats.files import refuse_existing
from dafee.workbench.cli.options import Given, Overwrite, with_flags
from dafee.workbench.import_choices import Choices


@with_flags("given", Choices)
def import_(
    file: Annotated[
        Path, Argument(help="A table of positions or links, a trace, a graph or a map.")
    ],
    *,
    out: Annotated[Path, Option(help="The scenario to write, .json or .toml.")],
    positions: Annotated[
        Path | None,
        Option(help="A second file, with the positions of the nodes in a file of links."),
    ] = None,
    demands: Annotated[
        Path | None, Option(help="A table of the traffic, with the columns from, to and megabits.")
    ] = None,
    given: Given,
    overwrite: Overwrite = False,
) -> None:
    """Make a scenario from other people's files. The format is recognised from the content."""
    if demands and given.get("random_demands"):
        raise InputError("give --demands or --random-demands, not both")
    refuse_existing(out, overwrite)
    chosen = _choices(given)

    from dafee.workbench.importers import import_file

    scenario, survey = import_file(file, chosen, demands=demands, positions=positions)
    scenario.save(out, overwrite=overwrite)
    print(survey.report())
    sizes = (len(scenario.nodes), len(scenario.demands), len(scenario.flows))
    print("Wrote {} (nodes: {}, demands: {}, flows: {}).".format(out, *sizes))
    if scenario.deadline_s is None:
        print("It has no deadline, so each link will send alone; try --deadline-factor 1.3.")
    else:
        print(f"Next: dafee run {shlex.quote(str(out))}")


def _choices(given: Given) -> Choices:
    channels = given.get("channels", "")
    ids = channels.replace(",", " ").split() if channels else None
    if ids and not all(name.isdecimal() for name in ids):
        raise InputError(f"--channels takes ids such as 11,15,20, not {quoted(channels)}")
    columns = given.get("columns", ())
    if wrong := [text for text in columns if "=" not in text]:
        raise InputError(f"--column takes NAME=MEANING, not {quoted(wrong[0])}")
    lists = {
        "channels": ids,
        "columns": dict(text.rsplit("=", 1) for text in columns),
        "link_types": given.get("link_types", "").lower().replace(",", " ").split(),
    }
    return convert(given | lists, Choices)

"""`dafee deploy`: agents on other machines."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from dafee.common.errors import ClusterError
from dafee.workbench.cli.conducting import KEEP, Keep, Watching, launch
from dafee.workbench.cli.options import Encoding, SearchFlags, with_search_flags

if TYPE_CHECKING:
    from dafee.deploy.remote.machines import Outcome

app = typer.Typer(no_args_is_help=True, help="Run the agents on other machines, by SSH or Slurm.")
InventoryFile = Annotated[Path, Argument(help="A TOML file that lists the hosts.")]


def _show(outcomes: list["Outcome"]) -> None:
    for outcome in outcomes:
        for line in outcome.text.splitlines():
            print(f"{outcome.host}: {'' if outcome.ok else 'FAILED: '}{line}")
    if failed := sum(not outcome.ok for outcome in outcomes):
        raise ClusterError(f"{failed} of {len(outcomes)} hosts failed")


def _ask(action: str, help: str) -> None:
    @app.command(action, help=help)
    def command(inventory: InventoryFile, encoding: Encoding = None) -> None:
        from dafee.deploy.remote import machines
        from dafee.deploy.remote.inventory import load_inventory

        _show(machines.ask(load_inventory(inventory, encoding=encoding), action))


_ask("check", "See that each host answers, and has the right Python and dafee.")


@app.command()
def install(
    inventory: InventoryFile,
    wheelhouse: Annotated[
        Path | None,
        Option(help="Wheels of numpy, pyzmq, msgspec and typer, for hosts with no package index."),
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Put this dafee into a virtual environment on each host. Needs no root."""
    from dafee.deploy.remote import machines
    from dafee.deploy.remote.inventory import load_inventory

    _show(machines.install(load_inventory(inventory, encoding=encoding), wheelhouse))


@app.command()
@with_search_flags
def run(
    inventory: InventoryFile, options: SearchFlags, watch: Watching = False, keep: Keep = KEEP
) -> None:
    """Start the agents, find a schedule, leave each node its timetable, and take them down."""
    from dafee.deploy.remote.inventory import load_inventory
    from dafee.deploy.remote.machines import remote_cluster

    listed = load_inventory(inventory, encoding=options.encoding)
    where = f"on the hosts of {inventory}"
    launch(options, where, lambda scenario, _: remote_cluster(scenario, listed), watch, keep)


_ask("status", "Show the agents that are running on each host.")
_ask("logs", "Show what each host's agents have logged.")
_ask("down", "End all agents in each host's folder.")

"""The commands that search: run, solve, and the two halves."""

import socket
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
from typer import Argument, Option

from dafee.common.errors import ClusterError, InputError
from dafee.common.formats.documents import convert, opened
from dafee.common.protocol.ticket import Ticket
from dafee.common.scenario import Scenario
from dafee.common.storage.records import Event
from dafee.workbench.cli.conducting import KEEP, Keep, Watching, conduct, launch, say
from dafee.workbench.cli.options import Scheduler, SearchFlags, Workers, with_search_flags

if TYPE_CHECKING:
    from dafee.deploy.clusters.deployment import Deployment


@with_search_flags
def run(options: SearchFlags, watch: Watching = False, keep: Keep = KEEP) -> None:
    """Find a schedule, with a process for each radio."""

    def deploy(scenario: Scenario, folder: Path) -> "Deployment":
        from dafee.deploy.clusters.local import LocalCluster

        return LocalCluster(scenario, folder=folder)

    launch(options, "each in a process of its own", deploy, watch, keep)


@with_search_flags
def solve(options: SearchFlags, workers: Workers = None, scheduler: Scheduler = None) -> None:
    """Find the same schedule as `run`, with no process for each radio.

    A large network uses all cores: its parts, or else its agents, are shared among workers.
    """
    conduct(options, "without a process for each radio", None, workers=workers, scheduler=scheduler)


@with_search_flags
def controller(
    options: SearchFlags,
    bind: Annotated[
        str, Option(help="The address to listen on. Anything but loopback is encrypted.")
    ] = "127.0.0.1",
    port: Annotated[
        int, Option(min=0, max=65535, help="The port to listen on. 0 picks a free one.")
    ] = 0,
    advertise: Annotated[
        str | None, Option(help="This machine's address as the agents reach it.")
    ] = None,
    keys: Annotated[
        Path | None, Option(help="A folder that keeps keys and tickets from run to run.")
    ] = None,
    wait: Annotated[
        float,
        Option(min=0, help="Seconds to wait for the agents. Radios that come later count as lost."),
    ] = 300,
    watch: Watching = False,
    keep: Keep = KEEP,
) -> None:
    """Start the controller alone. It writes a ticket for each node's `dafee agent`."""

    def deploy(scenario: Scenario, folder: Path) -> "Deployment":
        from dafee.deploy.clusters.by_hand import ByHand, KeyStore
        from dafee.deploy.clusters.host import Endpoint

        store = KeyStore(
            keys or folder, reuse=bool(keys) or options.resume or watch, keep=bool(keys)
        )
        everywhere = bind in ("0.0.0.0", "[::]")
        endpoint = Endpoint(bind, advertise or (socket.gethostname() if everywhere else bind), port)
        return ByHand(scenario, store, endpoint, wait, say, dismiss=not watch)

    launch(options, "started by hand", deploy, watch, keep)


def agent(
    tickets: Annotated[list[Path], Argument(help="Files that `dafee controller` wrote.")],
    radio: Annotated[
        list[str] | None, Option(help="Start only this radio, such as a/0. May be repeated.")
    ] = None,
    linger: Annotated[
        float, Option(min=0.001, help="Seconds to wait for a controller that is not there.")
    ] = 120,
    folder: Annotated[
        Path, Option(help="Each node's timetable and report are in FOLDER/nodes/NODE.")
    ] = Path("~/.dafee"),
    learner: Annotated[
        list[str] | None,
        Option(metavar="FILE.py", help="Your own learner. No code comes from the controller."),
    ] = None,
) -> None:
    """Start some nodes' agents. Any that die are restarted."""
    from dafee.radio_agent import own_learners
    from dafee.radio_agent.supervisor import Supervisor

    for file in map(own_learners.read, learner or ()):
        own_learners.install(file)
        own_learners.installed(file.name, file.sha256)
    chosen = []
    for path in tickets:
        with opened(path) as data:
            ticket = convert(data, Ticket)
        radios = tuple(name for name in ticket.radios if not radio or name in radio)
        chosen.append(msgspec.structs.replace(ticket, radios=radios, linger_s=linger))
    if unknown := set(radio or ()).difference(*(ticket.radios for ticket in chosen)):
        raise InputError(
            f"--radio: no ticket is for {', '.join(sorted(unknown))}; name a radio that the "
            "tickets list, such as a/0"
        )

    def tell(event: Event) -> None:
        print(f"{event.radio}: {event.detail}", file=sys.stderr, flush=True)

    if not Supervisor(chosen, tell, folder.expanduser() / "nodes").run():
        raise ClusterError("not every agent finished")

"""The commands that search: run, solve, and the two halves."""

import socket
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from dafee.common.documents import check_format, convert, located, read_document
from dafee.common.errors import ClusterError, InputError
from dafee.common.records import Event
from dafee.common.scenario import Scenario, load_scenario
from dafee.common.schedule import Schedule
from dafee.common.ticket import Ticket
from dafee.workbench.cli.options import SearchOptions, with_search_options

if TYPE_CHECKING:
    from dafee.controller.run import Run


def conduct(options: SearchOptions, where: str, search: Callable[["Run"], Schedule]) -> None:
    """Check the input, show progress while `search` runs, then sum up and set the exit status."""
    started, folder, settings = time.monotonic(), options.folder(), options.settings()
    scenario = _scenario_of(options)

    from dafee.deploy.in_process import open_run
    from dafee.workbench.display import Display, summary

    display = Display()
    resuming = {
        "resume": options.resume,
        "overwrite": options.overwrite,
        "start_from": options.start_from,
    }
    with open_run(scenario, out=folder, on_progress=display.show, **resuming, **settings) as run:
        run.clock.started = started  # loading the libraries counts towards the time limit
        run.on_compile = display.say_compiling
        display.introduce(run, where)
        if options.resume:
            print(f"Resuming from round {run.rounds}.", flush=True)
        try:
            with display:
                schedule = search(run)
        except KeyboardInterrupt:
            print("Interrupted." + (" The best schedule so far is kept." if run.result else ""))
            if run.result:
                print(summary(run, run.result, folder))
            raise typer.Exit(130) from None
        print(summary(run, schedule, folder))
    if not schedule.valid:
        raise typer.Exit(3)


def _scenario_of(options: SearchOptions) -> Scenario:
    if options.scenario:
        return load_scenario(options.scenario, encoding=options.encoding)
    if options.resume:
        return load_scenario(options.folder() / "scenario.json")
    return load_scenario(Path(__file__).parents[1] / "built_in.json")


@with_search_options
def run(options: SearchOptions) -> None:
    """Find a schedule, with a process for each radio."""

    def search(run: "Run") -> Schedule:
        from dafee.deploy.cluster import run_on
        from dafee.deploy.local import LocalCluster

        return run_on(LocalCluster(run.scenario), run)

    conduct(options, "each in a process of its own", search)


@with_search_options
def solve(options: SearchOptions) -> None:
    """Find the same schedule as `run`, in a single process."""

    def search(run: "Run") -> Schedule:
        from dafee.deploy.in_process import Calls

        return run.search(Calls(run.clock.pulse))

    conduct(options, "all in this process", search)


@with_search_options
def controller(
    options: SearchOptions,
    bind: Annotated[
        str, Option(help="The address to listen on. Anything but loopback is encrypted.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 picks a free one.")] = 0,
    advertise: Annotated[
        str | None, Option(help="This machine's address as the agents reach it.")
    ] = None,
    keys: Annotated[
        Path | None, Option(help="A folder that keeps keys and tickets from run to run.")
    ] = None,
    wait: Annotated[
        float, Option(min=0, help="Seconds to wait for agents; latecomers are lost.")
    ] = 300,
) -> None:
    """Start the controller alone. It writes a ticket for each node's `dafee agent`."""

    def search(run: "Run") -> Schedule:
        from dafee.deploy.by_hand import KeyStore, control
        from dafee.deploy.host import Endpoint

        assert run.folder
        store = KeyStore(
            keys or run.folder.path, reuse=bool(keys) or options.resume, keep=bool(keys)
        )
        everywhere = bind in ("0.0.0.0", "[::]")
        endpoint = Endpoint(bind, advertise or (socket.gethostname() if everywhere else bind), port)
        return control(run, store, endpoint, wait, lambda text: print(text, flush=True))

    conduct(options, "started by hand", search)


def agent(
    tickets: Annotated[list[Path], Argument(help="Files that `dafee controller` wrote.")],
    radio: Annotated[
        list[str] | None, Option(help="Start only this radio, such as a/0. May be repeated.")
    ] = None,
    linger: Annotated[
        float, Option(min=0.001, help="Seconds to wait for a controller that is not there.")
    ] = 120,
) -> None:
    """Start some nodes' agents. Any that die are restarted."""
    from msgspec.structs import replace

    from dafee.radio_agent.supervisor import Supervisor

    chosen = []
    for path in tickets:
        data = read_document(path)
        with located(path):
            check_format(data)
            ticket = convert(data, Ticket)
        radios = tuple(name for name in ticket.radios if not radio or name in radio)
        chosen.append(replace(ticket, radios=radios, linger_s=linger))
    if unknown := set(radio or ()).difference(*(ticket.radios for ticket in chosen)):
        raise InputError(f"no ticket is for {', '.join(sorted(unknown))}")

    def tell(event: Event) -> None:
        print(f"{event.radio}: {event.detail}", file=sys.stderr, flush=True)

    if not Supervisor(chosen, tell).run():
        raise ClusterError("not every agent finished")

"""The commands that search: run, solve, and the two halves."""

import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer
from typer import Argument, Option

from dafee.common.documents import check_format, convert, located, read_document
from dafee.common.errors import ClusterError, InputError, printable
from dafee.common.records import Event
from dafee.common.scenario import Scenario, load_scenario
from dafee.common.ticket import Ticket
from dafee.workbench.cli.options import KEEP, Keep, SearchOptions, Watching, with_search_options

if TYPE_CHECKING:
    from dafee.deploy.deployment import Deployment

Deploy = Callable[[Scenario, Path], "Deployment"]
"""Takes the run folder too."""


def conduct(options: SearchOptions, where: str, deploy: Deploy | None) -> None:
    """Check the input, show progress while searching, then sum up and set the exit status."""
    started, folder, settings = time.monotonic(), options.folder(), options.settings()
    scenario = _scenario_of(options)

    from dafee.deploy.in_process import Calls, open_run
    from dafee.workbench.display import Display, summary

    display = Display()
    settings |= {key: getattr(options, key) for key in ("resume", "overwrite", "start_from")}
    with ExitStack() as stack:
        run = stack.enter_context(
            open_run(scenario, out=folder, on_progress=display.show, **settings)
        )
        run.clock.started = started  # loading the libraries counts towards the time limit
        run.on_compile = display.say_compiling
        display.introduce(run.scenario, where)
        display.warn_of_faint_links(run)
        if options.resume:
            _say(f"Resuming from round {run.rounds}.")
        shown = _shown(options, folder, stack)
        try:
            with display:
                if deploy:
                    from dafee.deploy.deployment import run_on

                    schedule = run_on(shown(deploy(run.scenario, folder)), run, _warn)
                else:
                    schedule = run.search(Calls(run.clock.pulse))
        except KeyboardInterrupt:
            print("Interrupted." + (" The best schedule so far is kept." if run.result else ""))
            if run.result:
                _say(summary(run, run.result, folder))
            raise typer.Exit(130) from None
        _say(summary(run, schedule, folder))
    if not schedule.valid:
        raise typer.Exit(3)


def keep_watch(options: SearchOptions, where: str, deploy: Deploy, keep: int) -> None:
    """Ends only when it is interrupted, or the agents cannot be started."""
    if options.scenario is None:
        raise InputError("--watch needs the scenario file that it is to watch")
    folder, given = options.folder(), options.settings()

    from dafee.deploy.plans import Plans
    from dafee.deploy.watch import Voice, Watch
    from dafee.workbench.display import Display

    display = Display(plain=True)
    with ExitStack() as stack:
        plans = stack.enter_context(
            Plans(folder, keep, resume=options.resume, overwrite=options.overwrite)
        )
        settings, voice = (
            msgspec.to_builtins(plans.settings(given)),
            Voice(_say, _warn, display.show),
        )
        watch = Watch(
            options.scenario, options.encoding, plans, options.start_from, settings, voice
        )
        display.introduce(watch.scenario, where)
        _say(f"Watching {options.scenario}; {folder / 'schedule.json'} is the plan in force.")
        shown = _shown(options, folder, stack)

        def deploy_aloud(scenario: Scenario) -> "Deployment":
            deployment = shown(deploy(scenario, folder))
            deployment.on_event = lambda e: _warn(printable(f"{e.kind}: {e.radio} {e.detail}"))
            return deployment

        watch.run(deploy_aloud)


def launch(options: SearchOptions, where: str, deploy: Deploy, watch: bool, keep: int) -> None:
    if watch:
        keep_watch(options, where, deploy, keep)
    elif keep != KEEP:
        raise InputError("--keep needs --watch")
    else:
        conduct(options, where, deploy)


def _shown(
    options: SearchOptions, folder: Path, stack: ExitStack
) -> Callable[["Deployment"], "Deployment"]:
    """Starts any live page. The result puts a deployment's agents on it."""
    if not options.live:
        return lambda deployment: deployment

    from dafee.workbench.live.page import LivePage

    page = stack.enter_context(LivePage(folder))
    _say(f"Live at {page.address}")
    return page.following


def _say(text: str) -> None:
    print(text, flush=True)


def _warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr, flush=True)


def _scenario_of(options: SearchOptions) -> Scenario:
    if options.scenario:
        return load_scenario(options.scenario, encoding=options.encoding)
    if options.resume:
        return load_scenario(options.folder() / "scenario.json")
    return load_scenario(Path(__file__).parents[1] / "built_in.json")


@with_search_options
def run(options: SearchOptions, watch: Watching = False, keep: Keep = KEEP) -> None:
    """Find a schedule, with a process for each radio."""

    def deploy(scenario: Scenario, folder: Path) -> "Deployment":
        from dafee.deploy.local import cluster_with_node_folders

        return cluster_with_node_folders(scenario, folder)

    launch(options, "each in a process of its own", deploy, watch, keep)


@with_search_options
def solve(options: SearchOptions) -> None:
    """Find the same schedule as `run`, in a single process."""
    conduct(options, "all in this process", None)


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
    watch: Watching = False,
    keep: Keep = KEEP,
) -> None:
    """Start the controller alone. It writes a ticket for each node's `dafee agent`."""

    def deploy(scenario: Scenario, folder: Path) -> "Deployment":
        from dafee.deploy.by_hand import ByHand, KeyStore
        from dafee.deploy.host import Endpoint

        store = KeyStore(
            keys or folder, reuse=bool(keys) or options.resume or watch, keep=bool(keys)
        )
        everywhere = bind in ("0.0.0.0", "[::]")
        endpoint = Endpoint(bind, advertise or (socket.gethostname() if everywhere else bind), port)
        return ByHand(scenario, store, endpoint, wait, _say, dismiss=not watch)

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
) -> None:
    """Start some nodes' agents. Any that die are restarted."""
    from dafee.radio_agent.supervisor import Supervisor

    chosen = []
    for path in tickets:
        data = read_document(path)
        with located(path):
            check_format(data)
            ticket = convert(data, Ticket)
        radios = tuple(name for name in ticket.radios if not radio or name in radio)
        chosen.append(msgspec.structs.replace(ticket, radios=radios, linger_s=linger))
    if unknown := set(radio or ()).difference(*(ticket.radios for ticket in chosen)):
        raise InputError(f"no ticket is for {', '.join(sorted(unknown))}")

    def tell(event: Event) -> None:
        print(f"{event.radio}: {event.detail}", file=sys.stderr, flush=True)

    if not Supervisor(chosen, tell, folder.expanduser() / "nodes").run():
        raise ClusterError("not every agent finished")

"""What the searching commands do around a search: one run, or a watch."""

import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import typer

from dafee.common.errors import InputError, printable
from dafee.common.scenario import Scenario, load_scenario
from dafee.common.storage.records import WatchState
from dafee.workbench.cli.options import SearchFlags

if TYPE_CHECKING:
    from dafee.deploy.clusters.deployment import Deployment

Deploy = Callable[[Scenario, Path], "Deployment"]
"""Takes the run folder too."""
Watching = Annotated[
    bool,
    typer.Option("--watch", help="Stay up, and mend the plan when the scenario or a node changes."),
]
Keep = Annotated[
    int,
    typer.Option(
        min=2, metavar="N", help="How many of the latest plans --watch keeps on the disk."
    ),
]
KEEP = 10


def conduct(options: SearchFlags, where: str, deploy: Deploy | None, **workers: Any) -> None:
    """Check the input, show progress while searching, then sum up and set the exit status."""
    started, folder, settings = time.monotonic(), options.folder(), options.settings()
    scenario = _scenario_of(options)

    from dafee.deploy.cores.in_process import open_run, search_here
    from dafee.workbench.cli.display import Display, summary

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
            say(f"Resuming from round {run.rounds}.")
        shown = _shown(options, folder, stack)
        try:
            with display:
                if deploy:
                    from dafee.deploy.clusters.deployment import run_on

                    schedule = run_on(shown(deploy(run.scenario, folder)), run, warn)
                else:
                    schedule = search_here(run, **workers)
        except KeyboardInterrupt:
            print("Interrupted." + (" The best schedule so far is kept." if run.result else ""))
            if run.result:
                say(summary(run, run.result, folder))
            raise typer.Exit(130) from None
        say(summary(run, schedule, folder))
    if not schedule.valid:
        raise typer.Exit(3)


def keep_watch(options: SearchFlags, where: str, deploy: Deploy, keep: int) -> None:
    """Ends only when it is interrupted, or the agents cannot be started."""
    if options.scenario is None:
        raise InputError("--watch needs the scenario file that it is to watch")
    folder, given = options.folder(), options.settings()

    from dafee.deploy.watch.plans import Plans
    from dafee.deploy.watch.watch import Voice, Watch
    from dafee.deploy.watch.watched_file import WatchedFile
    from dafee.workbench.cli.display import Display

    display = Display(plain=True)
    with ExitStack() as stack:
        plans = stack.enter_context(
            Plans(folder, keep, resume=options.resume, overwrite=options.overwrite)
        )
        settings = msgspec.to_builtins(plans.settings(given))
        stand_in = plans.stored()[0] if plans.in_force else None
        file = WatchedFile(options.scenario, options.encoding, stand_in)
        watch = Watch(file, plans, options.start_from, settings, Voice(say, warn, display.show))
        display.introduce(file.scenario, where)
        say(f"Watching {options.scenario}; {folder / 'schedule.json'} is the plan in force.")
        shown = _shown(options, folder, stack, watch.state)

        def deploy_aloud(scenario: Scenario) -> "Deployment":
            deployment = shown(deploy(scenario, folder))
            deployment.on_event = lambda e: warn(printable(f"{e.kind}: {e.radio} {e.detail}"))
            return deployment

        watch.run(deploy_aloud)


def launch(options: SearchFlags, where: str, deploy: Deploy, watch: bool, keep: int) -> None:
    if watch:
        keep_watch(options, where, deploy, keep)
    elif keep != KEEP:
        raise InputError("--keep needs --watch")
    else:
        conduct(options, where, deploy)


def _shown(
    options: SearchFlags,
    folder: Path,
    stack: ExitStack,
    watch: Callable[[], WatchState] | None = None,
) -> Callable[["Deployment"], "Deployment"]:
    """Starts any live page. The result puts a deployment's agents on it."""
    if not options.live:
        return lambda deployment: deployment

    from dafee.workbench.report.live.page import LivePage

    page = stack.enter_context(LivePage(folder, watch))
    say(f"Live at {page.address}")
    return page.following


def say(text: str) -> None:
    print(text, flush=True)


def warn(text: str) -> None:
    print(f"Warning: {text}", file=sys.stderr, flush=True)


def _scenario_of(options: SearchFlags) -> Scenario:
    if options.scenario:
        return load_scenario(options.scenario, encoding=options.encoding)
    if options.resume:
        return load_scenario(options.folder() / "scenario.json")
    return load_scenario(Path(__file__).with_name("built_in.json"))

"""The command `emulate`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from dafee.common.scenario import load_scenario
from dafee.common.settings import Settings
from dafee.workbench.cli.conducting import say, warn
from dafee.workbench.cli.options import Encoding, Given, Overwrite, out_folder, with_flags

_SEARCH_HELP = {
    "seed": "The seed for the world and the search.",
    "keep_within": "Change as little of the plan as can be, while the energy stays within this "
    "share of the best found. [default: 0.05]",
    "objective": "What each plan is best in: energy, airtime or lifetime.",
    "gap": "Stop each search at this proven gap.",
    "max_rounds": "The most rounds for each plan.",
    "time_limit": "The most time for each plan.",
}


@with_flags("given", Settings, **_SEARCH_HELP)
def emulate(
    scenario: Annotated[Path, Argument(help="The network as its controller knows it at first.")],
    world: Annotated[Path, Argument(help="A .toml or .json file that says what happens to it.")],
    *,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder. [default: runs/DATE-TIME]")
    ] = None,
    policy: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="steady mends the plan as a testbed would, fixed keeps the first plan, and "
            "oracle plans with the true gains. [default: steady]",
        ),
    ] = None,
    in_process: Annotated[
        bool, Option("--in-process", help="Get the same result without processes or sockets.")
    ] = False,
    resume: Annotated[bool, Option("--resume", help="Go on with the emulation at --out.")] = False,
    given: Given,
    overwrite: Overwrite = False,
    encoding: Encoding = None,
) -> None:
    """Show what a network delivers while its gains drift and its nodes fail, on a virtual clock."""
    folder = out_folder(out, resume)
    network = load_scenario(scenario, encoding=encoding)

    from dafee.controller.runtime.kernels import while_compiling
    from dafee.workbench.cli.display import Display, labelled
    from dafee.workbench.emulation.folder import StoredEmulation
    from dafee.workbench.emulation.running import Emulator
    from dafee.workbench.emulation.wording import summary_rows
    from dafee.workbench.emulation.world import load_world

    loaded = load_world(world, network, encoding)
    flags = {"resume": resume, "overwrite": overwrite}
    emulator = Emulator(network, loaded, folder, policy, given, warn, **flags)
    steps = loaded.file.steps
    display = Display(steps=(emulator.steps_done, steps))
    display.introduce(network, "all in this process" if in_process else "each in its own process")
    for note in loaded.notes():
        say(note)
    try:
        with display, while_compiling(display.say_compiling):
            emulator.run(display.show_step, in_process=in_process)
    except KeyboardInterrupt:
        say(f"Interrupted. Go on with --resume --out {shlex.quote(str(folder))}")
        raise typer.Exit(130) from None
    say(labelled(summary_rows(StoredEmulation(folder).summary(), emulator.about.policy, folder)))

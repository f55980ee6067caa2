"""The command `emulate`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from dafee.common.display.wording import counted
from dafee.common.scenario import load_scenario
from dafee.workbench.cli.conducting import say, warn
from dafee.workbench.cli.options import Encoding, Overwrite, SearchFlags, option

if TYPE_CHECKING:
    from dafee.workbench.emulation.folder import Summary

_SHOWN = 0.00005
"""A smaller share would print as 0.00%."""


def emulate(
    scenario: Annotated[Path, Argument(help="The network as its controller knows it at first.")],
    world: Annotated[Path, Argument(help="A .toml or .json file that says what happens to it.")],
    out: Annotated[Path | None, option("The folder. [default: runs/DATE-TIME]", "DIR")] = None,
    policy: Annotated[
        str | None,
        option(
            "steady mends the plan as a testbed would, fixed keeps the first plan, and "
            "oracle plans with the true gains. "
            "[default: steady]",
            "NAME",
        ),
    ] = None,
    seed: Annotated[
        int | None, option("The seed for the world and the search. [default: 0]", "N")
    ] = None,
    in_process: Annotated[
        bool, Option("--in-process", help="Get the same result without processes or sockets.")
    ] = False,
    resume: Annotated[bool, Option("--resume", help="Go on with the emulation at --out.")] = False,
    keep_within: Annotated[
        float | None,
        option(
            "Change as little of the plan as can be, while the energy stays within this share of "
            "the best found. [default: 0.05]",
            "FRACTION",
        ),
    ] = None,
    gap: Annotated[
        float | None, option("Stop each search at this proven gap. [default: 0.005]", "FRACTION")
    ] = None,
    max_rounds: Annotated[int | None, option("The most rounds for each plan.", "N")] = None,
    time_limit: Annotated[float | None, option("The most time for each plan.", "SECONDS")] = None,
    overwrite: Overwrite = False,
    encoding: Encoding = None,
) -> None:
    """Show what a network delivers while its gains drift and its nodes fail, on a virtual clock."""
    options = SearchFlags(
        out=out, seed=seed, resume=resume, keep_within=keep_within, gap=gap, max_rounds=max_rounds,
        time_limit=time_limit,
    )  # fmt: skip
    folder, network = options.folder(), load_scenario(scenario, encoding=encoding)

    from dafee.workbench.cli.display import Display
    from dafee.workbench.emulation.folder import StoredEmulation
    from dafee.workbench.emulation.running import Emulator
    from dafee.workbench.emulation.world import load_world

    loaded = load_world(world, network, encoding)
    flags = {"resume": resume, "overwrite": overwrite}
    emulator = Emulator(network, loaded, folder, policy, options.settings(), warn, **flags)
    steps = loaded.file.steps
    display = Display(steps=(emulator.steps_done, steps))
    display.introduce(network, "all in this process" if in_process else "each in its own process")
    try:
        with display:
            emulator.run(display.show_step, in_process=in_process)
    except KeyboardInterrupt:
        say(f"Interrupted. Go on with --resume --out {shlex.quote(str(folder))}")
        raise typer.Exit(130) from None
    say(_summary(StoredEmulation(folder).summary(), emulator.about.policy, folder))


def _summary(totals: "Summary", policy: str, folder: Path) -> str:
    from dafee.workbench.cli.display import labelled

    rows = {
        "Delivered": f"{totals.delivered_share:.2%} of the traffic, and {totals.worst_share:.1%} "
        "in the worst step",
    }
    if (failed := 1 - totals.delivered_share - totals.unplanned_share) >= _SHOWN:
        rows["Failed"] = (
            f"{failed:.2%} was planned, but a link was too weak or a relay was down; a larger "
            "margin_db guards against weak links"
        )
    if totals.unplanned_share >= _SHOWN:
        rows["Left out"] = (
            f"{totals.unplanned_share:.2%} was not in the plan: it was new, did not fit the "
            "deadline, or had no path that keeps margin_db; see `unserved` in "
            f"{folder / 'plans/*/schedule.json'}"
        )
    rows |= {
        "Energy": f"{totals.energy_j:.4g} J per frame, on average",
        "Changes": f"{totals.changed_share:.1%} of the plan per step, on average",
        "Policy": f"{policy}: {counted(totals.plans, 'plan')} in {counted(totals.steps, 'step')}",
        "Report": f"dafee report {shlex.quote(str(folder))}",
    }
    return labelled(rows)

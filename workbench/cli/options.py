"""Arguments and options that several commands share."""

import dataclasses
import functools
import inspect
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dafee.common.errors import InputError, quoted
from dafee.common.settings import HELPS
from dafee.radio_agent.learners import SHIPPED

Encoding = Annotated[
    str | None, Option(help="The code page of input that is not Unicode, such as cp1252.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is already at --out.")]
Watching = Annotated[
    bool,
    Option("--watch", help="Stay up, and mend the plan when the scenario or a node changes."),
]
Keep = Annotated[
    int, Option(min=2, metavar="N", help="How many of the latest plans --watch keeps on the disk.")
]
KEEP = 10
Workers = Annotated[
    int | None,
    Option(min=1, help="The number of local worker processes. [default: one for each core]"),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS", help="Use this Dask cluster, whose scheduler and workers have dafee."
    ),
]
Without = Annotated[
    str | None,
    Option(
        metavar="HELP,...",
        help="Turn off the controller's help: admission, recombination, exact-pricing, or all.",
    ),
]


def helps_named(text: str) -> list[str]:
    names = text.replace(",", " ").split()
    if wrong := [name for name in names if name not in (*HELPS, "all")]:
        raise InputError(f"--without takes {', '.join(HELPS)} or all, not {quoted(wrong[0])}")
    return [name for name in HELPS if name in names or "all" in names]


def option(help: str, metavar: str) -> Any:
    return Option(help=help, metavar=metavar, show_default=False)


@dataclass(frozen=True)
class SearchFlags:
    """None stands for "not given": the default, or on resuming what the run was started with."""

    scenario: Annotated[
        Path | None,
        Argument(help="A .json or .toml file. Without one, a built-in network of 30 nodes."),
    ] = None
    out: Annotated[Path | None, option("The run folder. [default: runs/DATE-TIME]", "DIR")] = None
    seed: Annotated[int | None, option("Equal seeds give equal results. [default: 0]", "N")] = None
    learner: Annotated[
        str | None,
        option(
            "The rule by which the radios decide: pricing; mood, which is the paper's; the "
            "baselines best_response and random; or your own FILE.py or package.module. "
            "[default: pricing]",
            "NAME",
        ),
    ] = None
    objective: Annotated[
        str | None,
        option(
            "What to minimise: energy, or airtime for the shortest schedule. [default: energy]",
            "NAME",
        ),
    ] = None
    gap: Annotated[
        float | None,
        option(
            "Stop when the proven gap, 1 - bound / energy, is down to this. [default: 0.005]",
            "FRACTION",
        ),
    ] = None
    max_rounds: Annotated[
        int | None, option("Stop after this many rounds of messages with the agents.", "N")
    ] = None
    time_limit: Annotated[float | None, option("Stop after this long.", "SECONDS")] = None
    no_certify: Annotated[
        bool,
        Option(
            "--no-certify", help="Leave all search to the agents. The lower bound is then weak."
        ),
    ] = False
    resume: Annotated[bool, Option("--resume", help="Go on with the run at --out.")] = False
    start_from: Annotated[
        Path | None,
        Option("--from", metavar="DIR", help="Start from another run's answer, after a change."),
    ] = None
    keep_within: Annotated[
        float | None,
        option(
            "Change as little of the earlier plan as can be, while the energy stays within this "
            "share of the best found. 0 is off. [default: 0.05 with --watch, else 0]",
            "FRACTION",
        ),
    ] = None
    live: Annotated[
        bool, Option("--live", help="Serve the report on this machine while the search runs.")
    ] = False
    message_loss: Annotated[
        float | None, option("Lose each agent's answer in a round with this chance.", "P")
    ] = None
    report_noise_db: Annotated[
        float | None,
        option("Add Gaussian noise with this standard deviation to the agents' reports.", "DB"),
    ] = None
    without: Without = None
    learner_timeout: Annotated[
        float | None,
        option(
            "End the run if your own learner takes longer than this to decide. [default: 5]",
            "SECONDS",
        ),
    ] = None
    overwrite: Overwrite = False
    encoding: Encoding = None
    epsilon: Annotated[
        float | None, option("mood: the experimentation rate ε. [default: 0.1]", "X")
    ] = None
    q: Annotated[
        float | None,
        option("mood: a content radio experiments with the chance ε^q. [default: radios + 1]", "X"),
    ] = None
    tl1: Annotated[
        int | None,
        option("mood: TL1, the rounds between two looks at the pattern. [default: 5]", "ROUNDS"),
    ] = None
    tl2: Annotated[
        int | None,
        option("mood: TL2, the rounds to wait for a new pattern. [default: 2000]", "ROUNDS"),
    ] = None
    beta: Annotated[
        float | None,
        option(
            "mood: the utility β that a pattern must pass, in multiples of the full power. "
            "[default: 0]",
            "X",
        ),
    ] = None
    beta_decay: Annotated[
        float | None, option("mood: multiply β by this whenever TL2 runs out.", "X")
    ] = None
    random_initial: Annotated[
        bool, Option("--random-initial", help="mood: start from random patterns.")
    ] = False

    def settings(self) -> dict[str, Any]:
        """The keyword arguments of `solve` that were given."""
        given = {k: v for k, v in vars(self).items() if v is not None and v is not False}
        general = ("seed", "learner", "objective", "gap", "max_rounds", "time_limit", "keep_within")
        for_learners = ("message_loss", "report_noise_db", "learner_timeout")
        settings = {key: given[key] for key in general + for_learners if key in given}
        if self.without is not None:
            settings["without"] = helps_named(self.without)
        if self.no_certify:
            settings["certify"] = False
        of_mood = ("epsilon", "q", "tl1", "tl2", "beta", "beta_decay", "random_initial")
        if mood := {key: given[key] for key in of_mood if key in given}:
            if self.learner != "mood" and self.learner in (None, *SHIPPED):
                raise InputError(f"--{next(iter(mood)).replace('_', '-')} needs --learner mood")
            settings["mood"] = mood
        return settings

    def folder(self) -> Path:
        if self.out is None and self.resume:
            raise InputError("--resume needs --out, the folder of the run to go on with")
        return self.out or Path("runs", time.strftime("%Y%m%d-%H%M%S"))


def with_search_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of SearchFlags in place of a command's `options` parameter."""
    shared = inspect.signature(SearchFlags).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    required = [p for p in own if p.default is p.empty]

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        fields = {field.name: given.pop(field.name) for field in dataclasses.fields(SearchFlags)}
        command(options=SearchFlags(**fields), **given)

    parameters = [*required, *shared.values(), *own[len(required) :]]
    vars(expanded)["__signature__"] = inspect.Signature(parameters)
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded

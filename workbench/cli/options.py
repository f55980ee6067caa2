"""Arguments and options that several commands share."""

import functools
import time
from collections.abc import Callable
from dataclasses import dataclass
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, get_args, get_type_hints

from msgspec.structs import FieldInfo, fields
from typer import Argument, Option

from dafee.common.errors import InputError
from dafee.common.formats.documents import Record
from dafee.common.settings import Flag, MoodSettings, Settings, helps_named
from dafee.radio_agent.learners import SHIPPED
from dafee.workbench.import_choices import ENCODING

Command = Callable[..., None]
Given = dict[str, Any]
"""The flags that were given, by their fields' names. On resuming, the others keep their values."""

Encoding = Annotated[str | None, Option(help=ENCODING.help)]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what is already at --out.")]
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


def with_flags(
    place: str, record: type[Record], **only: str | None
) -> Callable[[Command], Command]:
    """Show typer a record's flags in place of a command's parameter, which gets those `Given`.

    `only` picks some fields, each with its help for this command, or None for the usual one.
    """
    types = get_type_hints(record)
    declared = {field.name: field for field in fields(record)}
    parameters = [
        _parameter(declared[name], types[name], flag, help or flag.help)
        for name, help in (only or dict.fromkeys(declared)).items()
        for flag in get_args(declared[name].type)
        if isinstance(flag, Flag)
    ]

    def gather(**values: Any) -> Given:
        """A switch that is given turns its field's default round."""
        given = {k: v for k, v in values.items() if v is not None and v is not False}
        return {k: not declared[k].default if v is True else v for k, v in given.items()}

    return lambda command: _spread(command, place, parameters, gather)


def _parameter(field: FieldInfo, hint: Any, flag: Flag, help: str) -> Parameter:
    """Typer reads only numbers and text. The limits and the choices are the record's to check."""
    name = field.name.replace("_", "-")
    kind: Any = next((kind for kind in (bool, int, float) if hint in (kind, kind | None)), str)
    if kind is bool:
        name = f"no-{name}" if field.default else name
    elif flag.repeated_as:
        kind = list[str]
        help += " May be repeated."
    elif isinstance(field.default, str | int | float):
        help += f" [default: {str(field.default).removesuffix('.0')}]"
    option = Option(flag.repeated_as or f"--{name}", help=help, metavar=flag.metavar)
    annotation = Annotated[kind | None, option]
    return Parameter(field.name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _spread(
    command: Command, place: str, parameters: list[Parameter], gather: Callable[..., object]
) -> Command:
    """The command with `parameters` in place of one of its own, which `gather` makes of them."""

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        values[place] = gather(**{one.name: values.pop(one.name) for one in parameters})
        command(**values)

    shown = [
        one.replace(kind=Parameter.KEYWORD_ONLY)
        for own in signature(command).parameters.values()
        for one in (parameters if own.name == place else [own])
    ]
    vars(spread)["__signature__"] = Signature(shown)
    spread.__annotations__ = {one.name: one.annotation for one in shown}
    return spread


def out_folder(out: Path | None, resume: bool) -> Path:
    if out is None and resume:
        raise InputError("--resume needs --out, the folder of the run to go on with")
    return out or Path("runs", time.strftime("%Y%m%d-%H%M%S"))


@dataclass(frozen=True, kw_only=True)
class SearchFlags:
    scenario: Annotated[
        Path | None,
        Argument(help="A .json or .toml file. Without one, a built-in network of 30 nodes."),
    ] = None
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run folder. [default: runs/DATE-TIME]")
    ] = None
    given: Given
    resume: Annotated[bool, Option("--resume", help="Go on with the run at --out.")] = False
    start_from: Annotated[
        Path | None,
        Option("--from", metavar="DIR", help="Start from another run's answer, after a change."),
    ] = None
    live: Annotated[
        bool, Option("--live", help="Serve the report on this machine while the search runs.")
    ] = False
    overwrite: Overwrite = False
    encoding: Encoding = None
    mood: Given

    def settings(self) -> dict[str, Any]:
        """The keyword arguments of `solve` that were given."""
        settings = dict(self.given)
        if "without" in settings:
            settings["without"] = helps_named(settings["without"])
        if self.mood:
            learner = settings.get("learner")
            if learner != "mood" and learner in (None, *SHIPPED):
                flag = next(iter(self.mood)).replace("_", "-")
                raise InputError(f"--{flag} needs --learner mood")
            settings["mood"] = self.mood
        return settings

    def folder(self) -> Path:
        return out_folder(self.out, self.resume)


def with_search_flags(command: Command) -> Command:
    """Show typer the fields of SearchFlags in place of a command's `options` parameter."""
    shared = [*signature(SearchFlags).parameters.values()]
    command = _spread(command, "options", shared, SearchFlags)
    command = with_flags("given", Settings)(command)
    return with_flags("mood", MoodSettings)(command)

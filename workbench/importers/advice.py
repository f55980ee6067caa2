"""Refusals that an option settles. They carry the options as data, so each can be tried out."""

import shlex
from typing import Any

from msgspec.structs import replace

from dafee.common.errors import InputError, printable
from dafee.workbench.import_choices import Choices


class Advice:
    def __init__(self, when: str = "", **options: Any) -> None:
        """The options are fields of `Choices`. `when` says in which case they are right."""
        self.when, self.options = when, options

    def added_to(self, chosen: Choices) -> Choices:
        columns = chosen.columns | self.options.get("columns", {})
        return replace(chosen, **self.options | {"columns": columns})

    @property
    def arguments(self) -> list[str]:
        """For the command line."""
        words = []
        for key, value in self.options.items():
            flag = "--" + key.replace("_", "-")
            if key == "columns":
                words += [w for pair in value.items() for w in ("--column", "=".join(pair))]
            elif isinstance(value, tuple):
                words += [flag, ",".join(map(str, value))]
            else:
                words += [flag] if value is True else [flag, str(value)]
        return words

    def __str__(self) -> str:
        return f"{printable(shlex.join(self.arguments))} {self.when}".strip()


class Refusal(InputError):
    def __init__(self, cause: str, *advice: Advice) -> None:
        super().__init__(cause)
        self.advice = list(advice)

    def __str__(self) -> str:
        remedies = ", or ".join(map(str, self.advice))
        return f"{self.cause}; add {remedies}" if remedies else self.cause


class NoTable(Refusal):
    """Nothing in the file is like a table that dafee reads."""

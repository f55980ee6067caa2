"""What a world's trace and its moves share: how they are read, and how much of them applies."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from dafee.common.arrays import Floats
from dafee.common.display.wording import counted
from dafee.common.errors import InputError, quoted, suggestion
from dafee.common.scenario import Scenario, TraceOptions
from dafee.workbench.import_choices import Choices
from dafee.workbench.importers.advice import Refusal
from dafee.workbench.importers.survey import Survey

T = TypeVar("T")
_AS_CHOSEN = ("rssi_power_dbm", "both_ways", "min_pdr", "format", "sheet", "decimal", "encoding")


@dataclass(frozen=True)
class Coverage:
    subject: str
    """Such as "the trace"."""
    rows: int
    span_s: tuple[float, float]
    from_s: Floats
    """When each row that is about the scenario begins to matter."""
    remarks: Sequence[str]

    def applying(self, last_step_s: float) -> int:
        return int(np.count_nonzero(self.from_s <= last_step_s))

    def check(self, last_step_s: float) -> None:
        if not self.applying(last_step_s):
            raise InputError(
                f"no row of {self.subject} applies: the first is at {_seconds(self.from_s.min())}, "
                f"and the last step begins at {_seconds(last_step_s)}; raise duration_s, or count "
                "the times from 0, with their unit in the column's name, as in time_ms"
            )

    def notes(self, last_step_s: float) -> list[str]:
        count = self.applying(last_step_s)
        first, last = map(_seconds, self.span_s)
        summary = (
            f"{self.subject.capitalize()} spans {first} to {last}, and {count:,} of its "
            f"{counted(self.rows, 'row')} {'applies' if count == 1 else 'apply'}."
        )
        remarks = [*self.remarks]
        if late := len(self.from_s) - count:
            remarks.insert(0, f"rows after the last step begins are left out: {late:,}")
        return [summary, *(f"In {self.subject}, {remark}." for remark in dict.fromkeys(remarks))]


def _seconds(time_s: float) -> str:
    return f"{round(time_s, 6):,.10g} s"


def options_to_keep(survey: Survey, scenario: Scenario) -> TraceOptions | None:
    """What a world has to know, to read the imported file as its trace."""
    if not survey.has_times:
        return None
    options = TraceOptions(
        columns=tuple(map("=".join, survey.chosen.columns.items())),
        skip_other_nodes=survey.has_dropped_nodes,
        **{key: getattr(survey.chosen, key) for key in _AS_CHOSEN},
    )
    if survey.assumed_dbm not in (None, scenario.full_power_dbm):
        options = replace(options, rssi_power_dbm=survey.assumed_dbm)
    return None if options == TraceOptions() else options


def read_as_imported(read: Callable[[Choices], T], scenario: Scenario, encoding: str | None) -> T:
    """With the scenario's options. Those about one file's layout are dropped if they do not fit."""
    options = scenario.trace_options or TraceOptions()
    columns = {text.rpartition("=")[0]: text.rpartition("=")[2] for text in options.columns}
    kept = {key: getattr(options, key) for key in _AS_CHOSEN}
    kept["encoding"] = encoding or options.encoding
    chosen = Choices(columns=columns, max_power_dbm=scenario.full_power_dbm, **kept)
    named = {key: meaning for key, meaning in columns.items() if not key.isdecimal()}
    plain = replace(chosen, columns=named, format=None, sheet=None, decimal=None, encoding=encoding)
    try:
        return read(chosen)
    except InputError as error:
        if plain != chosen:
            with suppress(InputError):
                return read(plain)
        if isinstance(error, Refusal) and error.advice:
            raise InputError(
                f"{error}. Such options go to `dafee import`, or into the scenario's trace_options"
            ) from None
        raise


def check_known(names: Collection[str], scenario: Scenario) -> None:
    ids = {node.id for node in scenario.nodes}
    for name in names:
        if name not in ids:
            raise InputError(f"the scenario has no node {quoted(name)}{suggestion(name, ids)}")


def ids_by_number(
    numbers: Collection[str], in_order: dict[str, str], scenario: Scenario, remarks: list[str]
) -> dict[str, str]:
    """A simulator's numbers are ids if the scenario has them all, and else count its nodes."""
    if {node.id for node in scenario.nodes}.issuperset(numbers):
        return {}
    first, name = next(iter(in_order.items()))
    remarks.append(f"the numbers follow the scenario's order, so that {first} is {quoted(name)}")
    return in_order

"""A grid over scenario keys, settings and seeds: one tidy table, and plots of it."""

import copy
import inspect
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from matplotlib.figure import Figure
from msgspec import Meta

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import Record, convert, located, opened
from dafee.common.formats.files import replace_file
from dafee.common.formats.spreadsheets import to_csv
from dafee.common.scenario import load_scenario
from dafee.common.settings import Settings, settings_from
from dafee.deploy.learner_choice import pinned
from dafee.workbench.emulation.folder import checked_policy
from dafee.workbench.emulation.world import Worlds
from dafee.workbench.generate import generate
from dafee.workbench.studies import plots
from dafee.workbench.studies.cases import MAX_CASES, Case, OnDemand, Result

MEASURES = {
    "energy_j": "Energy (J)",
    "mbit_per_j": "Efficiency (Mbit/J)",
    "airtime_s": "Airtime (s)",
    "rounds": "Rounds",
}
OVER_TIME = {
    "delivered_share": "Share of the traffic delivered",
    "energy_j": "Energy of a frame (J)",
    "changed_share": "Share of the plan changed in a step",
}
EMULATED = ("steps", "plans", "delivered_share", "worst_share", "energy_j", "changed_share")
"""The columns of an emulation. Stored tables are known as dafee's own by them, so they stay."""


class _File(Record, kw_only=True, frozen=True):
    format: Literal[1] = 1
    scenario: str | None = None
    world: str | None = None
    seeds: Annotated[int, Meta(ge=1)] | Annotated[list[int], Meta(min_length=1)] = 1
    fixed: dict[str, Any] = {}  # noqa: RUF012 (msgspec copies it)
    grid: dict[str, Any]


@dataclass(frozen=True)
class Sweep:
    axes: list[str]
    points: list[dict[str, Any]]
    """For each case, its value on each axis, and its seed."""
    cases: Sequence[Case]

    @property
    def measures(self) -> dict[str, str]:
        return OVER_TIME if self.cases[0].world else MEASURES

    @property
    def outputs(self) -> dict[str, bytes]:
        """Each file, with a mark that shows it to be ours."""
        columns = b"changed_share,error\n" if self.cases[0].world else b"proven_gap,rounds,error\n"
        return {"results.csv": columns, **plots.outputs(self.measures)}


def load_sweep(path: Path, encoding: str | None = None) -> Sweep:
    """Every case is checked before any is run."""
    with opened(path, encoding) as data:
        file = convert(data, _File)
        grid, fixed = _flattened(file.grid), _flattened(file.fixed)
        if "seed" in grid | fixed:
            raise InputError("give seeds at the top level, as seeds = 5 or seeds = [1, 2]")
        for key, values in (grid or {"KEY": None}).items():
            if not isinstance(values, list) or not values:
                raise InputError(f"grid.{key}: expected a list of the values to try")
        repeats = file.seeds if isinstance(file.seeds, int) else len(file.seeds)
        if (count := repeats * math.prod(map(len, grid.values()))) > MAX_CASES:
            raise InputError(
                f"{count:,} cases are past the limit of {MAX_CASES:,}; give fewer seeds, or fewer "
                "values in the grid"
            )
        base = None
        if file.scenario:
            scenario = load_scenario(path.parent / file.scenario, encoding=encoding)
            base = msgspec.to_builtins(scenario)
        seeds = range(repeats) if isinstance(file.seeds, int) else file.seeds
        combinations = itertools.product(*grid.values(), seeds)
        points = [dict(zip([*grid, "seed"], values, strict=True)) for values in combinations]
        worlds = Worlds(path.parent, encoding)
        fixed = ({"world": file.world} if file.world else {}) | fixed
        files: dict[str, dict[str, Any]] = {}
        cases = OnDemand(lambda point: _case(base, fixed | point, worlds, files), points)
        for point in points:
            cases.make(point)
    return Sweep(list(grid), points, cases)


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads mood.beta = ... as a table within a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = prefix + key
        flat |= _flattened(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat


def _case(
    base: dict[str, Any] | None, values: dict[str, Any], worlds: Worlds, files: dict[str, Any]
) -> Case:
    """`files` keeps what was read, so that an edit during the sweep changes no case."""

    def once(read: Callable[[Any], dict[str, Any]], name: object) -> dict[str, Any]:
        if (key := f"{read.__name__} {name!r}") not in files:
            files[key] = read(name)
        return dict(files[key])

    settings: dict[str, Any] = {}
    recipe = {
        k.removeprefix("generate."): v for k, v in values.items() if k.startswith("generate.")
    }
    with located(f"the case {quoted(values)}"):
        if base and recipe:
            raise InputError("give a scenario file or generate.* keys, not both")
        scenario = dict(base or _generated(msgspec.json.encode({"seed": values["seed"]} | recipe)))
        world = once(worlds.document, values["world"]) if "world" in values else {}
        for key, value in values.items():
            kind, _, rest = key.partition(".")
            if kind == "world" and rest:
                _set(world, rest, value)
            elif key not in ("world", "policy") and not (kind == "generate" and rest):
                _set(settings if kind in Settings.__struct_fields__ else scenario, key, value)
        if str(learner := settings.get("learner", "")).endswith(".py"):
            settings["learner"] = worlds.folder / learner
        chosen = {key: settings[key] for key in ("learner", "learner_timeout") if key in settings}
        case = Case(load_scenario(scenario), settings_from(settings | once(pinned, chosen)))
        if not world and "policy" in values:
            raise InputError(
                "a policy needs a world; name a world file under `world`, or remove `policy`"
            )
        if not world:
            return case
        policy = checked_policy(values.get("policy", "steady"))
        return Case(case.scenario, case.settings, worlds.checked(world, case.scenario), policy)


def _set(table: dict[str, Any], key: str, value: Any) -> None:
    """Inner tables are copied, since other cases share them."""
    *names, last = key.split(".")
    for name in names:
        inner = table.get(name)
        table[name] = table = copy.copy(inner) if isinstance(inner, dict) else {}
    table[last] = value


@lru_cache(64)
def _generated(recipe: bytes) -> dict[str, Any]:
    parameters = inspect.signature(generate).parameters.values()
    fields = [(parameter.name, parameter.annotation, parameter.default) for parameter in parameters]
    kind = msgspec.defstruct("Recipe", fields, forbid_unknown_fields=True)
    with located("generate"):
        chosen = msgspec.structs.asdict(convert(msgspec.json.decode(recipe), kind))
        data: dict[str, Any] = msgspec.to_builtins(generate(**chosen))
    return data


def write_results(sweep: Sweep, results: Sequence[Result], folder: Path) -> None:
    rows = [
        {
            key: quoted(value) if isinstance(value, list | dict) else value
            for key, value in point.items()
        }
        | _measured(case, result)
        for point, case, result in zip(sweep.points, sweep.cases, results, strict=True)
    ]
    replace_file(folder / "results.csv", to_csv(rows))
    for measure, title in sweep.measures.items():
        plots.save(_plot(sweep.axes, rows, measure, title), folder / measure)


def _measured(case: Case, result: Result) -> dict[str, Any]:
    if case.world:
        summary = {key: result.emulated and getattr(result.emulated, key) for key in EMULATED}
        return summary | {"error": result.error}
    totals = result.totals
    energy_j = totals.energy_j if totals and totals.valid else None
    return {
        "status": totals.status if totals else "failed",
        "energy_j": energy_j,
        "lower_bound_j": totals and totals.lower_bound_j,
        "mbit_per_j": energy_j and case.scenario.megabits / energy_j,
        "airtime_s": totals and totals.airtime_s,
        "lower_bound_s": totals and totals.lower_bound_s,
        "proven_gap": totals and totals.gap,
        "rounds": totals and totals.rounds,
        "error": result.error,
    }


def _plot(axes_names: list[str], rows: list[dict[str, Any]], measure: str, name: str) -> Figure:
    """The first axis runs along x, and the others make the lines."""
    across, *others = axes_names
    lines: dict[str, dict[Any, list[float | None]]] = defaultdict(lambda: defaultdict(list))
    numeric = all(type(row[across]) in (int, float) for row in rows)
    for row in rows:
        label = ", ".join(f"{key} = {row[key]}" for key in others)
        lines[label][row[across] if numeric else plots.literal(row[across])].append(row[measure])
    seeds = len({row["seed"] for row in rows})
    figure, [[axes]] = plots.panels(1, 1)
    for i, (label, line) in enumerate(lines.items()):
        # A mean over only the seeds that met the deadline would flatter it.
        whole = {x: [y for y in ys if y is not None] for x, ys in line.items() if None not in ys}
        xs = sorted(whole) if numeric else list(whole)
        summary = [plots.mean_and_margin(whole[x]) for x in xs]
        axes.errorbar(
            xs, [mean for mean, _ in summary], [margin for _, margin in summary],
            label=plots.literal(label), color=plots.COLOURS[i % len(plots.COLOURS)],
            marker=plots.MARKERS[i % len(plots.MARKERS)], capsize=3,
            linestyle="-" if numeric else "",
        )  # fmt: skip
    axes.set(xlabel=plots.literal(across), ylabel=name)
    title = f"Mean of {seeds} seeds, with its 95 % confidence interval" if seeds > 1 else "One seed"
    axes.set_title(title, fontsize=10)
    if others:
        axes.legend(frameon=False)
    return figure

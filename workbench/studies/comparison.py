"""Learners side by side: how near each comes to the best schedule, and at what cost."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dafee.common.arrays import Floats
from dafee.common.errors import InputError
from dafee.common.formats.documents import located
from dafee.common.kinds import kind_of
from dafee.common.scenario import Scenario
from dafee.common.settings import HELPS, settings_from
from dafee.deploy.learner_choice import pinned
from dafee.workbench.studies.cases import MAX_CASES, Case, Result
from dafee.workbench.studies.plots import mean_and_margin

BASELINES = ("pricing", "best_response", "random")
ABLATION = ((), *((one,) for one in HELPS), HELPS)
NEAR = 0.01
"""A run has arrived once it is within this share of the best schedule known."""
REFERENCE_GAP, REFERENCE_ROUNDS = 0.001, 600
"""The run that gives each scenario its best schedule and its bound ends at the first of these. It
gets at least twice the rounds of the others."""
COSTS = ("rounds", "messages", "bytes")


class Entry(NamedTuple):
    """One line of the table."""

    scenario: str
    learner: str
    without: tuple[str, ...]
    message_loss: float

    @property
    def help(self) -> str:
        missing = " or ".join(self.without)
        return "none" if len(self.without) == len(HELPS) else f"no {missing}" if missing else "all"


@dataclass(frozen=True)
class Comparison:
    references: dict[str, Case]
    """By scenario."""
    runs: dict[Entry, list[Case]]
    """One for each seed."""

    @property
    def cases(self) -> list[Case]:
        return [*self.references.values(), *itertools.chain(*self.runs.values())]


def comparison_of(
    scenarios: Mapping[str, Scenario], learners: Sequence[str], helps: Sequence[Sequence[str]],
    losses: Sequence[float], seeds: int, options: dict[str, Any],
) -> Comparison:  # fmt: skip
    """`options` are the settings that all runs share, and have `max_rounds`."""
    if (count := len(scenarios) * len(learners) * len(helps) * len(losses) * seeds) > MAX_CASES:
        raise InputError(
            f"{count:,} runs are past the limit of {MAX_CASES:,}; give fewer seeds, learners or "
            "scenarios"
        )
    for name, scenario in scenarios.items():
        with located(name):
            kind_of(scenario).require("compare")
    chosen = {name: pinned(options | {"learner": name}) for name in learners}
    distinct = len({Path(name).name for name in chosen}) == len(chosen)
    runs = {}
    for name, learner, without, loss in itertools.product(scenarios, chosen, helps, losses):
        own = chosen[learner] | {"without": without, "message_loss": loss}
        label = Path(learner).name if distinct else learner
        runs[Entry(name, label, tuple(without), loss)] = [
            Case(scenarios[name], settings_from(own | {"seed": seed})) for seed in range(seeds)
        ]
    rounds = max(REFERENCE_ROUNDS, 2 * options["max_rounds"])
    settings = settings_from({"gap": REFERENCE_GAP, "max_rounds": rounds})
    return Comparison({name: Case(one, settings) for name, one in scenarios.items()}, runs)


@dataclass(frozen=True)
class Bracket:
    """Round a scenario's optimum, from all its runs."""

    best_j: float
    bound_j: float | None

    @property
    def is_tight(self) -> bool:
        return self.best_j <= (self.bound_j or 0) * (1 + NEAR)

    @property
    def yardstick_j(self) -> float:
        """The proven bound, unless it is so loose that it would hide the differences."""
        return self.bound_j if self.bound_j and self.is_tight else self.best_j


class Curve(NamedTuple):
    """One run's iterations."""

    energy_j: Floats
    """Infinite until the deadline is met."""
    costs: Floats
    """[iteration, cost]"""


class Findings:
    def __init__(self, comparison: Comparison, results: Sequence[Result]) -> None:
        """The results are those of `comparison.cases`."""
        result_of = dict(zip((case.key for case in comparison.cases), results, strict=True))
        self.curves = {
            entry: [_curve(result_of[case.key]) for case in cases]
            for entry, cases in comparison.runs.items()
        }
        self.brackets = {}
        for name, reference in comparison.references.items():
            own = (cases for entry, cases in comparison.runs.items() if entry.scenario == name)
            totals = [result_of[case.key].totals for case in itertools.chain([reference], *own)]
            if not (valid := [one for one in totals if one and one.valid]):
                raise InputError(f"{name}: no run met the deadline; raise deadline_s or --rounds")
            bound_j = max(one.lower_bound_j or 0 for one in valid)
            self.brackets[name] = Bracket(min(one.energy_j or 0 for one in valid), bound_j or None)

    def rows(self) -> list[dict[str, Any]]:
        """Each mean has its margin beside it. There is none if any seed lacks the figure."""
        rows = []
        for entry, curves in self.curves.items():
            bracket, ends = self.brackets[entry.scenario], [curve.energy_j[-1] for curve in curves]
            near = [c.costs[c.energy_j <= bracket.best_j * (1 + NEAR)][:1] for c in curves]
            arrived, valid = np.concatenate(near), int(np.isfinite(ends).sum())
            measures = {
                "above_best": np.divide(ends, bracket.best_j) - 1,
                "above_bound": np.divide(ends, bracket.bound_j or np.nan) - 1,
                **{f"{cost}_to_arrive": arrived[:, i] for i, cost in enumerate(COSTS)},
            }
            row = entry._asdict() | {"without": " ".join(entry.without), "seeds": len(curves)}
            row |= {"valid": valid, "arrived": len(arrived)}
            for name, values in measures.items():
                whole = len(values) == len(curves) and np.isfinite(values).all()
                mean, margin = mean_and_margin(values.tolist()) if whole else (None, None)
                row |= {name: mean, f"{name}_margin": margin}
            rows.append(row | {"best_j": bracket.best_j, "lower_bound_j": bracket.bound_j})
        return rows


def _curve(result: Result) -> Curve:
    energies = [np.inf if energy_j is None else energy_j for energy_j in result.energies_j]
    return Curve(np.array(energies), np.array(result.costs, float))

"""The paper's Figures 2 to 5, each without a deadline and with one, and their data."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dafee.common.formats.files import replace_file
from dafee.common.formats.spreadsheets import to_csv
from dafee.workbench.studies import experiments, plots
from dafee.workbench.studies.experiments import BETAS, LEVELS, TRAFFIC, Outcomes, Variant

_PROBLEM = {False: "no deadline (the paper's problem)", True: "with a deadline"}
_EFFICIENCY = "Efficiency (Mbit/J)"
_STEMS = [f"figure{number}" for number in range(2, 6)]
OUTPUTS = plots.outputs(_STEMS) | {f"{stem}.csv": b"optimum_proven_gap" for stem in _STEMS}


def write_figures(outcomes: Outcomes, folder: Path) -> None:
    drawn = (_levels(outcomes), _traffic(outcomes, 5), _traffic(outcomes, 8), _beta(outcomes))
    for stem, (figure, shown) in zip(_STEMS, drawn, strict=True):
        plots.save(figure, folder / stem)
        replace_file(folder / f"{stem}.csv", to_csv(_rows(outcomes, shown)))


def _levels(outcomes: Outcomes) -> tuple[Figure, list[Variant]]:
    """Figure 2 compares at one master iteration: the last that every variant has reached."""
    counts = experiments.ALL_LEVELS
    figure, [pair] = plots.panels(1, 2, "Figure 2: efficiency by the number of power levels")
    for deadline, axes in zip(_PROBLEM, pair, strict=True):
        row = [outcomes[Variant(deadline, n)] for n in counts]
        iteration = int(min(outcome.iterations.max() for outcome in row))
        x = np.arange(len(row))
        heights = {
            f"mood learner, iteration {iteration}": [outcome.at(iteration) for outcome in row],
            "proven optimum": [outcome.optimum.mean() for outcome in row],
        }
        for i, (label, values) in enumerate(heights.items()):
            axes.bar(x + 0.4 * i - 0.2, values, 0.38, label=label, color=plots.COLOURS[i])
        axes.set_xticks(x, map(str, counts))
        axes.set(title=_PROBLEM[deadline], xlabel="Power levels, counting off", ylabel=_EFFICIENCY)
        axes.legend(frameon=False)
    return figure, [Variant(deadline, levels) for deadline in _PROBLEM for levels in counts]


def _traffic(outcomes: Outcomes, channels: int) -> tuple[Figure, list[Variant]]:
    title = f"Figure {3 if channels == 5 else 4}: {channels} channels"
    grid = {
        f"{traffic} traffic, {_PROBLEM[deadline]}": {
            f"{levels} levels": Variant(deadline, levels, channels, traffic) for levels in LEVELS
        }
        for deadline in _PROBLEM
        for traffic in TRAFFIC
    }
    return _curves(outcomes, title, grid)


def _beta(outcomes: Outcomes) -> tuple[Figure, list[Variant]]:
    grid = {
        f"{levels} levels, {_PROBLEM[deadline]}": {
            f"β = {beta}": Variant(deadline, levels, beta=beta) for beta in BETAS
        }
        for deadline in _PROBLEM
        for levels in (5, 8)
    }
    return _curves(outcomes, "Figure 5: the effect of β", grid)


def _curves(
    outcomes: Outcomes, title: str, grid: dict[str, dict[str, Variant]]
) -> tuple[Figure, list[Variant]]:
    figure, rows = plots.panels(
        2, len(grid) // 2, f"{title}. Solid: the mood learner. Dashed: the optimum."
    )
    for (heading, lines), axes in zip(grid.items(), (*rows[0], *rows[1]), strict=True):
        _panel(axes, outcomes, lines)
        axes.set_title(heading, fontsize=10)
    for row in rows:
        row[0].set(ylabel=_EFFICIENCY, ylim=(0, None))
    return figure, [variant for lines in grid.values() for variant in lines.values()]


def _panel(axes: Axes, outcomes: Outcomes, lines: dict[str, Variant]) -> None:
    one_optimum = len({variant.levels for variant in lines.values()}) == 1
    for i, (label, variant) in enumerate(lines.items()):
        curve, colour = outcomes[variant].mood.mean(axis=0), plots.COLOURS[i]
        label += ": deadline not met" if np.isnan(curve[-1]) else ""
        axes.plot(
            curve, label=label, color=colour, marker=plots.MARKERS[i], markevery=[len(curve) - 1]
        )
        optimum = outcomes[variant].optimum.mean()
        axes.axhline(optimum, color="grey" if one_optimum else colour, linestyle="--", linewidth=1)
    axes.set(xlabel="Master iteration", xlim=(0, None))
    axes.legend(frameon=False, fontsize=8)


def _rows(outcomes: Outcomes, shown: Iterable[Variant]) -> Iterator[dict[str, object]]:
    for variant in shown:
        outcome = outcomes[variant]
        for seed, curve in enumerate(outcome.mood.tolist()):
            for iteration, value in enumerate(curve[: int(outcome.iterations[seed]) + 1]):
                yield variant._asdict() | {
                    "seed": seed,
                    "iteration": iteration,
                    "mood_mbit_per_j": None if np.isnan(value) else value,
                    "optimum_mbit_per_j": float(outcome.optimum[seed]),
                    "optimum_proven_gap": float(outcome.gap[seed]),
                }

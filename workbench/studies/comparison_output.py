"""A comparison as a table to read, and as a plot."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter

from dafee.common.errors import printable
from dafee.workbench.studies import plots
from dafee.workbench.studies.comparison import COSTS, NEAR, Curve, Entry, Findings

OUTPUTS = {"results.csv": b"best_j,lower_bound_j\n", **plots.outputs(["comparison"])}
DASHES = ("-", "--", ":", "-.", (0, (1, 3)))
POINTS = 120


def table(findings: Findings) -> str:
    lines, rows = [], zip(findings.curves, findings.rows(), strict=True)
    lossy = any(entry.message_loss for entry in findings.curves)
    head = ["Learner", "Help", *["Loss"] * lossy, "Above the best", "Above the bound"]
    for name, own in itertools.groupby(rows, lambda pair: pair[0].scenario):
        bracket = findings.brackets[name]
        bound = (
            f"none is below {bracket.bound_j:.6g} J"
            if bracket.bound_j
            else "no lower bound is proven"
        )
        lines += [
            "",
            f"{printable(name)}: the best schedule takes {bracket.best_j:.6g} J, and {bound}.",
        ]
        cells = [[*head, f"Rounds to {NEAR:.0%}", "Messages", "Megabytes"]]
        cells += [_cells(entry, row, lossy) for entry, row in own]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return "\n".join([*lines, "", "± is half of the 95 % confidence interval over the seeds."])


def _cells(entry: Entry, row: dict[str, Any], lossy: bool) -> list[str]:
    def figure(key: str, factor: float, digits: int, unit: str = "") -> str:
        if row[key] is None:
            return ""
        mean, margin = (f"{factor * row[name]:,.{digits}f}" for name in (key, f"{key}_margin"))
        return (f"{mean} ± {margin}" if row["seeds"] > 1 else mean) + unit

    late = f"late in {row['seeds'] - row['valid']} of {row['seeds']}"
    return [
        printable(entry.learner),
        entry.help,
        *[f"{entry.message_loss:.0%}"] * lossy,
        figure("above_best", 100, 2, " %") or late,
        figure("above_bound", 100, 2, " %"),
        figure("rounds_to_arrive", 1, 0) or f"only in {row['arrived']} of {row['seeds']}",
        figure("messages_to_arrive", 1, 0),
        figure("bytes_to_arrive", 1e-6, 1),
    ]


def plot(findings: Findings) -> Figure:
    """A row for each scenario. Colour is the learner, and the dashes are the conditions."""
    figure, grid = plots.panels(len(findings.brackets), len(COSTS))
    learners = [*dict.fromkeys(entry.learner for entry in findings.curves)]
    conditions = [*dict.fromkeys(entry[2:] for entry in findings.curves)]
    for row, (name, bracket) in zip(grid, findings.brackets.items(), strict=True):
        for entry in (entry for entry in findings.curves if entry.scenario == name):
            look = {
                "color": plots.COLOURS[learners.index(entry.learner) % len(plots.COLOURS)],
                "linestyle": DASHES[conditions.index(entry[2:]) % len(DASHES)],
                "label": plots.literal(_label(entry, alone=len(conditions) == 1)),
            }
            for cost, axes in enumerate(row):
                _draw(axes, findings.curves[entry], cost, bracket.yardstick_j, look)
        for title, axes in zip(COSTS, row, strict=True):
            axes.set(xlabel=title.capitalize(), xlim=(0, None), ylim=(0, None))
            axes.set_yscale("symlog", linthresh=1, linscale=0.5)
            axes.xaxis.set_major_formatter(EngFormatter())
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        yardstick = "proven bound" if bracket.is_tight else "best known"
        row[0].set_ylabel(f"Energy above the {yardstick} (%)")
        row[1].set_title(plots.literal(name))
    figure.legend(
        *grid[0][0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def _label(entry: Entry, alone: bool) -> str:
    loss = f", {entry.message_loss:.0%} loss" if entry.message_loss else ""
    return entry.learner if alone else f"{entry.learner}, help: {entry.help}{loss}"


def _draw(
    axes: Axes, curves: list[Curve], cost: int, yardstick_j: float, look: dict[str, Any]
) -> None:
    """The mean over the seeds, from where all have met the deadline."""
    xs = np.linspace(0, max(curve.costs[-1, cost] for curve in curves), POINTS)
    reached = [
        c.energy_j[np.searchsorted(c.costs[:, cost], xs, "right").clip(1) - 1] for c in curves
    ]
    above = 100 * (np.transpose(reached) / yardstick_j - 1)
    valid = np.isfinite(above).all(axis=1)
    mean, margin = np.reshape([*map(plots.mean_and_margin, above[valid].tolist())], (-1, 2)).T
    axes.plot(xs[valid], mean, **look)
    axes.fill_between(
        xs[valid],
        (mean - margin).clip(0),
        mean + margin,
        color=look["color"],
        alpha=0.1,
        linewidth=0,
    )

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
    for name, group in itertools.groupby(rows, lambda pair: pair[0].scenario):
        bracket, own = findings.brackets[name], dict(group)
        bound_j = bracket.bound_j
        best = f"the best schedule takes {bracket.best_j:.6g} J"
        bound = f"none is below {bound_j:.6g} J" if bound_j else "no lower bound is proven"
        lines += ["", f"{printable(name)}: {best}, and {bound}."]
        body = [_columns(entry, row, lossy) for entry, row in own.items()]
        texts = [[*body[0]], *([*row.values()] for row in body)]
        widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
        lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in texts]
        if _is_easy(own):
            lines.append(
                f"Even random proposals end within {NEAR:.0%} of the best here. To tell learners "
                "apart, add --without all, or take a harder scenario."
            )
    return "\n".join([*lines, "", "± is half of the 95 % confidence interval over the seeds."])


def _is_easy(rows: dict[Entry, dict[str, Any]]) -> bool:
    at_random = [row for entry, row in rows.items() if entry.learner == "random"]
    helped = not any(entry.without for entry in rows)
    return helped and bool(at_random) and all(row["arrived"] == row["seeds"] for row in at_random)


def _columns(entry: Entry, row: dict[str, Any], lossy: bool) -> dict[str, str]:
    """By their headings."""

    def figure(key: str, factor: float, digits: int, unit: str = "") -> str:
        if row[key] is None:
            return ""
        mean, margin = (f"{factor * row[name]:z,.{digits}f}" for name in (key, f"{key}_margin"))
        return (f"{mean} ± {margin}" if row["seeds"] > 1 else mean) + unit

    late = f"late in {row['seeds'] - row['valid']} of {row['seeds']}"
    seldom = f"only in {row['arrived']} of {row['seeds']}" if row["arrived"] else "never"
    texts = {"Learner": printable(entry.learner), "Help": entry.help}
    if lossy:
        texts["Loss"] = f"{entry.message_loss:.0%}"
    return texts | {
        "Above the best": figure("above_best", 100, 2, " %") or late,
        "Above the bound": figure("above_bound", 100, 2, " %"),
        f"Rounds to {NEAR:.0%}": figure("rounds_to_arrive", 1, 0) or seldom,
        "Messages": figure("messages_to_arrive", 1, 0),
        "Megabytes": figure("bytes_to_arrive", 1e-6, 1),
    }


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
                "label": plots.literal(_label(entry, findings, len(conditions) == 1)),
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


def _label(entry: Entry, findings: Findings, alone: bool) -> str:
    """A learner that is late with any seed has no curve, so the legend names that scenario."""
    label = entry.learner
    if entry.without or not alone:
        label += f", help: {entry.help}"
    if entry.message_loss:
        label += f", {entry.message_loss:.0%} loss"
    late = [
        other.scenario
        for other, curves in findings.curves.items()
        if other[1:] == entry[1:] and any(np.isinf(curve.energy_j[-1]) for curve in curves)
    ]
    return f"{label} (late on {', '.join(late)})" if late else label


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
    lowest = (mean - margin).clip(0)
    axes.fill_between(xs[valid], lowest, mean + margin, color=look["color"], alpha=0.1, linewidth=0)

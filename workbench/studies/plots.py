"""What all plots share."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from dafee.common.formats.files import replace_file

COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#000000", "#56b4e9", "#d55e00")
"""Okabe and Ito's, for colour-blind readers."""
MARKERS = "os^Dv<>Ph"
_MARKS = {"png": b"Matplotlib", "pdf": b"%PDF"}


def panels(rows: int, columns: int, title: str = "") -> tuple[Figure, list[list[Axes]]]:
    size = (max(6.4, 4.6 * columns), max(4.4, 3.6 * rows))
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(literal(title))
    grid = figure.subplots(rows, columns, squeeze=False, sharey="row" if rows > 1 else False)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e8ebef")
        axes.set_axisbelow(True)
    return figure, grid.tolist()


def literal(text: object) -> str:
    """matplotlib would read $...$ as mathematics."""
    return str(text).replace("$", r"\$")


def mean_and_margin(values: Sequence[float]) -> tuple[float, float]:
    """The mean, and half the width of its 95 % confidence interval by Student's t."""
    if len(values) < 2:
        return float(np.mean(values)), 0.0
    standard_error = np.std(values, ddof=1) / np.sqrt(len(values))
    return float(np.mean(values)), float(stats.t.ppf(0.975, len(values) - 1) * standard_error)


def save(figure: Figure, stem: Path) -> None:
    for kind in _MARKS:
        drawn = io.BytesIO()
        figure.savefig(drawn, format=kind, dpi=130)
        replace_file(stem.with_suffix(f".{kind}"), drawn.getvalue())


def outputs(stems: Iterable[str]) -> dict[str, bytes]:
    """The files of some plots, each with a mark that it has."""
    return {f"{stem}.{kind}": mark for stem in stems for kind, mark in _MARKS.items()}

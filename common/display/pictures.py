"""A scenario as a map and a schedule as a timeline, for notebooks and papers."""

import io
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

MOST_NAMES = 45
"""With more nodes or links than this, their names would be illegible."""


class Bar(NamedTuple):
    """A transmission on the timeline."""

    start_s: float
    end_s: float
    link: tuple[str, str]
    channel: int
    power_level: int


def map_of(
    title: str, at: Mapping[str, Sequence[float]], arrows: Mapping[str, Sequence[tuple[str, str]]],
    axes: Axes | None, *, to_scale: bool,
) -> Axes:  # fmt: skip
    """`at` has each node's place. Each list of `arrows` gets a colour, and its name in the key."""
    axes = axes or Figure((6, 5), layout="constrained").subplots()
    keys = []
    for i, (noun, pairs) in enumerate(arrows.items()):
        if pairs:
            colour = f"C{i}"
            start, end = np.array([[at[a], at[b]] for a, b in pairs]).swapaxes(0, 1)
            axes.quiver(
                *start.T, *(end - start).T, color=colour, alpha=0.7, width=0.004, angles="xy",
                scale_units="xy", scale=1,
            )  # fmt: skip
            keys.append(Patch(color=colour, label=noun))
    axes.plot(*np.transpose([*at.values()]), "ko", markersize=4 if len(at) <= MOST_NAMES else 1.5)
    for name, (x, y) in at.items() if len(at) <= MOST_NAMES else ():
        axes.annotate(name, (x, y), (4, 4), textcoords="offset points", size=8, parse_math=False)
    axes.set_aspect("equal", "datalim")
    axes.margins(0.08)
    if to_scale:
        axes.set(xlabel="x (m)", ylabel="y (m)")
    else:
        axes.set(xticks=[], yticks=[], xlabel="no positions: nodes that hear each other are near")
    return _finished(axes, title, keys)


def timeline_of(bars: Sequence[Bar], length_s: float, axes: Axes | None) -> Axes:
    """A row for each link. A bar's colour is its channel, and its height the power level."""
    row = {link: i for i, link in enumerate(sorted({bar.link for bar in bars}))}
    channels = sorted({bar.channel for bar in bars})
    palette = colormaps["tab10" if len(channels) <= 10 else "tab20"]
    colour = {channel: palette(i % palette.N) for i, channel in enumerate(channels)}
    top = max((bar.power_level for bar in bars), default=1)
    corners = []
    for start, end, link, _, level in bars:
        low, high = (row[link] + side * level / top for side in (-0.45, 0.45))
        corners.append([(start, low), (start, high), (end, high), (end, low)])
    height = 1.5 + 0.17 * min(len(row), MOST_NAMES)
    axes = axes or Figure((7, height), layout="constrained").subplots()
    colours = [colour[bar.channel] for bar in bars]
    axes.add_collection(PolyCollection(corners, facecolors=colours, alpha=0.8, linewidths=0))
    axes.set(xlim=(0, length_s or 1), ylim=(max(len(row), 1) - 0.5, -0.5))
    axes.set(xlabel="time (s)", ylabel="thicker is more power", yticks=[])
    if len(row) <= MOST_NAMES:
        axes.set_yticks(range(len(row)), [f"{a} → {b}" for a, b in row], size=8, parse_math=False)
    keys = [Patch(color=colour[channel], label=f"channel {channel}") for channel in channels]
    return _finished(axes, "", keys)


def _finished(axes: Axes, title: str, keys: Sequence[Patch]) -> Axes:
    axes.set_title(title, parse_math=False)
    if keys:
        axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return axes


def png_of(axes: Axes) -> bytes:
    assert isinstance(axes.figure, Figure)
    axes.figure.savefig(picture := io.BytesIO(), format="png", dpi=100)
    return picture.getvalue()

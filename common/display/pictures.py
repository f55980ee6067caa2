"""A scenario as a map and a schedule as a timeline, for notebooks and papers."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from dafee.common.display.layout import places_of
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule

MOST_NAMES = 45
"""With more nodes or links than this, their names would be illegible."""


def map_of(scenario: Scenario, axes: Axes | None) -> Axes:
    axes = axes or Figure((6, 5), layout="constrained").subplots()
    places, to_scale = places_of(scenario)
    at = {node.id: place for node, place in zip(scenario.nodes, places, strict=True)}
    keys = []
    for noun, rows, colour in (("demand", scenario.demands, "C0"), ("flow", scenario.flows, "C1")):
        if rows:
            start, end = np.array([[at[row.source], at[row.target]] for row in rows]).swapaxes(0, 1)
            axes.quiver(
                *start.T, *(end - start).T, color=colour, alpha=0.7, width=0.004, angles="xy",
                scale_units="xy", scale=1,
            )  # fmt: skip
            keys.append(Patch(color=colour, label=noun))
    axes.plot(*np.transpose(places), "ko", markersize=4 if len(at) <= MOST_NAMES else 1.5)
    for name, (x, y) in at.items() if len(at) <= MOST_NAMES else ():
        axes.annotate(name, (x, y), (4, 4), textcoords="offset points", size=8, parse_math=False)
    axes.set_aspect("equal", "datalim")
    axes.margins(0.08)
    if to_scale:
        axes.set(xlabel="x (m)", ylabel="y (m)")
    else:
        axes.set(xticks=[], yticks=[], xlabel="no positions: nodes that hear each other are near")
    return _finished(axes, scenario.name, keys)


def timeline_of(schedule: Schedule, axes: Axes | None) -> Axes:
    """A row for each link. A bar's colour is its channel, and its height the power level."""
    ends = np.cumsum([pattern.duration_s for pattern in schedule.slots])
    bars = [
        (end - pattern.duration_s, end, sent)
        for end, pattern in zip(ends, schedule.slots, strict=True)
        for sent in pattern.transmissions
    ]
    row = {pair: i for i, pair in enumerate(sorted({sent.pair for *_, sent in bars}))}
    channels = sorted({sent.channel for *_, sent in bars})
    palette = colormaps["tab10" if len(channels) <= 10 else "tab20"]
    colour = {channel: palette(i % palette.N) for i, channel in enumerate(channels)}
    top = max((sent.power_level for *_, sent in bars), default=1)
    corners = []
    for start, end, sent in bars:
        low, high = (row[sent.pair] + side * sent.power_level / top for side in (-0.45, 0.45))
        corners.append([(start, low), (start, high), (end, high), (end, low)])
    height = 1.5 + 0.17 * min(len(row), MOST_NAMES)
    axes = axes or Figure((7, height), layout="constrained").subplots()
    colours = [colour[sent.channel] for *_, sent in bars]
    axes.add_collection(PolyCollection(corners, facecolors=colours, alpha=0.8, linewidths=0))
    axes.set(xlim=(0, schedule.airtime_s or 1), ylim=(max(len(row), 1) - 0.5, -0.5))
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

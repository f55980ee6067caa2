"""The result of a run, as `schedule.json` holds it."""

import os
from itertools import accumulate
from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Meta, Struct

from dafee.common.display.wording import counted
from dafee.common.formats.documents import check_format, convert, located, read_document
from dafee.common.formats.files import path_to
from dafee.common.scenario import Directed, Identity, with_text_ids

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
Objective = Literal["energy", "airtime", "lifetime"]
Finite = Annotated[float, Meta(ge=-1e300, le=1e300)]
MAX_BYTES = 512 * 2**20
"""A schedule has about 100 bytes for each link in each slot."""


class Transmission(Directed, kw_only=True, frozen=True, forbid_unknown_fields=False):
    """A tuple-link and its power level."""

    from_radio: int
    to_radio: int
    channel: int
    power_level: int


class Slot(Struct, kw_only=True, frozen=True):
    """A pattern and the time it is on the air."""

    duration_s: Finite
    transmissions: tuple[Transmission, ...]


class Hop(Directed, kw_only=True, frozen=True, forbid_unknown_fields=False):
    """The part of one flow that crosses one link."""

    flow: int
    megabits: Finite


class Unserved(Identity, kw_only=True, frozen=True, forbid_unknown_fields=False):
    """Traffic that was asked for, and that the plan's scenario lacks."""

    megabits: Finite
    reason: str


class Beacon(Struct, kw_only=True, frozen=True):
    slot: int
    channel: int


class Mote(Struct, kw_only=True, frozen=True):
    """A node of a TSCH network. The coordinator has no time source."""

    id: str
    power_level: int
    time_source: str | None
    beacon: Beacon | None


class Short(Directed, kw_only=True, frozen=True, forbid_unknown_fields=False):
    """A flow of a TSCH network that misses the target, and what it is expected to deliver."""

    delivery: Finite


class Price(Directed, kw_only=True, frozen=True, forbid_unknown_fields=False):
    """What one more megabit on a link would cost."""

    j_per_mbit: Finite


class Knot(Struct, kw_only=True, frozen=True):
    """Some nodes whose traffic alone is proven to take longer than the deadline."""

    nodes: tuple[str, ...]
    airtime_s: Finite


class Schedule(Struct, kw_only=True, frozen=True):
    """What was found, and what was proven. Its attributes are the keys of ``schedule.json``."""

    format: Literal[1] = 1
    status: Status
    objective: Objective = "energy"
    energy_j: Finite | None
    airtime_s: Finite | None
    lower_bound_j: Finite | None = None
    lower_bound_s: Finite | None = None
    lifetime_days: Finite | None = None
    upper_bound_days: Finite | None = None
    rounds: int = 0
    lost_radios: tuple[str, ...] = ()
    slots: tuple[Slot, ...]
    routes: tuple[Hop, ...] = ()
    delays_s: tuple[Finite, ...] = ()
    changed_share: Finite | None = None
    unserved: tuple[Unserved, ...] = ()
    motes: tuple[Mote, ...] = ()
    short: tuple[Short, ...] = ()
    knot: Knot | None = None
    node_energy_j: dict[str, Finite] = {}
    prices: tuple[Price, ...] = ()
    node_prices: dict[str, Finite] = {}

    @property
    def valid(self) -> bool:
        """Whether the slots carry all traffic within the deadline and the batteries."""
        return self.status in ("optimal", "feasible")

    @property
    def gap(self) -> float | None:
        """The proven distance from the optimum, as a fraction of the objective's value."""
        low, high = {
            "energy": (self.lower_bound_j, self.energy_j),
            "airtime": (self.lower_bound_s, self.airtime_s),
            "lifetime": (self.lifetime_days, self.upper_bound_days),
        }[self.objective]
        return max(0.0, 1 - low / high) if self.valid and high and low is not None else None

    def __repr__(self) -> str:
        if self.energy_j is None or self.airtime_s is None:
            return f"<Schedule, {self.status}: none found>"
        gap = "" if self.gap is None else f", proven gap {self.gap:.2%}"
        patterns = counted(len(self.slots), "pattern")
        totals = f"{self.energy_j:.6g} J in {self.airtime_s:.6g} s"
        if self.lifetime_days:
            totals += f", for {self.lifetime_days:.4g} days"
        return f"<Schedule, {self.status}: {totals}{gap}; {patterns}>"

    def plot(self, axes: "Axes | None" = None) -> "Axes":
        """Draw a timeline of what each link sends, on matplotlib's axes or on new ones."""
        from dafee.common.display.pictures import Bar, timeline_of

        ends_s = accumulate(slot.duration_s for slot in self.slots)
        bars = [
            Bar(end_s - slot.duration_s, end_s, sent.pair, sent.channel, sent.power_level)
            for end_s, slot in zip(ends_s, self.slots, strict=True)
            for sent in slot.transmissions
        ]
        return timeline_of(bars, self.airtime_s or 0, axes)

    def _repr_png_(self) -> bytes:
        """A notebook shows this."""
        from dafee.common.display.pictures import png_of

        return png_of(self.plot())


def shortfalls(schedule: Schedule, most: int = 3) -> str:
    """In words. The worst flows come first."""
    named = (f"{row.arrow} ({row.delivery:.2%})" for row in schedule.short[:most])
    more = len(schedule.short) - most
    return ", ".join(named) + (f" and {more:,} more" if more > 0 else "")


def shortest_possible(schedule: Schedule) -> str:
    """In words, to follow its airtime."""
    bound_s = schedule.lower_bound_s
    return f"; none is shorter than {bound_s:.6g} s" if bound_s else ""


ScheduleLike = Schedule | str | os.PathLike[str]
"""What the public functions take for a schedule."""


def load_schedule(path: ScheduleLike, *, encoding: str | None = None) -> Schedule:
    """Read a ``schedule.json``, or that of a run folder. A ``Schedule`` is returned as it is.

    Keys that other programs have added are passed over.
    """
    if isinstance(path, Schedule):
        return path
    if (path := path_to("a schedule", path)).is_dir():
        path /= "schedule.json"
    data = read_document(path, encoding, MAX_BYTES)
    with located(path):
        check_format(data)
        slots = data.get("slots")
        tables = [(data, key) for key in ("routes", "unserved", "motes", "short", "prices")] + [
            (slot, "transmissions") for slot in (slots if isinstance(slots, list) else ())
        ]
        for table, key in tables:
            if isinstance(table, dict) and isinstance(table.get(key), list):
                table[key] = [with_text_ids(row) for row in table[key]]
        return convert(data, Schedule)

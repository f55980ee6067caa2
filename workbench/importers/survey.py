"""What a reader has learnt from a file, and what the user has chosen."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from dafee.common.arrays import Bools, Floats, Ints
from dafee.common.errors import quoted
from dafee.workbench.import_choices import Choices

Pair = tuple[str, str]
LinkChannel = tuple[str, str, int | None]
"""None stands for all channels."""


@dataclass
class Notes:
    warnings: list[str] = field(default_factory=list)
    """Guesses that may well be wrong."""
    assumed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    columns_met: set[str] = field(default_factory=set)
    """The keys of `Choices.columns` that some table had."""

    def leave_out(self, count: int, what: str) -> None:
        if count:
            self.left_out.append(f"{what}: {count:,}")


@dataclass(frozen=True)
class Log:
    """The rows of a table of links, in the order of the file."""

    links: list[LinkChannel]
    link: Ints
    time_s: Floats
    gain_db: Floats
    """-inf where nothing was heard, and NaN for a link that exists but was not measured."""
    pdr: Floats
    both_ways: Bools
    every_burst: bool
    """Whether each sender's bursts went to all nodes."""


@dataclass
class Survey:
    chosen: Choices
    notes: Notes = field(default_factory=Notes)
    kind: str = ""
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each one's keys in a scenario, but for its id."""
    supplies: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Their keys battery_j, mains and relay, which another file's positions do not replace."""
    gains: dict[LinkChannel, float] = field(default_factory=dict)
    """Measured ones, in dB."""
    links: list[Pair] = field(default_factory=list)
    """Known to exist, with no gain measured."""
    lossy: set[LinkChannel] = field(default_factory=set)
    """Those of either kind that deliver too little."""
    ratios: dict[LinkChannel, float] = field(default_factory=dict)
    """Measured delivery ratios. Only the preset tsch reads them."""
    traffic: list[dict[str, Any]] = field(default_factory=list)
    has_other_traffic: bool = False
    """Whether another file gives the demands."""
    positions_are_for_show: bool = False
    preset: str = "802.11g"
    channels: list[int] | None = None
    max_power_dbm: float | None = None
    noise_dbm: float | None = None
    sensitivity_dbm: float | None = None
    range_m: float | None = None
    assumed_dbm: float | None = None
    """The transmit power behind RSSIs for which nobody gave one."""
    has_times: bool = False
    has_dropped_nodes: bool = False
    wants_log: bool = False
    log: Log | None = None

    @property
    def radio(self) -> str:
        """The name of the preset whose radio the nodes have."""
        return "802.15.4" if self.chosen.preset == "tsch" else self.chosen.preset or self.preset

    def keep_only(self, ids: Collection[str]) -> None:
        """Drop the other nodes, with their links and their traffic."""
        kept, demands = set(ids), len(self.traffic)
        self.has_dropped_nodes = True
        self.nodes = {name: node for name, node in self.nodes.items() if name in kept}
        self.gains = {key: db for key, db in self.gains.items() if kept.issuperset(key[:2])}
        self.links = [pair for pair in self.links if kept.issuperset(pair)]
        self.traffic = [row for row in self.traffic if {row["from"], row["to"]} <= kept]
        if dropped := demands - len(self.traffic):
            self.notes.warnings.append(
                f"demands that are dropped because one of their nodes is left out: {dropped:,}"
            )

    def report(self) -> str:
        notes, lines = self.notes, [f"Read as {self.kind}."]
        sections = {
            "Assumed": notes.assumed,
            "Left out": notes.left_out,
            "Warnings": notes.warnings,
        }
        for title, some in sections.items():
            bullet = "!" if some is notes.warnings else "-"
            if some:
                lines += [f"{title}:", *(f"  {bullet} {note}" for note in dict.fromkeys(some))]
        return "\n".join(lines)


def listed(names: Iterable[object], most: int = 8) -> str:
    every = list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(quoted, every[:most])) + more

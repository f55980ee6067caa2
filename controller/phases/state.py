"""All that a search remembers, which is what a checkpoint stores."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dafee.common.arrays import Floats, Ints
from dafee.common.schedule import Schedule
from dafee.controller.lp.pattern_lp import Pool
from dafee.controller.model import Patterns, Plan, Routes
from dafee.controller.plans.inheritance import Inheritance
from dafee.controller.plans.keeping import Kept
from dafee.controller.proof.bound import Proof
from dafee.controller.runtime import Counters
from dafee.controller.search.frame.state import FrameState
from dafee.controller.search.paper.algorithm2 import Algorithm2State
from dafee.controller.search.pricing.local_searches import SearchState

Name = Literal[
    "parts",
    "alone",
    "frame",
    "master",
    "paper",
    "integers",
    "integer frame",
    "mend",
    "line up",
    "hops",
    "mend hops",
]


@dataclass
class Columns:
    """The state of column generation."""

    master: Pool
    relaxation: Pool
    searches: SearchState | None = None
    algorithm2: Algorithm2State = field(default_factory=Algorithm2State)


@dataclass
class TreeState:
    """The state of a search for next hops."""

    hop: Ints
    """[tree, node]: its link, or -1."""
    saved: float = 1.0
    """The share of the energy that the last iteration was worth."""


@dataclass
class Part:
    """One part of a network, with a search of its own."""

    digest: bytes
    """Of its scenario and its settings. A later run can take over a part with the same."""
    state: "State"
    effort: int = 0
    """The rounds that its search has been offered."""
    ended: bool = False
    alone: Schedule | None = None
    """Its best plan if there were no other part."""
    duals: dict[tuple[str, str], float] = field(default_factory=dict)
    beside: Schedule | None = None
    """That plan, mended for the `noise` that each of its nodes may hear from the other parts."""
    noise: Floats | None = None


@dataclass
class PartsState:
    parts: list[Part]
    effort: int = 0
    """The rounds that each part gets before they are next laid side by side."""
    mendings: int = 0
    """For noise, since they last were."""


@dataclass
class State:
    lost_radios: list[str] = field(default_factory=list)
    counters: Counters = field(default_factory=Counters)
    strategy: list[Name] = field(default_factory=list)
    """The phases in order. It is empty until the search begins."""
    place: int = 0
    """The index of the present one."""
    in_play: Ints = field(default_factory=lambda: np.zeros(0, int))
    best: Plan | None = None
    proof: Proof = field(default_factory=Proof)
    frame: FrameState | None = None
    columns: Columns | None = None
    inheritance: Inheritance | None = None
    """From an earlier search, until a frame or the master starts from it."""
    warm: bool = False
    """Whether the run has started from an earlier answer."""
    kept: Kept | None = None
    trees: TreeState | None = None
    parts: PartsState | None = None
    first_routes: Routes | None = None
    node_price: Floats | None = None
    """With batteries: routes that spread the wear, and the latest prices of the nodes' joules."""
    aim_j: float | None = None
    longest_price: Floats | None = None
    """Once the search for a long life has ended: the most wear from then on, and its prices."""
    memories: dict[str, bytes] = field(default_factory=dict)
    """What the learners have asked to have kept."""

    @property
    def ahead(self) -> list[Name]:
        """The phases that are yet to search for a better plan."""
        return [name for name in self.strategy[self.place + 1 :] if name != "line up"]

    def drop_what_is_ahead(self) -> None:
        self.strategy = [name for name in self.strategy if name not in self.ahead]

    def begin_again(self) -> None:
        """With a new strategy, which starts from all that has been found."""
        self.strategy = []
        self.place = 0
        if self.frame:
            self.frame.values = []

    def add_links(self, links: Ints) -> None:
        self.in_play, columns = np.append(self.in_play, links), self.columns
        parts = (columns.master, columns.relaxation, columns.searches) if columns else ()
        for part in filter(None, (self.frame, *parts)):
            part.widen(len(self.in_play))

    def patterns(self) -> list[Patterns]:
        """Those of the master and of the relaxation, if it has those."""
        pools = (self.columns.master, self.columns.relaxation) if self.columns else ()
        return [Patterns.of(pool.levels, pool.channel) for pool in pools]

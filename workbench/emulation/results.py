"""What an emulation finds. docs/emulation.md describes each key."""

from msgspec import Struct

from dafee.common.scenario import Directed


class Step(Struct, frozen=True):
    """A line of `timeline.jsonl`: the means over the frames of one step."""

    time_s: float
    plan: int
    offered_megabits: float
    delivered_megabits: float
    energy_j: float
    changed_share: float
    down: list[str] = []
    failing: list[tuple[str, str, float]] = []
    unplanned_megabits: float = 0.0
    stranded_megabits: float = 0.0
    newest_plan: int = 0
    played_share: float = 1.0

    @property
    def sent_megabits(self) -> float:
        """All that the sources have sent, whether or not its destination was up."""
        return self.offered_megabits + self.stranded_megabits

    @property
    def delivered_share(self) -> float:
        return self.delivered_megabits / self.sent_megabits if self.sent_megabits else 1.0


class Loss(Struct, frozen=True):
    """Traffic that was lost for one cause at one node."""

    cause: str
    at: str
    megabits: float


class Outcome(Directed, kw_only=True, frozen=True, omit_defaults=False):
    """What has become of a flow or a demand in a whole emulation."""

    flow: int
    id: str | None = None
    offered_megabits: float
    delivered_megabits: float
    in_time_megabits: float
    queued_megabits: float = 0.0
    median_delay_s: float | None = None
    p99_delay_s: float | None = None
    losses: tuple[Loss, ...] = ()


class NodeOutcome(Struct, kw_only=True, frozen=True):
    """What a node has drawn and held in a whole emulation."""

    id: str
    energy_j: float
    battery_left_j: float | None = None
    died_s: float | None = None
    longest_queue: int = 0
    scanning_s: float = 0.0


class Summary(Struct, frozen=True):
    """The totals of an emulation, as in ``summary.json``. Energy and changes are means."""

    steps: int = 0
    plans: int = 0
    delivered_share: float = 1.0
    worst_share: float = 1.0
    """That of the worst step."""
    energy_j: float = 0.0
    changed_share: float = 0.0
    unplanned_share: float = 0.0
    """The traffic that was lost because the plan in force had no way or no room for it."""
    stranded_share: float = 0.0
    """The traffic whose destination was down."""
    sampled_steps: int = 0
    """Those with too many packets to play them all."""
    median_delay_s: float | None = None
    p99_delay_s: float | None = None
    flows: tuple[Outcome, ...] = ()
    demands: tuple[Outcome, ...] = ()
    nodes: tuple[NodeOutcome, ...] = ()
    format: int = 1

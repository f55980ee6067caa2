"""What a reader has learnt from a file, and what the user has chosen."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from msgspec import Meta

from dafee.common.documents import Record
from dafee.common.errors import quoted
from dafee.common.scenario import Positive, Radios

Pair = tuple[str, str]


class Choices(Record, kw_only=True, frozen=True):
    """The options of `dafee import`. None leaves the choice to the importer, which reports it."""

    preset: Literal["802.11a", "802.11g", "802.15.4"] | None = None
    shannon: bool = False
    channels: tuple[int, ...] | None = None
    radios: Radios | None = None
    max_power_dbm: Annotated[float, Meta(ge=-100, le=100)] | None = None
    exponent: Annotated[float, Meta(ge=1, le=10)] | None = None
    deadline_s: Positive | None = None
    random_demands: Annotated[int, Meta(ge=1)] | None = None
    flows: bool = False
    seed: Annotated[int, Meta(ge=0)] = 0
    units: Literal["metres", "latlon", "lonlat"] | None = None
    decimal: Literal["point", "comma"] | None = None
    island: Annotated[int, Meta(ge=0)] = 1


@dataclass
class Survey:
    kind: str
    nodes: list[dict[str, Any]]
    """Rows of a scenario."""
    gains: list[dict[str, Any]] = field(default_factory=list)
    """Measured ones, as rows of a scenario."""
    links: list[Pair] = field(default_factory=list)
    """Known to work, with no gain measured."""
    traffic: list[dict[str, Any]] = field(default_factory=list)
    preset: str = "802.11g"
    channels: list[int] | None = None
    max_power_dbm: float | None = None
    assumed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def leave_out(self, count: int, what: str) -> None:
        if count:
            self.left_out.append(f"{count:,} {what}")

    def ignore_columns(self, names: list[str]) -> None:
        if names:
            self.left_out.append(
                f"{', '.join(map(quoted, names[:20]))}: not a name that dafee reads"
            )

    def notes(self) -> str:
        sections = (("Assumed:", self.assumed), ("Left out:", self.left_out))
        lines = [
            line
            for title, notes in sections
            if notes
            for line in (title, *(f"  - {n}" for n in notes))
        ]
        return "\n".join([f"Read as {self.kind}.", *lines])

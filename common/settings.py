"""The choices that steer a search."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta

from dafee.common.documents import Record, convert
from dafee.common.schedule import Objective

Count = Annotated[int, Meta(ge=1, le=10**9)]


class MoodSettings(Record, kw_only=True, frozen=True):
    """The parameters of the paper's Algorithms 1 and 2."""

    epsilon: Annotated[float, Meta(gt=0, lt=1)] = 0.1
    """The experimentation rate ε."""
    q: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    """A content radio experiments with probability ε^q. By default, one more than the radios."""
    tl1: Count = 5
    """Rounds between two looks at the pattern."""
    tl2: Count = 2000
    """Rounds without a new pattern after which the search ends, or β falls."""
    beta: Annotated[float, Meta(ge=0, le=1e6)] = 0.0
    """The utility that a pattern must pass, in multiples of one radio's draw at full power."""
    beta_decay: Annotated[float, Meta(ge=0, lt=1)] | None = None
    """The factor by which β falls when TL2 runs out. By default β stays and the search ends."""
    random_initial: bool = False
    """Start from random patterns, not from each link sending alone."""


class Settings(Record, kw_only=True, frozen=True):
    """The keyword arguments of `solve`, which are the command line's options too."""

    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    learner: str = "pricing"
    max_rounds: Annotated[int, Meta(ge=0)] | None = None
    time_limit: Annotated[float, Meta(gt=0, le=1e9)] | None = None
    gap: Annotated[float, Meta(ge=0, lt=1)] = 0.005
    certify: bool = True
    objective: Objective = "energy"
    mood: MoodSettings = MoodSettings()
    keep_within: Annotated[float, Meta(ge=0, le=1e6)] | None = None
    """None is like 0, except that a watch has another default."""


def settings_from(options: dict[str, Any]) -> Settings:
    """Check keyword arguments; `mood` is a mapping, and numpy's numbers count as numbers."""
    return convert(msgspec.to_builtins(options, enc_hook=lambda number: number.item()), Settings)

"""The keywords of `solve` and its kin, as types that an editor can complete."""

import os
from collections.abc import Callable, Sequence
from typing import TypedDict

from dafee.common.schedule import Objective
from dafee.common.settings import Help
from dafee.common.storage.records import Progress

PathLike = str | os.PathLike[str]


class MoodOptions(TypedDict, total=False):
    """The parameters of the paper's Algorithms 1 and 2, for ``learner="mood"``."""

    epsilon: float
    """The experimentation rate ε. The default is 0.1."""
    q: float | None
    """A content radio experiments with probability ε^q. By default, one more than the radios."""
    tl1: int
    """Rounds between two looks at the pattern. The default is 5."""
    tl2: int
    """Rounds without a new pattern after which the search ends, or β falls. The default is 2000."""
    beta: float
    """The utility that a pattern must pass, in multiples of one radio's draw at full power."""
    beta_decay: float | None
    """The factor by which β falls when TL2 runs out. By default β stays, and the search ends."""
    random_initial: bool
    """Start from random patterns, and not from each link sending alone."""


class SearchOptions(TypedDict, total=False):
    """What steers a search. Each is like the command line's option of the same name."""

    seed: int
    """Equal seeds give equal results. The default is 0."""
    learner: str
    """``"pricing"``, ``"mood"``, ``"best_response"``, ``"random"``, or your own file or module."""
    objective: Objective
    """``"energy"``, or ``"airtime"`` for the shortest schedule."""
    gap: float
    """Stop when the proven gap is down to this. The default is 0.005."""
    max_rounds: int | None
    """Stop after this many rounds of messages with the agents."""
    time_limit: float | None
    """Stop after this many seconds."""
    certify: bool
    """False leaves all search to the agents, so the lower bound is weak."""
    keep_within: float | None
    """Change as little of an earlier plan as can be, within this share of the best energy."""
    mood: MoodOptions
    """The parameters of the paper's learner."""
    message_loss: float
    """The chance that an agent's answer in a round is lost."""
    report_noise_db: float
    """The standard deviation of an error that is added to the agents' reports."""
    without: Sequence[Help]
    """The kinds of the controller's help that are turned off."""
    learner_timeout: float
    """The seconds after which your own learner counts as stuck. The default is 5."""


class RunOptions(SearchOptions, total=False):
    """Those of a search, and where it keeps its results."""

    out: PathLike | None
    """The run folder. By default, nothing is written."""
    resume: bool
    """Go on with the run that is in that folder."""
    overwrite: bool
    """Replace it."""
    start_from: PathLike | None
    """Another run's folder, whose answer the search starts from."""
    on_progress: Callable[[Progress], None] | None
    """Called with each line of ``progress.jsonl``."""

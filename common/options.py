"""The keywords of `solve` and its kin, as types that an editor can complete.

`make options` writes the keys of `MoodOptions` and `SearchOptions`, from `settings.py`.
"""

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
    """A content radio experiments with the chance ε^q. The default is radios + 1."""
    tl1: int
    """TL1, the rounds between two looks at the pattern. The default is 5."""
    tl2: int
    """TL2, the rounds to wait for a new pattern. The default is 2000."""
    beta: float
    """The utility β that a pattern must pass, in multiples of one radio's draw at full power. The
    default is 0."""
    beta_decay: float | None
    """Multiply β by this whenever TL2 runs out, and search on."""
    random_initial: bool
    """Start from random patterns, and not from each link sending alone."""


class SearchOptions(TypedDict, total=False):
    """What steers a search. Each is like the command line's option of the same name."""

    seed: int
    """Equal seeds give equal results. The default is 0."""
    learner: str
    """The rule by which the radios decide: pricing; mood, which is the paper's; the baselines
    best_response and random; or your own FILE.py or package.module. The default is pricing."""
    max_rounds: int | None
    """Stop after this many rounds of messages with the agents."""
    time_limit: float | None
    """Stop after this many seconds."""
    gap: float
    """Stop when the proven gap, 1 - bound / energy, is down to this. The default is 0.005."""
    certify: bool
    """False leaves all search to the agents, so the lower bound is weak."""
    objective: Objective
    """The aim: energy for the least energy, airtime for the shortest schedule, or lifetime for the
    longest life of the first battery. The default is energy."""
    mood: MoodOptions
    """The parameters of the paper's Algorithms 1 and 2."""
    keep_within: float | None
    """Change as little of the earlier plan as can be, while the energy stays within this share of
    the best found. 0 is off. The default is 0.05 with --watch, else 0."""
    message_loss: float
    """Lose each agent's answer in a round with this chance. The default is 0."""
    report_noise_db: float
    """Add Gaussian noise with this standard deviation to the agents' reports. The default is 0."""
    without: Sequence[Help]
    """The kinds of the controller's help that are turned off."""
    learner_timeout: float
    """End the run if your own learner takes more seconds than this to decide. The default is 5."""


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

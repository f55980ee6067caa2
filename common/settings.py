"""The choices that steer a search. After a change here, run `make options`."""

from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta

from dafee.common.errors import InputError, quoted
from dafee.common.formats.documents import Record, convert
from dafee.common.schedule import Objective

Count = Annotated[int, Meta(ge=1, le=10**9)]
Fraction = Annotated[float, Meta(ge=0, lt=1)]


class Flag(msgspec.Struct, frozen=True):
    """Makes a record's field an option: a flag of the command line, and a keyword in Python."""

    help: str
    metavar: str | None = None
    repeated_as: str | None = None
    """The flag that is given once for each item. Without it, a list is given as one text."""
    doc: str | None = None
    """For the keyword, where the help fits only the flag."""


# fmt: off
class MoodSettings(Record, kw_only=True, frozen=True):
    """The parameters of the paper's Algorithms 1 and 2."""

    epsilon: Annotated[float, Meta(gt=0, lt=1),
        Flag("mood: the experimentation rate ε.", "X")] = 0.1
    q: Annotated[Annotated[float, Meta(gt=0, le=1e6)] | None,
        Flag("mood: a content radio experiments with the chance ε^q. [default: radios + 1]",
             "X")] = None
    tl1: Annotated[Count,
        Flag("mood: TL1, the rounds between two looks at the pattern.", "ROUNDS")] = 5
    tl2: Annotated[Count, Flag("mood: TL2, the rounds to wait for a new pattern.", "ROUNDS")] = 2000
    beta: Annotated[float, Meta(ge=0, le=1e6),
        Flag("mood: the utility β that a pattern must pass, in multiples of one radio's draw at "
             "full power.", "X")] = 0.0
    beta_decay: Annotated[Fraction | None,
        Flag("mood: multiply β by this whenever TL2 runs out, and search on.", "X")] = None
    random_initial: Annotated[bool,
        Flag("mood: start from random patterns, and not from each link sending alone.")] = False
# fmt: on


class OwnLearner(Record, kw_only=True, frozen=True):
    """What the controller knows of a learner that dafee does not ship."""

    sha256: str
    """Of its file."""
    paper_game: bool = False


Help = Literal["admission", "recombination", "exact-pricing"]
"""What the controller adds to the agents' search."""
HELPS: tuple[Help, ...] = get_args(Help)


# fmt: off
class Settings(Record, kw_only=True, frozen=True):
    """The keyword arguments of `solve`, which are the command line's options too."""

    seed: Annotated[int, Meta(ge=0, le=2**63 - 1), Flag("Equal seeds give equal results.", "N")] = 0
    learner: Annotated[str,
        Flag("The rule by which the radios decide: pricing; mood, which is the paper's; the "
             "baselines best_response and random; or your own FILE.py or package.module.",
             "NAME")] = "pricing"
    max_rounds: Annotated[Annotated[int, Meta(ge=0)] | None,
        Flag("Stop after this many rounds of messages with the agents.", "N")] = None
    time_limit: Annotated[Annotated[float, Meta(gt=0, le=1e9)] | None,
        Flag("Stop after this many seconds.", "SECONDS")] = None
    gap: Annotated[Fraction,
        Flag("Stop when the proven gap, 1 - bound / energy, is down to this.", "FRACTION")] = 0.005
    certify: Annotated[bool,
        Flag("Leave all search to the agents. The lower bound is then weak.",
             doc="False leaves all search to the agents, so the lower bound is weak.")] = True
    objective: Annotated[Objective,
        Flag("The aim: energy for the least energy, airtime for the shortest schedule, or "
             "lifetime for the longest life of the first battery.", "NAME")] = "energy"
    mood: MoodSettings = MoodSettings()
    keep_within: Annotated[Annotated[float, Meta(ge=0, le=1e6)] | None,
        Flag("Change as little of the earlier plan as can be, while the energy stays within this "
             "share of the best found. 0 is off. [default: 0.05 with --watch, else 0]",
             "FRACTION")] = None
    message_loss: Annotated[Fraction,
        Flag("Lose each agent's answer in a round with this chance.", "P")] = 0.0
    report_noise_db: Annotated[float, Meta(ge=0, le=30),
        Flag("Add Gaussian noise with this standard deviation to the agents' reports.", "DB")] = 0.0
    without: Annotated[tuple[Help, ...],
        Flag("Turn off the controller's help: admission, recombination, exact-pricing, or all.",
             "HELP,...", doc="The kinds of the controller's help that are turned off.")] = ()
    learner_timeout: Annotated[float, Meta(gt=0, le=1e6),
        Flag("End the run if your own learner takes more seconds than this to decide.",
             "SECONDS")] = 5.0
    own_learner: OwnLearner | None = None
    """This is no option: it follows from `learner`."""

    @property
    def paper_game(self) -> bool:
        """Whether the radios play by Algorithm 2, in place of proposing moves."""
        return self.own_learner.paper_game if self.own_learner else self.learner == "mood"

    @property
    def proves(self) -> bool:
        return self.certify and "exact-pricing" not in self.without
# fmt: on


def settings_from(options: dict[str, Any]) -> Settings:
    """Check keyword arguments; `mood` is a mapping, and numpy's numbers count as numbers."""
    return convert(msgspec.to_builtins(options, enc_hook=lambda number: number.item()), Settings)


def helps_named(text: str) -> list[str]:
    names = text.replace(",", " ").split()
    if wrong := [name for name in names if name not in (*HELPS, "all")]:
        raise InputError(f"--without takes {', '.join(HELPS)} or all, not {quoted(wrong[0])}")
    return [name for name in HELPS if name in names or "all" in names]


def changed_learner(name: str) -> InputError:
    return InputError(
        f"the learner {name} has changed since this run was started; undo the change to resume, or "
        "give another --out, and --from to start from this run's answer"
    )

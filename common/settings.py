"""The choices that steer a search."""

from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta

from dafee.common.errors import InputError
from dafee.common.formats.documents import Record, convert
from dafee.common.schedule import Objective

Count = Annotated[int, Meta(ge=1, le=10**9)]


class MoodSettings(Record, kw_only=True, frozen=True):
    """The parameters of the paper's Algorithms 1 and 2. `MoodOptions` describes them."""

    epsilon: Annotated[float, Meta(gt=0, lt=1)] = 0.1
    q: Annotated[float, Meta(gt=0, le=1e6)] | None = None
    tl1: Count = 5
    tl2: Count = 2000
    beta: Annotated[float, Meta(ge=0, le=1e6)] = 0.0
    beta_decay: Annotated[float, Meta(ge=0, lt=1)] | None = None
    random_initial: bool = False


class OwnLearner(Record, kw_only=True, frozen=True):
    """What the controller knows of a learner that dafee does not ship."""

    sha256: str
    """Of its file."""
    paper_game: bool = False


Help = Literal["admission", "recombination", "exact-pricing"]
"""What the controller adds to the agents' search."""
HELPS: tuple[Help, ...] = get_args(Help)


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
    message_loss: Annotated[float, Meta(ge=0, lt=1)] = 0.0
    report_noise_db: Annotated[float, Meta(ge=0, le=30)] = 0.0
    without: tuple[Help, ...] = ()
    learner_timeout: Annotated[float, Meta(gt=0, le=1e6)] = 5.0
    own_learner: OwnLearner | None = None
    """This is no option: it follows from `learner`."""

    @property
    def paper_game(self) -> bool:
        """Whether the radios play by Algorithm 2, in place of proposing moves."""
        return self.own_learner.paper_game if self.own_learner else self.learner == "mood"

    @property
    def proves(self) -> bool:
        return self.certify and "exact-pricing" not in self.without


def settings_from(options: dict[str, Any]) -> Settings:
    """Check keyword arguments; `mood` is a mapping, and numpy's numbers count as numbers."""
    return convert(msgspec.to_builtins(options, enc_hook=lambda number: number.item()), Settings)


def changed_learner(name: str) -> InputError:
    return InputError(
        f"the learner {name} has changed since this run was started; undo the change to resume, or "
        "give another --out, and --from to start from this run's answer"
    )

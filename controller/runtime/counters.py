"""How far a search has come."""

from dataclasses import dataclass

from dafee.common.settings import Settings


@dataclass
class Counters:
    iteration: int = 0
    rounds: int = 0
    cut_short: bool = False
    """Whether `max_rounds` has ended an iteration early. Such a state is not stored."""

    def may_play(self, settings: Settings) -> bool:
        """Ask before each round."""
        self.cut_short = self.out_of_rounds(settings)
        return not self.cut_short

    def out_of_rounds(self, settings: Settings) -> bool:
        return settings.max_rounds is not None and self.rounds >= settings.max_rounds

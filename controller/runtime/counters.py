"""How far a search has come."""

from dataclasses import dataclass

from dafee.common.settings import Settings


@dataclass
class Counters:
    iteration: int = 0
    rounds: int = 0

    def out_of_rounds(self, settings: Settings) -> bool:
        return settings.max_rounds is not None and self.rounds >= settings.max_rounds

"""What every part of a search shares: its settings, its clock, and how far it has come."""

from dataclasses import dataclass

from dafee.common.settings import Settings
from dafee.controller.runtime.clock import Clock


@dataclass
class Counters:
    iteration: int = 0
    rounds: int = 0
    cut_short: bool = False
    """Whether `max_rounds` has ended an iteration early. Such a state is not stored."""
    messages: int = 0
    message_bytes: int = 0
    """Of the rounds, both ways."""


@dataclass(frozen=True)
class Context:
    settings: Settings
    clock: Clock
    counters: Counters

    @property
    def out_of_rounds(self) -> bool:
        limits = (self.settings.max_rounds, self.clock.last_round)
        return any(most is not None and self.counters.rounds >= most for most in limits)

    def may_play(self) -> bool:
        """Ask before each round."""
        self.counters.cut_short = self.out_of_rounds
        return not self.counters.cut_short

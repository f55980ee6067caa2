"""A figure in decibels that a node measures again and again. Higher is better."""

import math
from dataclasses import dataclass

SMOOTHING = 0.5
"""The weight of a new reading. Less would lag behind a drift, and more would follow the noise."""
MEMORY = 24
"""About this many readings count towards the deviation."""
TURNS = 3
"""A figure is taken as it is read until it has changed its direction this often."""
MARGIN, HYSTERESIS = 1.4, 0.6
"""In deviations: the room that a figure in use must keep, and how much more a new use needs. The
three were chosen on generated worlds with shadowing."""


@dataclass
class Estimate:
    level: float
    """What the next reading is expected to be."""
    jump: float
    """A step this large, and of over four deviations, is an event and no variation."""
    _last: float = math.nan
    _direction: float = 0.0
    _turns: int = 0
    _count: int = 0
    _variance: float = 0.0

    @property
    def deviation(self) -> float:
        """Of a reading from the level before it."""
        return math.sqrt(self._variance) if self._turns >= TURNS else 0.0

    def take(self, reading: float) -> None:
        error, step, self._last = reading - self.level, reading - self._last, reading
        if math.isnan(step) or abs(error) >= max(self.jump, 4 * self.deviation):
            self.level = reading
            return
        self._count = min(self._count + 1, MEMORY)
        self._variance += (error**2 - self._variance) / self._count
        self._turns += step * self._direction < 0
        self._direction = step or self._direction
        self.level = reading - (1 - SMOOTHING) * error if self.deviation else reading

    def belief(
        self, *, covered: float = 0.0, used_at: float | None = None, slack: float = 0.0
    ) -> float:
        """What to plan with, if plans have a margin of `covered` anyway.

        A figure that is in use keeps the value that it is `used_at`, until it has lost the
        hysteresis. What depends on it can bear `slack` less.
        """
        cautious = self.level - max((MARGIN + HYSTERESIS) * self.deviation - covered, 0)
        enough = cautious + HYSTERESIS * self.deviation
        if used_at is None or enough < used_at - slack:
            return cautious
        return min(enough, max(cautious, used_at))

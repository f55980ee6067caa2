"""Figures that nodes measure again and again, held still for as long as they only jitter."""

from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise

MEMORY = 12
"""Readings."""
ROOM = 5
"""A belief may lie this many times the jitter below the readings before it follows them up."""


@dataclass
class Steadied:
    """Higher is better. The belief is never above the latest reading, so plans are safe."""

    most_jitter: float
    """A swing there and back that is at least this large is two real changes."""
    belief: float = 0.0
    _readings: deque[float] = field(default_factory=lambda: deque(maxlen=MEMORY))

    def take(self, reading: float) -> float:
        """Returns the belief. Without jitter, that is the reading itself."""
        if not self._readings or reading != self._readings[-1]:
            self._readings.append(reading)
        steps = [after - before for before, after in pairwise(self._readings)]
        swings = [min(abs(a), abs(b)) for a, b in pairwise(steps) if a * b < 0]
        jitter = max((swing for swing in swings if swing < self.most_jitter), default=0.0)
        if not reading - ROOM * jitter <= self.belief <= reading:
            alike = (old for old in self._readings if old >= reading - 2 * jitter)
            self.belief = min(alike) - jitter
        return self.belief

"""A network with `timing`: whole slots, which carry whole packets."""

import math
from collections.abc import Iterator
from typing import Any

from dafee.common.kinds.kind import Kind
from dafee.common.scenario import Scenario
from dafee.common.schedule import Schedule, Slot
from dafee.common.tolerance import TOLERANCE


class WholeSlots(Kind):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        assert scenario.timing
        self.timing = scenario.timing
        self.slot_s = self.timing.slot_s
        self._awake = 1 - self.timing.guard_us / self.timing.slot_ms / 1000

    def _slot_fault(self, slot: Slot) -> str | None:
        return self._length_fault(slot) or super()._slot_fault(slot)

    def _length_fault(self, slot: Slot) -> str | None:
        count = min(slot.duration_s / self.timing.slot_s, 1e300)
        if abs(count - round(count)) <= TOLERANCE:
            return None
        return (
            f"the pattern lasts {count:.7g} slots of {self.timing.slot_ms:g} ms, but must last a "
            "whole number of them"
        )

    def _packets(self, air_mbps: float) -> int:
        """In one slot."""
        timing = self.timing
        packet_us = (
            timing.overhead_us + 8 * timing.packet_bytes / air_mbps if air_mbps else math.inf
        )
        return math.floor((1000 * timing.slot_ms - timing.guard_us) / packet_us + 1e-9)

    def _payload_mbps(self, air_mbps: float) -> float:
        return self._packets(air_mbps) * 8 * self.timing.packet_bytes / (1000 * self.timing.slot_ms)

    def transmission_rows(self, schedule: Schedule) -> Iterator[dict[str, Any]]:
        for row in super().transmission_rows(schedule):
            yield row | {"packets": self._packets(row["mbps"])}

"""The clock, the counters, and compiling."""

from dafee.controller.runtime.clock import Clock, HaltPoint, never_halt
from dafee.controller.runtime.context import Context, Counters
from dafee.controller.runtime.kernels import inlined, kernel
from dafee.controller.runtime.threads import in_pieces, side_by_side

__all__ = [
    "Clock",
    "Context",
    "Counters",
    "HaltPoint",
    "in_pieces",
    "inlined",
    "kernel",
    "never_halt",
    "side_by_side",
]

"""The clock, the counters, and compiling."""

from dafee.controller.runtime.clock import Clock, HaltPoint, never_halt
from dafee.controller.runtime.context import Context, Counters
from dafee.controller.runtime.kernels import inlined, kernel

__all__ = ["Clock", "Context", "Counters", "HaltPoint", "inlined", "kernel", "never_halt"]

"""The master problem and its one-channel relaxation, as linear and as integer programs."""

from dafee.controller.lp.master import Master
from dafee.controller.lp.pattern_lp import PatternLP, Scope, Solution, empty_pool
from dafee.controller.lp.relaxation import Relaxation

__all__ = ["Master", "PatternLP", "Relaxation", "Scope", "Solution", "empty_pool"]

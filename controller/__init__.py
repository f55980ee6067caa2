"""The controller: the master LP, column generation, proofs, and the run folder."""

from dafee.controller.queries.best_pattern import BestPattern, best_pattern

__all__ = ["BestPattern", "best_pattern"]

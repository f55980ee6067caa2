"""Compiled work on all cores. No piece may touch what another writes, so their number is moot."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from itertools import pairwise
from typing import TypeVar

from dafee.controller.runtime.clock import HaltPoint

T = TypeVar("T")
R = TypeVar("R")
SMALL_PIECE, LARGE_PIECE = 150_000, 20_000_000
"""In steps of an inner loop. Less is not worth a thread, and more would delay a halt."""


@cache
def threads() -> int:
    """One for each core that this process may use, by its affinity and its container's quota."""
    import loky

    return int(loky.cpu_count())


@cache
def _helpers(count: int, process: int) -> ThreadPoolExecutor:
    """They stay, since a new thread can wait milliseconds for a core. A forked child has none."""
    return ThreadPoolExecutor(count, "dafee")


def side_by_side(do: Callable[[T], R], pieces: Sequence[T], may_halt: HaltPoint) -> list[R]:
    """This thread works too. Each takes the next piece that is left."""
    if len(pieces) == 1:
        may_halt()
        return [do(pieces[0])]
    left, done = iter(range(len(pieces))), dict[int, R]()

    def work() -> None:
        for i in left:
            may_halt()
            done[i] = do(pieces[i])

    others = range(min(threads(), len(pieces)) - 1)
    jobs = [_helpers(threads() - 1, os.getpid()).submit(copy_context().run, work) for _ in others]
    try:
        work()
    finally:
        wait(jobs)
    for job in jobs:
        job.result()
    return [done[i] for i in range(len(pieces))]


def in_pieces(do: Callable[[int, int], None], count: int, steps: int, may_halt: HaltPoint) -> None:
    """`do(first, end)` for stretches of `range(count)`, which take about `steps` in all."""
    worthwhile = steps // SMALL_PIECE
    pieces = max(worthwhile and min(worthwhile, 2 * threads()), steps // LARGE_PIECE + 1)
    cuts = sorted({count * i // pieces for i in range(pieces + 1)})
    side_by_side(lambda stretch: do(*stretch), [*pairwise(cuts)], may_halt)

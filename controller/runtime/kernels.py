"""Compiling with numba, and keeping the result on disk.

Compiled code allocates nothing and takes its scratch space as arguments. It can then do without
reference counts, so that passing a record of arrays to a small function costs nothing.

With NUMBA_DISABLE_JIT=1, all of it runs as plain Python, where every index is checked.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_action: ContextVar[Callable[[], None]] = ContextVar("action")


def kernel(function: F) -> F:
    """A function that Python calls. It is compiled on first use, and releases the GIL."""
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if compiled is function:  # compiled code overflows and divides by zero in silence
        return np.errstate(all="ignore")(function)
    with suppress(RuntimeError):  # there is no folder to write to
        compiled.enable_caching()
    with suppress(Exception):  # if numba's private classes have changed, its own cache stays
        from dafee.controller.runtime.cache import Cache

        compiled._cache = Cache(function)
    return cast(F, compiled)


def inlined(function: F) -> F:
    """A function that only compiled code calls."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(F, numba.njit(**options)(function))


@contextmanager
def while_compiling(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` between the passes of any compilation. It may end one with a BaseException."""
    token = _action.set(action)
    try:
        yield
    finally:
        _action.reset(token)


class _Listener(event.Listener):
    def on_start(self, _: object) -> None:
        _action.get(lambda: None)()

    def on_end(self, _: object) -> None:
        pass


event.register("numba:run_pass", _Listener())  # type: ignore[no-untyped-call]

"""Compiling with numba, and keeping the result on disk.

Compiled code allocates nothing and takes its scratch space as arguments. It can then do without
reference counts, so that passing a record of arrays to a small function costs nothing.
"""

import hashlib
import inspect
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

from dafee.common.files import try_lock

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_action: ContextVar[Callable[[], None]] = ContextVar("action")


def kernel(function: F) -> F:
    """A function that Python calls. It is compiled on first use, and releases the GIL."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # there is no folder to write to
        compiled._cache = _Cache(function)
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


event.register("numba:run_pass", _Listener())


class _Cache(FunctionCache):
    """numba's own cache watches a kernel's file alone, and fails the run if it is damaged."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return super()._index_key(sig, codegen), _digest(self._py_func.__module__)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The base class first imports all of the compiler, which finished code does not need.
        try:
            with self._locked():
                return self._load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception), self._locked():
            super().save_overload(sig, data)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """numba numbers its files, so two first runs could pair an index with the other's code."""
        with ExitStack() as stack:
            with suppress(OSError):
                folder = os.open(self.cache_path, os.O_RDONLY)
                stack.callback(os.close, folder)
                _wait_for_lock(folder)
            yield


def _wait_for_lock(descriptor: int) -> None:
    """Not for ever, since its holder may be suspended."""
    end = time.monotonic() + 2
    while try_lock(descriptor) is False and time.monotonic() < end:
        time.sleep(0.005)


@cache
def _digest(name: str) -> str:
    """Of a module's source, and of every module whose compiled functions or records it imports."""
    module = sys.modules[name]
    used = {
        value.__module__
        for value in vars(module).values()
        if is_jitted(value) or (inspect.isclass(value) and hasattr(value, "_fields"))
    }
    digest = hashlib.sha256(Path(inspect.getfile(module)).read_bytes())
    for other in sorted(used - {name} | {__name__} - {name}):
        digest.update(_digest(other).encode())
    return digest.hexdigest()

"""A cache for compiled code, built on numba's private one. Importing fails if that has changed."""

import hashlib
import inspect
import os
import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

from dafee.common.formats.files import try_lock

for _name, _count in {"_index_key": 3, "_load_overload": 3, "load_overload": 3}.items():
    if len(inspect.signature(getattr(FunctionCache, _name)).parameters) != _count:
        raise ImportError(f"numba's {_name} has changed")


class Cache(FunctionCache):
    """numba's own cache watches a kernel's file alone, and fails the run if it is damaged."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._function = function

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        frozen = b"".join(map(pickle.dumps, _frozen_into(self._function)))
        return super()._index_key(sig, codegen), hashlib.sha256(frozen).hexdigest()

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


def _frozen_into(function: Any, *callers: Any) -> Iterator[object]:
    """Its source and the values of the constants that it names, and those of all that it calls."""
    yield _digest(function.__module__), function.__defaults__
    modules = [sys.modules[function.__module__]]
    for module in modules:
        for name in _names(function.__code__):
            value: Any = vars(module).get(name)
            if is_jitted(value) and function not in callers:
                yield from _frozen_into(value.py_func, function, *callers)
            elif inspect.ismodule(value) and value not in modules:
                modules.append(value)
            elif isinstance(value, Number | str | bytes | tuple | type | np.ndarray | np.generic):
                yield value


def _names(code: Any) -> list[str]:
    inner = filter(inspect.iscode, code.co_consts)
    return [*code.co_names, *(name for one in inner for name in _names(one))]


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
    for other in sorted(used - {name} | {f"{__package__}.kernels"} - {name}):
        digest.update(_digest(other).encode())
    return digest.hexdigest()

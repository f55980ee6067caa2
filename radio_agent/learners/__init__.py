"""The learners, one file each; the file's name is the value of `--learner`.

A new learner is a module here with `propose(view, air)`, as in `pricing.py`.
"""

import importlib
import pkgutil
import sys
from types import ModuleType

from dafee.common.errors import InputError, quoted


def names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def load(name: str) -> ModuleType:
    if loaded := sys.modules.get(f"{__name__}.{name}"):
        return loaded
    if name not in names():
        raise InputError(f"unknown learner {quoted(name)}; choose from {', '.join(names())}")
    return importlib.import_module(f"{__name__}.{name}")

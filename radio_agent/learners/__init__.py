"""The learners that have a plain name, one file each. docs/learners.md says how to write one."""

import importlib
import pkgutil
from types import ModuleType

SHIPPED = ("pricing", "mood", "best_response", "random")
"""Any other file that is put here is checked like a user's own."""


def names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def shipped(name: str) -> ModuleType:
    if name not in SHIPPED:
        raise LookupError(f"no learner {name}")
    return importlib.import_module(f"{__name__}.{name}")

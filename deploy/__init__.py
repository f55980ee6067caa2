"""Ways to bring the controller and its agents together.

The names load on first use, so that a command which needs only an inventory starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dafee.deploy.clusters.local import LocalCluster
    from dafee.deploy.cores.in_process import solve

__all__ = ["LocalCluster", "solve"]
_MODULE_OF = {"LocalCluster": "clusters.local", "solve": "cores.in_process"}


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)

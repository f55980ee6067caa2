"""Ways to bring the controller and its agents together."""

from dafee.deploy.in_process import solve
from dafee.deploy.local import LocalCluster

__all__ = ["LocalCluster", "solve"]

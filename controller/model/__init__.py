"""The problem and its plans as arrays."""

from dafee.controller.model.flows import Paths
from dafee.controller.model.network import Network
from dafee.controller.model.patterns import Patterns
from dafee.controller.model.plan import Motes, Plan, Routes
from dafee.controller.model.problem import Prices, Problem

__all__ = ["Motes", "Network", "Paths", "Patterns", "Plan", "Prices", "Problem", "Routes"]

"""The environment variables of dafee's own processes."""

import os
import sys

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""Idle BLAS threads spin, and an agent's supervisor must have no thread when it forks. These count
only if they are set before numpy is imported."""


def for_a_child() -> dict[str, str]:
    """It then finds the same modules as this process."""
    return os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)}

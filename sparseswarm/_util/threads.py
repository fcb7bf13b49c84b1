"""How many cores a process may use."""

import os

# The environment for a process that shares the cores with others. It must be set before numpy loads.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def usable_cores() -> int:
    """macOS has no affinity, so there it is all of them."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def has_spare_core() -> bool:
    return usable_cores() > 1 and os.environ.get("OMP_NUM_THREADS") != "1"

import subprocess
import sys

import numpy as np

from sparseswarm.world.sweep_and_prune import overlapping

PROGRAM = """
import sys, numpy as np
from sparseswarm.launch.kernel_loading import load_kernels_alone
from sparseswarm.world.sweep_and_prune import overlapping
load_kernels_alone()
print(overlapping(np.eye(2), np.ones(2)), "scipy.linalg" in sys.modules)
"""


def test_a_cached_kernel_that_makes_arrays_runs_without_the_rest_of_the_compiler():
    overlapping(np.eye(2), np.ones(2))
    result = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True)
    assert result.stdout.strip() == "[(1,), (0,)] False"

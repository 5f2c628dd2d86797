import subprocess
import sys

KERNELS = """
import sys
import numpy as np
from o3cdr.arrays import kernel

@kernel
def roots(values):
    return np.sqrt(values)

print(*roots(np.array([4.0])), "numba.np.linalg" in sys.modules)
print(*roots(np.array([9], sys.argv[1])), len(roots.stats.cache_hits))
"""


def test_a_cached_kernel_is_loaded_without_the_compiler_which_still_works_afterwards(tmp_path):
    (script := tmp_path / "kernels.py").write_text(KERNELS)

    def run(dtype):
        return subprocess.check_output([sys.executable, script, dtype], text=True).split()

    assert run("i8") == ["2.0", "True", "3.0", "0"]
    assert run("f4") == ["2.0", "False", "3.0", "1"]


def test_gridding_with_cached_kernels_loads_no_linear_algebra():
    """One call of a function from numba's `arraymath` would delay each worker by 0.2 s."""
    code = (
        "import sys, numpy as np; from o3cdr.physics.grids import GLOBE, Grid;"
        "from o3cdr.gridder.kernels.overlaps import overlaps;"
        "corners = np.ones((1, 4), 'f4');"
        "list(overlaps(Grid.over(GLOBE, (1, 1)), 'subpixel', corners, corners, np.ones(1, bool)));"
        "print('scipy.linalg' in sys.modules)"
    )
    runs = [subprocess.check_output([sys.executable, "-c", code], text=True) for _ in range(2)]
    assert runs[1] == "False\n"

"""The quantities that may influence a retrieval, and the classes in which pairs are described."""

import itertools
from collections.abc import Iterator

import numpy as np

from o3cdr.arrays import Floats, Mask

# A title, and the edges of classes. The scan is cut into five equal parts instead.
INFLUENCES: dict[str, tuple[str, tuple[float, ...]]] = {
    "total_column_du": ("total column (DU)", (0, 220, 260, 300, 340, 400, 1100)),
    "dfs": ("degrees of freedom", (0, 1, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 200)),
    "solar_zenith_angle": ("solar zenith angle (°)", (0, 30, 45, 60, 70, 80, 90, 180)),
    "scan_position": ("scan position", ()),
    "cloud_fraction": ("cloud fraction", (0, 0.05, 0.1, 0.2, 0.5, 0.8, 1)),
    "thermal_contrast": ("thermal contrast (K)", (-60, -5, 0, 5, 10, 60)),
}


def classes(name: str, values: Floats) -> Iterator[tuple[str, Mask]]:
    """Each class's label, and its members. It includes its lower edge; the outer two are open."""
    known = np.isfinite(values)
    if not known.any():
        return
    ends = np.floor(values[known].min()), np.floor(values[known].max()) + 1
    edges = INFLUENCES[name][1] or tuple(np.unique(np.linspace(*ends, 6).round()).tolist())
    number = np.digitize(values, edges[1:-1])
    for k, (low, high) in enumerate(itertools.pairwise(edges)):
        yield f"{low:g}..{high:g}", known & (number == k)

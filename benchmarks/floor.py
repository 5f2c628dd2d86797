"""Gridding's CPU time, against that of merely inflating the variables that it needs.

python -m benchmarks.floor FOLDER_OF_S5P_ORBITS
"""

import sys
import tempfile
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import deflate
import h5py
import numpy as np

from benchmarks.measure import machine, page_cache, verdict
from benchmarks.probe import HEADER, probe

NEEDED = (
    *("delta_time", "qa_value", "ozone_total_vertical_column"),
    "ozone_total_vertical_column_precision",
    *(f"SUPPORT_DATA/GEOLOCATIONS/{name}_bounds" for name in ("latitude", "longitude")),
)


def _inflate(with_zlib: bool, path: Path) -> float:
    """CPU seconds to fetch and inflate the chunks. They are not unshuffled or put together."""
    start = time.process_time()
    with h5py.File(path) as file:
        for variable in (file["PRODUCT"][name] for name in NEEDED):
            size = variable.dtype.itemsize * int(np.prod(variable.chunks))
            for chunk in variable.iter_chunks():
                packed = variable.id.read_direct_chunk([each.start for each in chunk])[1]
                if with_zlib:
                    zlib.decompress(packed, bufsize=size)
                else:
                    deflate.zlib_decompress(packed, size)
    return time.process_time() - start


def inflating(paths: list[Path], with_zlib: bool) -> float:
    """On all cores, like the gridding: a core is slower while its neighbour is busy."""
    with ProcessPoolExecutor() as pool:
        return sum(pool.map(partial(_inflate, with_zlib), paths))


def main() -> None:
    paths = sorted(Path(sys.argv[1]).glob("*.nc"))
    print(machine(), HEADER, sep="\n")
    rounds = []
    for _ in range(3):
        page_cache(paths)
        with tempfile.TemporaryDirectory() as scratch:
            costs = probe("grid", *paths, "-o", Path(scratch, "out.zarr"))
        print(costs.row(f"{len(paths)} orbits"), flush=True)
        ours = costs.client_s + costs.workers_s
        rounds.append((ours, inflating(paths, True), inflating(paths, False)))
    ours, usual, fastest = np.median(rounds, axis=0)
    print(f"CPU s: gridding {ours:.1f}; zlib {usual:.1f}; libdeflate {fastest:.1f}")
    verdict("Over libdeflate, which o3cdr uses", ours / fastest, 2, at_least=False)


if __name__ == "__main__":
    main()

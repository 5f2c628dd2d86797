"""Level 2 to Level 3: orbits onto a regular grid.

An orbit's way to the store:

1. `run` surveys the files, and plans which periods they change. `sum_periods` then has the workers
   call the product's `add` for each file, and its `finish` for each period.
2. `add` leads to `orbits`, which reads the file, screens it, and adds its pixels to the cells'
   running sums. `kernels` say which cells a pixel lies in. The sums, and the KNMI mean made from
   them, are in `o3cdr.binning.sums`, since analyses and tropospheric columns need them too.
3. `finish`, in `product`, turns the sums into the variables that `o3cdr.store.periods` writes.

`combining` makes longer periods and larger cells from such a store.
"""

from o3cdr.gridder.api import combine, grid
from o3cdr.gridder.options import CombineOptions, GridOptions, GridResult

__all__ = ["CombineOptions", "GridOptions", "GridResult", "combine", "grid"]

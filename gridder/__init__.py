"""Level 2 to Level 3: orbits onto a regular grid.

An orbit's way to the store:

1. `run` surveys the files, and plans which periods they change.
2. `orbits` reads one file on a worker, screens it, and adds its pixels to the cells' running sums.
   `kernels` say which cells a pixel lies in. The sums, and the KNMI mean that is made from them,
   are in `o3cdr.binning.sums`, since analyses and tropospheric columns need them too.
3. `product` turns a period's sums into the store's variables.
"""

from o3cdr.gridder.api import grid
from o3cdr.gridder.options import GridOptions, GridResult

__all__ = ["GridOptions", "GridResult", "grid"]

"""Level 2 to Level 3: orbits onto a regular grid."""

from o3cdr.gridder.api import grid
from o3cdr.gridder.options import GridOptions
from o3cdr.gridder.result import GridResult

__all__ = ["GridOptions", "GridResult", "grid"]

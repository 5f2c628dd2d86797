"""Satellite ozone orbits to climate data records.

Each stage has one public function, such as `o3cdr.gridder.grid`.
"""

from o3cdr.errors import InputError, O3cdrError, StorageError, StoreError, UsageError

__version__ = "0.1.0"
__all__ = ["InputError", "O3cdrError", "StorageError", "StoreError", "UsageError", "__version__"]

"""Gridded records, ours and other people's, in the store's names, units and axis order."""

from o3cdr.records.api import open_record

__all__ = ["open_record"]

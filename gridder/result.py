"""What a gridding run reports."""

from dataclasses import dataclass

from o3cdr.updates.options import UpdateResult


@dataclass
class GridResult(UpdateResult):
    """Counts cover the periods that were written."""

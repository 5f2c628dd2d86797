"""What a gridding run reports."""

from collections import Counter
from dataclasses import dataclass, field

from o3cdr.results import StoreResult


@dataclass
class GridResult(StoreResult):
    """Counts cover the periods that were written."""

    held_back: list[str] = field(default_factory=list)  # not updated: a recorded input has gone
    pixels: int = 0
    rejected: Counter[str] = field(default_factory=Counter)  # pixels, by screening rule

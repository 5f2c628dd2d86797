"""What a merge reports."""

from dataclasses import dataclass, field

from o3cdr.results import StoreResult


@dataclass
class MergeResult(StoreResult):
    sensors: list[str] = field(default_factory=list)  # the reference first

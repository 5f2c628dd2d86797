"""What a validation reports."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from o3cdr.errors import InputError
from o3cdr.reports.folder import load_netcdf
from o3cdr.store.folder import Folder

if TYPE_CHECKING:
    import xarray as xr


@dataclass
class ValidationResult:
    """Verdicts, and the summaries of their grounds, are by product."""

    folder: str
    verdicts: dict[str, str] = field(default_factory=dict)  # see docs/validation.md
    summaries: dict[str, str] = field(default_factory=dict)
    unreadable: list[InputError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Of the errors that a product states: consistent, understated, overstated, cannot tell or
    # not stated. They have no part in its verdict.
    random_errors: dict[str, str] = field(default_factory=dict)
    systematic_errors: dict[str, str] = field(default_factory=dict)

    @property
    def report(self) -> str:
        return f"{self.folder}/report.html"

    def open(self) -> "xr.Dataset":
        """The statistics and monthly series of `results.nc`."""
        return load_netcdf(Folder(self.folder), "results.nc")

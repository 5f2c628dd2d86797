"""What a validation reports."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from o3cdr.errors import InputError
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

    @property
    def report(self) -> str:
        return f"{self.folder}/report.html"

    def open(self) -> "xr.Dataset":
        """The statistics and monthly series of `results.nc`."""
        import netCDF4
        import xarray as xr

        content = Folder(self.folder).read("results.nc") or b""
        with netCDF4.Dataset("results.nc", memory=content) as file:
            dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file)).load()
        dataset.set_close(None)
        return dataset

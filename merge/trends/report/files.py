"""Write the tables, and the page last."""

from dataclasses import astuple, fields

import xarray as xr

from o3cdr.errors import redact
from o3cdr.files.netcdf4 import netcdf_bytes
from o3cdr.merge.trends.options import TrendOptions
from o3cdr.merge.trends.report.dataset import SOFTWARE
from o3cdr.merge.trends.result import BandTrend, TrendResult
from o3cdr.options import OF_THE_CLUSTER
from o3cdr.records.pieces import Layout
from o3cdr.reports.tables import csv_bytes
from o3cdr.store.folder import Folder
from o3cdr.store.schema import coordinates, for_xarray

_COLUMNS = (*(each.name for each in fields(BandTrend)), "simulated")
MARKS = {
    "report.html": b"<title>Ozone trends of",
    "trends.csv": b"trend_percent_per_decade,sigma,sigma_record,sigma_regression",
    "trends.nc": SOFTWARE.encode(),
}


def write_report(
    folder: Folder, dataset: xr.Dataset, layout: Layout, result: TrendResult, options: TrendOptions
) -> None:
    from o3cdr.merge.trends.report.page import render  # loads matplotlib

    shown = options.model_copy(
        update={"predictors": options.predictors and redact(options.predictors)}
    )
    about = {
        "settings": shown.model_dump_json(exclude=OF_THE_CLUSTER),
        "notes": "\n".join(result.notes),
        "unreadable_inputs": "\n".join(map(str, result.unreadable)),
    }
    rows = ((*astuple(each), int(result.simulated)) for each in result.bands)
    contents = {
        "trends.nc": netcdf_bytes(_on_the_records_axes(dataset, layout).assign_attrs(about)),
        "trends.csv": csv_bytes(_COLUMNS, rows),
        "report.html": render(dataset, layout, result, shown),
    }
    folder.delete("report.html")  # so that no old page stands beside new tables
    for name, content in contents.items():
        folder.write(name, content)


def _on_the_records_axes(dataset: xr.Dataset, layout: Layout) -> xr.Dataset:
    """A column has no level, and a single line no dimension."""
    dataset = dataset.squeeze("line") if dataset.sizes["line"] == 1 else dataset
    if layout.axis is None:
        return dataset.squeeze("level")
    axes = for_xarray(coordinates(*layout.cells, layout.axis))
    return dataset.rename_dims(level=layout.axis.name).assign_coords(axes)

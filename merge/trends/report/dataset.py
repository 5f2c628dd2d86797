"""The estimates under their names, from which every file of the report is made."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from o3cdr import __version__
from o3cdr.arrays import Floats
from o3cdr.merge.anomaly.joint.band_errors import SOURCES
from o3cdr.merge.trends.graph import Estimates
from o3cdr.merge.trends.method.bands import BANDS
from o3cdr.merge.trends.method.budget import RecordError
from o3cdr.merge.trends.method.regression import Regression
from o3cdr.merge.trends.method.terms import Terms
from o3cdr.merge.trends.proxies import Proxies
from o3cdr.merge.trends.result import NEAR_GLOBAL, BandTrend
from o3cdr.merge.trends.tasks import Draws
from o3cdr.physics.times import month_text
from o3cdr.records.pieces import Layout
from o3cdr.records.record import Record
from o3cdr.store.schema import QUANTITIES, coordinates, for_xarray

SOFTWARE = "o3cdr trend"
_LONGEST_NAME = 60
_RATE = "% (10 year)-1"
_ABOUT = {
    "trend": ("ozone trend, in % a decade", _RATE),
    "trend_uncertainty": ("its total one-sigma uncertainty", _RATE),
    "trend_uncertainty_regression": ("its one-sigma uncertainty from the regression", _RATE),
    "trend_uncertainty_record": ("spread of the trends of the record's ensemble", _RATE),
    "trend_uncertainty_by_source": ("that spread, from each source of error alone", _RATE),
    "month_count": ("months with a value", "1"),
    "autocorrelation": ("of the residuals, from one month to the next", "1"),
    "proxy_coefficient": ("change of ozone for one unit of the proxy", "%"),
    "anomaly": ("departure from the fitted seasonal cycle", "%"),
    "fit": ("the fitted lines and proxies", "%"),
    "lines": ("the fitted lines alone", "%"),
    "area": ("share of the band that has data", "%"),
}
_Variable = tuple[str, tuple[str, ...], Any]


def as_dataset(
    record: Record, terms: Terms, proxies: Proxies | None, found: Estimates, draws: Draws | None
) -> xr.Dataset:
    """Always with the dimensions `line` and `level`. The bands' names start with `band_`."""
    cells = _trends(found.rows.cells, found.cell_error, terms)
    bands = (*_trends(found.bands, found.band_error, terms), *_series(found, terms))
    variables = {
        prefix + name: ((*first, *space), values, {"long_name": title, "units": unit})
        for prefix, own, space in (
            ("", cells, ("level", "latitude", "longitude")),
            ("band_", bands, ("band", "level")),
        )
        for name, first, values in own
        for title, unit in [_ABOUT[name]]
    }
    lines = [terms.months[terms.line == line] for line in range(terms.lines)]
    layout, south, north = record.layout, *np.transpose(BANDS)
    axes = for_xarray(coordinates(*layout.cells, None)) | {
        "time": terms.months.astype("datetime64[M]").astype("datetime64[s]"),
        "start": ("line", [month_text(months[0]) for months in lines]),
        "end": ("line", [month_text(months[-1]) for months in lines]),
        "south": ("band", south, {"units": "degrees_north"}),
        "north": ("band", north, {"units": "degrees_north"}),
    }
    axes |= {"source": list(SOURCES)} if draws else {}
    axes |= {"proxy": list(proxies.names)} if proxies else {}
    shown = [at for at, band in enumerate(BANDS) if band == NEAR_GLOBAL or at in found.rows.sums]
    return xr.Dataset(variables, axes, _attributes(record, draws)).isel(band=shown)


def band_trends(dataset: xr.Dataset, layout: Layout) -> list[BandTrend]:
    """By band, then level, then line."""
    names = ("trend", *(f"trend_uncertainty{part}" for part in ("", "_record", "_regression")))
    numbers = np.array([dataset[f"band_{name}"].values for name in names])
    rows, axis = [], layout.axis
    for band, level, line in np.ndindex(*(dataset.sizes[d] for d in ("band", "level", "line"))):
        start, end = str(dataset.start.values[line]), str(dataset.end.values[line])
        area = dataset.band_area[:, band, level].sel(time=slice(start, end)).values
        hpa, km = axis.pressure_and_altitude(level) if axis else (np.nan, np.nan)
        trend, sigma, of_record, of_regression = numbers[:, line, band, level].tolist()
        rows.append(
            BandTrend(
                south=int(dataset.south.values[band]),
                north=int(dataset.north.values[band]),
                pressure_hpa=hpa,
                start=start,
                end=end,
                trend_percent_per_decade=trend,
                sigma=sigma,
                sigma_record=of_record,
                sigma_regression=of_regression,
                autocorrelation=float(dataset.band_autocorrelation.values[band, level]),
                months=int(dataset.band_month_count.values[line, band, level]),
                area_percent=float(area.sum() / max(1, np.count_nonzero(area))),
                altitude_km=km,
                level=axis.label(level) if axis else dataset.attrs["quantity"],
            )
        )
    return rows


def record_error_text(draws: Draws | None) -> str:
    if draws is None:
        return (
            "The record's own error is not included, as it has no ensemble that holds it: the "
            "uncertainties are the regression's alone, and too small if its sensors drift or step. "
            "For an ensemble, merge several sensors with --alignment joint, and give that store."
        )
    drift = (
        f"A drift common to all sensors cannot be seen in their differences; it is included at the "
        f"size that the merge was given, {draws.ensemble.common_drift:g} % a decade (one sigma)."
        if draws.ensemble.common_drift
        else "A drift common to all sensors cannot be seen in their differences, and is left out. "
        "To include it, give the merge its size with --common-drift."
    )
    if total := draws.ensemble.product.total_column:
        drift += f" The same goes for a drift of {total}, to which the layers were adjusted."
    return (
        f"The record's own error is included, from {draws.members} members of its ensemble. {drift}"
    )


def _trends(found: Regression, error: RecordError | None, terms: Terms) -> Iterator[_Variable]:
    def known(values: Floats | float) -> Floats:
        return np.where(np.isnan(found.trend), np.nan, values)

    yield "trend", ("line",), found.trend
    yield "trend_uncertainty", ("line",), error.total(found.sigma) if error else found.sigma
    yield "trend_uncertainty_regression", ("line",), found.sigma
    yield "trend_uncertainty_record", ("line",), known(error.whole if error else np.nan)
    if error:
        yield "trend_uncertainty_by_source", ("source", "line"), known(error.by_source)
    yield "month_count", ("line",), found.month_count.astype(np.int32)
    yield "autocorrelation", (), found.autocorrelation
    if terms.proxy_spread.size:
        per_unit = (found.coefficients[terms.proxies].T / terms.proxy_spread).T
        yield "proxy_coefficient", ("proxy",), per_unit


def _series(found: Estimates, terms: Terms) -> Iterator[_Variable]:
    """About the mean of the fit, and only within lines that have a trend."""

    def part(columns: slice) -> Floats:
        return np.tensordot(terms.matrix[:, columns], found.bands.coefficients[columns], 1)

    fit, held = part(slice(12, None)), np.isfinite(found.bands.trend[terms.line])
    mean = np.where(held, fit, 0).sum(axis=0) / np.maximum(held.sum(axis=0), 1)
    shift = np.where(held, mean, np.nan)
    yield "anomaly", ("time",), found.band_series - part(slice(12)) - shift
    yield "fit", ("time",), fit - shift
    yield "lines", ("time",), fit - part(terms.proxies) - shift
    yield "area", ("time",), 100 * found.band_area


def _attributes(record: Record, draws: Draws | None) -> dict[str, Any]:
    variable, name = record.layout.variable, record.sensor
    if len(name) > _LONGEST_NAME:  # that of a merged record lists its sensors
        name = record.pieces[0].name.rsplit("/", 1)[-1]
    return {
        "title": f"Ozone trends of {name}" + " (SIMULATED DATA)" * record.simulated,
        "sensor": record.sensor,
        "quantity": QUANTITIES[variable].title if variable in QUANTITIES else "ozone anomaly",
        "simulated": int(record.simulated),
        "record": record.pieces[0].name,
        "record_error_included": int(draws is not None),
        "record_error": record_error_text(draws),
        "Conventions": "CF-1.8",
        "software": SOFTWARE,
        "software_version": __version__,
    }

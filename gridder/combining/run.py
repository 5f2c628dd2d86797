"""Read a store period by period, combine, and return a dataset."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from o3cdr.binning.coverage import covered
from o3cdr.errors import StoreError, UsageError, some
from o3cdr.files.discovery import Location
from o3cdr.gridder.combining import method
from o3cdr.gridder.combining.method import Period, Weighting
from o3cdr.gridder.options import CombineOptions
from o3cdr.gridder.product import KIND
from o3cdr.physics.grids import Grid
from o3cdr.physics.regridding import Coarsening
from o3cdr.physics.times import DAY, period_bounds
from o3cdr.results import note
from o3cdr.store import schema
from o3cdr.store.reading import open_store, period_names, unfinished_periods
from o3cdr.store.schema import DAYS, OVERLAPS, PLACES, SAMPLING, SLOPES, SYSTEMATIC

_ERRORS = ("ozone_uncertainty", "ozone_uncertainty_knmi", "ozone_sem", SAMPLING, SYSTEMATIC)
_COUNTS = ("observation_count", DAYS)
_RESULTS = ("ozone", "ozone_std", *_ERRORS, *_COUNTS, OVERLAPS, "effective_time")


def run(store: Location | xr.Dataset, options: CombineOptions) -> xr.Dataset:
    dataset = store if isinstance(store, xr.Dataset) else open_store(store, on_dask=False)
    grid, stored = _checked_grid(dataset), dataset.attrs
    weighting = Weighting(stored["weights"] != "equal", stored["method"] != "centre")
    periods: Iterable[Period] = _read(dataset, weighting)
    if options.period and stored["period"] == "day":
        periods = _by("M", periods, partial(method.month_of_days, grid=grid, weighting=weighting))
    if options.period == "year":
        periods = _by("Y", periods, partial(method.year_of_months, weighting=weighting))
    coarse = Grid.over(tuple(stored["region"]), options.resolution or stored["resolution"])
    if coarse != grid:
        coarsening = _coarsening(grid, coarse, stored)
        periods = (method.on_coarse_cells(each, coarsening, weighting) for each in periods)
    found = _as_dataset(dataset, coarse, map(partial(_results, options), periods), options)
    if SAMPLING in found and (
        unknown := int((found.ozone.notnull() & found[SAMPLING].isnull()).sum())
    ):
        why = (
            "a season is missing, or " * (options.period == "year")
            + "a period was written without it"
        )
        note([], f"{SAMPLING} is unknown for {unknown:,} values, since {why}")
    return found


def _checked_grid(dataset: xr.Dataset) -> Grid:
    name, stored = dataset.encoding.get("source", "the dataset"), dataset.attrs
    if stored.get("kind") != KIND or stored.get("period") not in ("day", "month"):
        raise UsageError(f"{name} is not a daily or monthly store that `o3cdr grid` has made")
    if lacking := [
        each
        for each in (*_RESULTS[:5], "observation_count", "effective_time")
        if each not in dataset
    ]:
        raise UsageError(f"{name} lacks {some(lacking)}: select periods, and not variables")
    grid, shape = Grid.over(tuple(stored["region"]), stored["resolution"]), dataset.ozone.shape
    if dataset.ozone.dims[0] != "time" or not shape[0] or shape[-2:] != (grid.rows, grid.columns):
        raise UsageError(f"{name} must keep its whole grid, and a time axis with a period or more")
    if not dataset.indexes["time"].is_unique:
        raise UsageError(f"{name} has a period twice")
    if unfinished := unfinished_periods(dataset):
        raise StoreError(f"{name}: these periods are unfinished: {some(unfinished)}")
    return grid


def _read(dataset: xr.Dataset, weighting: Weighting) -> Iterator[Period]:
    shape, notes = (-1, *dataset.ozone.shape[-2:]), list[str]()
    for name, at in sorted(zip(period_names(dataset), itertools.count())):
        step = dataset.isel(time=at)
        fields = {
            n: step[n].values.reshape(shape) for n in (*_RESULTS, *SLOPES, *PLACES) if n in step
        }
        if (when := fields["effective_time"]).dtype.kind == "M":
            fields["effective_time"] = (when - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        nothing, count = np.full_like(fields["ozone"], np.nan), fields["observation_count"]
        absent = dict.fromkeys((*_RESULTS, *SLOPES), nothing) | dict.fromkeys(PLACES, nothing[:1])
        fields = absent | {DAYS: 0 * count} | fields
        if np.isnan(fields[OVERLAPS]).all() and count.any():
            fields[OVERLAPS] = count.astype(np.float32)
            if weighting.splits_pixels and not weighting.inverse_variance:
                note(
                    notes,
                    f"periods without {OVERLAPS} are weighted by their counts, which is rough",
                )
        yield Period(period_bounds(name), fields)


def _by(
    unit: str, periods: Iterable[Period], join: Callable[[Iterable[Period], Any], Period]
) -> Iterator[Period]:
    def whole(period: Period) -> Any:
        return np.datetime64(period.bounds[0], "s").astype(f"datetime64[{unit}]")

    for start, parts in itertools.groupby(periods, whole):
        first, last = (start + np.arange(2)).astype("datetime64[s]").astype(int).tolist()
        yield join(parts, (first, last))


def _coarsening(grid: Grid, coarse: Grid, stored: dict[Any, Any]) -> Coarsening:
    if grid.rows % coarse.rows or grid.columns % coarse.columns:
        sizes = f"{grid.lat_step:g} by {grid.lon_step:g} degrees"
        raise UsageError(f"resolution: give a whole number of the store's cells, of {sizes}")
    if (stored["method"], stored["weights"]) == ("area", "equal"):
        raise UsageError(
            "resolution: with method area and equal weights, the store cannot tell how many cells "
            "share a pixel. Grid the orbits at that resolution."
        )
    return Coarsening.between(grid.cells, coarse.cells, by_area=False)


def _results(options: CombineOptions, period: Period) -> Period:
    fields = {name: np.asarray(period.fields[name]) for name in _RESULTS}
    fields |= {name: np.round(fields[name]).astype(np.int32) for name in _COUNTS}
    days = (period.bounds[1] - period.bounds[0]) / DAY
    if options.min_coverage and (np.isfinite(fields["ozone"]) & (fields[DAYS] == 0)).any():
        raise UsageError(f"min_coverage: some periods were written without {DAYS}")
    return Period(period.bounds, covered(fields, options.min_coverage * days)[0])


def _as_dataset(
    dataset: xr.Dataset, grid: Grid, periods: Iterable[Period], options: CombineOptions
) -> xr.Dataset:
    bounds, steps = zip(*periods, strict=True)
    edges = np.array(bounds).astype("datetime64[s]").astype("datetime64[ns]")
    found = xr.Dataset(schema.for_xarray(schema.coordinates(*grid.cells, None)))
    found = found.merge(dataset.drop_dims(["time", "latitude", "longitude"]))
    found = found.assign_coords(time=("time", edges[:, 0], {"bounds": "time_bounds"}))
    found["time_bounds"] = ("time", "bounds"), edges
    shape = len(steps), *dataset.ozone.shape[1:-2], grid.rows, grid.columns
    for name in (name for name in _RESULTS if name in dataset):
        values = np.reshape([each[name] for each in steps], shape)
        about = dataset[name].attrs | (
            {"units": schema.SECONDS} if name == "effective_time" else {}
        )
        is_single = values.dtype.kind == "f" and name != "effective_time"
        found[name] = dataset.ozone.dims, values.astype("f4") if is_single else values, about
    found.attrs = {key: value for key, value in dataset.attrs.items() if key != schema.LACKING}
    found.attrs["resolution"] = [grid.lat_step, grid.lon_step]
    if options.period:
        title = f"{options.period.capitalize()}ly {found.attrs['title'].partition(' ')[2]}"
        found.attrs |= {"period": options.period, "title": title}
    return xr.decode_cf(found)

"""One self-contained page."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from o3cdr.merge.trends.method.regression import LEAST_MONTHS
from o3cdr.merge.trends.options import TrendOptions
from o3cdr.merge.trends.report import figures
from o3cdr.merge.trends.result import SIGMAS_95, TrendResult
from o3cdr.options import OF_THE_CLUSTER
from o3cdr.physics.grids import Axis
from o3cdr.records.pieces import Layout
from o3cdr.reports.pages import png, render_page

_SHOWN_HPA = (50, 10, 2)  # the lower, middle and upper stratosphere
_HATCHED = "Hatched: not significant at 95 %. Grey: no trend."


def render(
    dataset: xr.Dataset, layout: Layout, result: TrendResult, options: TrendOptions
) -> bytes:
    if "source" in dataset.dims:  # a source that is left out has no size, not one of zero
        sizes = dataset.trend_uncertainty_by_source
        dataset = dataset.isel(source=(sizes > 0).any(sizes.dims[1:]).values)
    levels, sources = _shown_levels(dataset, layout.axis), figures.error_sources(dataset)
    errors = sources.transpose("band", "level", "line", "source").values
    rows = zip(result.bands, errors.reshape(len(result.bands), -1).tolist(), strict=True)
    bands: dict[str, list[object]] = {}
    for row, split in rows:
        if row.months:
            bands.setdefault(figures.band_name(row.south, row.north), []).append((row, split))
    labels = {layout.axis.label(level) for level in levels} if layout.axis else None
    return render_page(
        "o3cdr.merge.trends.report",
        about=dataset.attrs,
        simulated=result.simulated,
        result=result,
        headline=[row for row in result.near_global if not labels or row.level in labels],
        bands=bands,
        has_levels=layout.axis is not None,
        sources=sources.source.values.tolist(),
        proxies=dataset.proxy.values.tolist() if "proxy" in dataset else [],
        figures=[(caption, png(figure)) for caption, figure in _figures(dataset, layout, levels)],
        settings=options.model_dump(exclude={*OF_THE_CLUSTER, "strict"}),
        sigmas=SIGMAS_95,
        least_months=LEAST_MONTHS,
    )


def _shown_levels(dataset: xr.Dataset, axis: Axis | None) -> list[int]:
    """Of those that have a trend, from the top down."""
    held = dataset.trend.notnull().any(["line", "latitude", "longitude"])
    levels = np.flatnonzero(held | dataset.band_trend.notnull().any(["line", "band"])).tolist()
    if axis is None or len(levels) <= len(_SHOWN_HPA):
        return list(reversed(levels))
    hpa = np.array([axis.pressure_and_altitude(level)[0] for level in levels])
    return sorted({levels[abs(np.log(hpa / each)).argmin()] for each in _SHOWN_HPA}, reverse=True)


def _figures(
    dataset: xr.Dataset, layout: Layout, levels: list[int]
) -> Iterator[tuple[str, Figure]]:
    axis = layout.axis
    where = {level: f", {axis.label(level)}" if axis else "" for level in levels}
    if len(layout.longitude) > 1:
        for level in levels:
            yield (
                f"Trends{where[level]}. {_HATCHED}",
                figures.maps(dataset.isel(level=level), layout),
            )
    if axis and len(axis) > 1:
        caption = f"Trends by latitude and height. {_HATCHED}"
        if len(layout.longitude) > 1:
            caption = (
                "The mean of the cells' trends round each latitude. Hatched: fewer than half of "
                "those cells are significant at 95 %. Grey: no trend."
            )
        yield caption, figures.sections(dataset, layout, axis)
        yield "The bands' trends, with 95 % intervals.", figures.profiles(dataset, axis)
    elif len(layout.longitude) == 1:
        caption = "Trends with 95 % intervals. Filled dots are significant."
        yield caption, figures.by_latitude(dataset.isel(level=0))
    for level in levels:
        own = dataset.isel(level=level)
        if own.band_trend.notnull().any():
            yield f"Each band's anomalies, and their fit{where[level]}.", figures.series(own)
            yield f"The bands' errors by source{where[level]}.", figures.errors(own)

"""The report's figures. Each takes the dataset of trends, or one level of it."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from o3cdr.arrays import Floats, Mask
from o3cdr.drawing.levels import level_axis, level_edges
from o3cdr.drawing.maps import as_map, degree, degree_axis
from o3cdr.drawing.panels import legend, new_figure, zero_line
from o3cdr.merge.trends.result import SIGMAS_95
from o3cdr.physics.grids import Axis
from o3cdr.records.pieces import Layout

_ABOVE: dict[str, Any] = {"loc": "outside upper right", "ncols": 6}
_TREND = "trend (% a decade)"


def band_name(south: float, north: float) -> str:
    return f"{degree(south, 'SN')}–{degree(north, 'SN')}"


def error_sources(trends: xr.Dataset) -> xr.DataArray:
    """The bands' one-sigma errors: the regression's, and then each of the record's."""
    parts = [trends.band_trend_uncertainty_regression.expand_dims(source=["regression"])]
    if "source" in trends.dims:
        parts.append(trends.band_trend_uncertainty_by_source)
    sources: xr.DataArray = xr.concat(parts, "source", coords="minimal", compat="override")
    return sources


def maps(trends: xr.Dataset, layout: Layout) -> Figure:
    figure = new_figure(4.9 * trends.sizes["line"])
    edges = np.array(layout.longitude.edges), np.array(layout.latitude.edges)
    for axes in _fields(figure, (-1, 1), edges, trends.trend, _significant(trends)):
        as_map(axes)
    return figure


def sections(trends: xr.Dataset, layout: Layout, axis: Axis) -> Figure:
    figure = new_figure(4.8)
    cells, heights = trends.trend.count("longitude"), level_edges(axis)
    mean = trends.trend.sum("longitude") / cells.where(cells > 0)
    significant = 2 * _significant(trends).sum("longitude") >= cells
    filled = np.flatnonzero(cells.any(["line", "latitude"]))
    edges = np.array(layout.latitude.edges), heights
    for axes in _fields(figure, (1, -1), edges, mean, significant):
        degree_axis(axes.xaxis, "SN")
        level_axis(axes, axis.name)
        if filled.size:
            axes.set_ylim(heights[filled[0]], heights[filled[-1] + 1])
    return figure


def by_latitude(trends: xr.Dataset) -> Figure:
    figure = new_figure(4.2)
    axes = figure.subplots()
    for line in range(trends.sizes["line"]):
        own, colour = trends.isel(line=line, longitude=0), f"C{line}"
        half, marked = SIGMAS_95 * own.trend_uncertainty, own.trend.where(_significant(own))
        low, high = own.trend - half, own.trend + half
        axes.fill_between(own.latitude, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(own.latitude, own.trend, "o-", color=colour, markerfacecolor="white")
        axes.plot(own.latitude, marked, "o", color=colour, label=_period(own))
    zero_line(axes)
    axes.set_ylabel(_TREND)
    axes.legend(frameon=False)
    degree_axis(axes.xaxis, "SN")
    return figure


def profiles(trends: xr.Dataset, axis: Axis) -> Figure:
    figure, bands = new_figure(4.6), _bands(trends)
    panels = figure.subplots(1, max(1, len(bands)), sharey=True, squeeze=False)[0]
    for axes, (name, band) in zip(panels, bands.items(), strict=False):
        for line in range(trends.sizes["line"]):
            own = band.isel(line=line)
            half = SIGMAS_95 * own.band_trend_uncertainty
            low, high = own.band_trend - half, own.band_trend + half
            axes.fill_betweenx(axis.centres, low, high, color=f"C{line}", alpha=0.2, linewidth=0)
            axes.plot(own.band_trend, axis.centres, ".-", color=f"C{line}", label=_period(own))
        zero_line(axes, vertical=True)
        axes.set_title(name, fontsize="medium")
        level_axis(axes, axis.name)
    figure.supxlabel(_TREND, fontsize="medium")
    legend(figure, **_ABOVE)
    return figure


def series(trends: xr.Dataset) -> Figure:
    bands = _bands(trends)
    figure = new_figure(0.7 + 1.6 * len(bands))
    first, last = trends.time.values[[0, -1]].astype("datetime64[M]")
    every = np.arange(first, last + 1).astype(trends.time.dtype)  # gaps stay gaps
    panels = figure.subplots(len(bands), sharex=True, squeeze=False)[:, 0]
    for axes, (name, band) in zip(panels, bands.items(), strict=True):
        band = band.reindex(time=every)
        axes.plot(every, band.band_anomaly, ".-", color="0.6", lw=0.6, ms=2, label="anomaly")
        if "proxy" in band.dims:
            axes.plot(every, band.band_fit, color="C3", lw=0.8, label="fit with proxies")
        titles = []
        for line in range(trends.sizes["line"]):
            own = band.isel(line=line)
            fitted = own.band_lines.sel(time=slice(own.start.item(), own.end.item())).dropna("time")
            axes.plot(fitted.time, fitted, color="k", lw=1.8, label="trend")
            if fitted.size:
                half = SIGMAS_95 * own.band_trend_uncertainty.item()
                titles.append(f"{own.band_trend.item():+.2f} ± {half:.2f}")
        axes.set_title(
            f"{name}: {', then '.join(titles)} % a decade", fontsize="medium", loc="left"
        )
        axes.grid(alpha=0.3)
    figure.supylabel("anomaly (%)", fontsize="medium")
    legend(figure, **_ABOVE)
    return figure


def errors(trends: xr.Dataset) -> Figure:
    figure, bands = new_figure(3.2), _bands(trends)
    panels = figure.subplots(1, trends.sizes["line"], squeeze=False)[0]
    places = np.arange(len(bands))
    for line, axes in enumerate(panels):
        own = [band.isel(line=line) for band in bands.values()]
        sources = xr.concat(
            [error_sources(band) for band in own], "band", coords="minimal", compat="override"
        )
        width = 0.8 / sources.sizes["source"]
        for at, source in enumerate(sources.source.values):
            heights = sources.isel(source=at).values
            axes.bar(places - 0.4 + at * width, heights, width, align="edge", label=str(source))
        total = [band.band_trend_uncertainty.item() for band in own]
        axes.hlines(total, places - 0.4, places + 0.4, color="k", label="total")
        axes.set_xticks(places, [name.replace("–", "–\n") for name in bands])
        axes.set_title(_period(own[0]), fontsize="medium")
    panels[0].set_ylabel("one sigma (% a decade)")
    legend(figure, **_ABOVE)
    return figure


def _fields(
    figure: Figure,
    arrangement: tuple[int, int],
    edges: tuple[Floats, Floats],
    trend: xr.DataArray,
    significant: xr.DataArray,
) -> list[Axes]:
    """A panel a line, on one scale of colours."""
    shape = np.empty(trend.sizes["line"]).reshape(arrangement).shape
    panels = list(figure.subplots(*shape, sharey=True, squeeze=False).flat)
    sizes = abs(trend.values[np.isfinite(trend.values)])
    limit = max(1.3 * float(np.percentile(sizes, 90)) if sizes.size else 0, 0.1)
    for line, axes in enumerate(panels):
        own = trend.isel(line=line)
        style: dict[str, Any] = {"vmin": -limit, "vmax": limit, "cmap": "RdBu_r"}
        mesh = axes.pcolormesh(*edges, own.values, **style)
        _hatch(axes, *edges, (own.notnull() & ~significant.isel(line=line)).values)
        axes.set(facecolor="0.8", xlim=edges[0][[0, -1]], title=_period(own))
    figure.colorbar(mesh, ax=panels, label=_TREND, extend="both", shrink=0.8 / shape[0])
    return panels


def _hatch(axes: Axes, x: Floats, y: Floats, marked: Mask) -> None:
    """One rectangle for each run of marked cells in a row."""
    changes = np.diff(marked.astype(int), prepend=0, append=0)
    runs = zip(*np.nonzero(changes > 0), np.nonzero(changes < 0)[1], strict=True)
    boxes = [Rectangle((x[a], y[row]), x[b] - x[a], y[row + 1] - y[row]) for row, a, b in runs]
    hatching = PatchCollection(boxes, facecolor="none", edgecolor="0.35", lw=0, hatch="///")
    axes.add_collection(hatching, autolim=False)


def _significant(trends: xr.Dataset) -> xr.DataArray:
    return abs(trends["trend"]) > SIGMAS_95 * trends["trend_uncertainty"]


def _bands(trends: xr.Dataset) -> dict[str, xr.Dataset]:
    """Those that have a trend."""
    bands = (trends.isel(band=band) for band in range(trends.sizes["band"]))
    return {band_name(b.south.item(), b.north.item()): b for b in bands if b.band_trend.count()}


def _period(line: xr.Dataset | xr.DataArray) -> str:
    return f"{line.start.item()} to {line.end.item()}"

"""The report's figures."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from o3cdr.arrays import Floats
from o3cdr.drawing.levels import level_axis
from o3cdr.drawing.maps import as_map, degree_axis
from o3cdr.drawing.panels import WIDTH, legend, new_figure, zero_line
from o3cdr.physics.grids import AxisName
from o3cdr.validate.findings import Findings
from o3cdr.validate.method.series import means_by
from o3cdr.validate.method.statistics import BANDS, SEASONS, Statistics

_MOST_NAMES = 25
_TITLES = {
    "bias_percent": "bias (%)",
    "spread_percent": "spread (%)",
    "drift_percent_per_decade": "drift (% a decade), ±2σ",
}


def station_map(found: Findings) -> Figure:
    figure = new_figure(5.2)
    axes = figure.subplots()
    axes.set(xlim=(-180, 180), ylim=(-90, 90), facecolor="#f4f7fa")
    as_map(axes, colour="0.55")
    places = np.array([(each.longitude, each.latitude) for each in found.stations])
    pairs = [int(np.isfinite(each.difference).any(axis=1).sum()) for each in found.stations]
    dots = axes.scatter(
        places[:, 0], places[:, 1], c=pairs, s=55, edgecolors="k", vmin=0, zorder=3, clip_on=False
    )
    figure.colorbar(dots, label="pairs", shrink=0.8)
    for each in found.stations if len(found.stations) <= _MOST_NAMES else ():
        side = -1 if each.longitude > 120 else 1
        style: dict[str, Any] = {
            "fontsize": 9,
            "ha": "left" if side > 0 else "right",
            "parse_math": False,
        }
        place = each.longitude, each.latitude
        axes.annotate(each.name[:30], place, (7 * side, 4), textcoords="offset points", **style)
    return figure


def profiles_by_band(found: Findings) -> Figure:
    figure = new_figure(4.6)
    groups = {name: found.group(f"band:{name}") for name in reversed(BANDS)} | {
        "global": found.group("global")
    }
    for axes, (field, title) in zip(
        figure.subplots(1, 3, sharey=True), _TITLES.items(), strict=True
    ):
        profiles(axes, found, groups, field)
        axes.set_xlabel(title)
    legend(figure)
    return figure


def profiles_by_season(found: Findings) -> Figure:
    bands = [band for band in BANDS if found.group(f"band:{band}")]
    figure = new_figure(6.2)
    grid = figure.subplots(2, len(bands), sharey=True, sharex="row", squeeze=False)
    for column, band in zip(grid.T, bands, strict=True):
        groups = {season: found.group(f"season:{season}:band:{band}") for season in SEASONS}
        column[0].set_title(band)
        for axes, field in zip(column, _TITLES, strict=False):
            profiles(axes, found, groups, field)
            axes.set_xlabel(_TITLES[field])
    legend(figure, *figure.axes)
    return figure


def pole_to_pole(found: Findings, levels: list[int]) -> Figure:
    figure = new_figure(0.6 + 2.4 * len(levels))
    latitudes = {each.group: each.latitude for each in found.stations}
    for (left, right), level in zip(
        figure.subplots(len(levels), 2, sharex=True, squeeze=False), levels[::-1], strict=True
    ):
        rows = [row for row in found.rows[level] if row.group in latitudes]
        x = [latitudes[row.group] for row in rows]
        drift, error = (
            _column(rows, name) for name in ("drift_percent_per_decade", "drift_2sigma")
        )
        biases(left, x, rows)
        right.errorbar(x, drift, error, fmt="o", markersize=4, capsize=2, color="C1")
        for axes, name, label in (
            (left, "bias", "bias (%), 16–84 %"),
            (right, "drift", _TITLES["drift_percent_per_decade"]),
        ):
            axes.set(xlim=(-90, 90), ylabel=label, title=found.label(level))
            if name in found.limits:
                axes.axhspan(
                    -found.limits[name], found.limits[name], color="C2", alpha=0.1, linewidth=0
                )
            zero_line(axes)
            degree_axis(axes.xaxis, "SN")
        _say_if_empty(right, drift)
    return figure


def time_series(found: Findings, level: int) -> Figure:
    """A panel a station, north to south."""
    stations = [each for each in found.stations if np.isfinite(each.difference[:, level]).any()]
    columns = 1 if len(stations) <= 3 else 2 if len(stations) <= 12 else 4
    rows = math.ceil(len(stations) / columns)
    figure = Figure((WIDTH, 0.7 + 1.7 * rows))
    margin = 0.35 / figure.get_figheight()
    figure.subplots_adjust(0.08, margin, 0.99, 1 - margin, wspace=0.2, hspace=0.35)
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    means = [means_by(each.months, each.difference[:, level])[:2] for each in stations]
    years = 1970 + np.concatenate([months for months, _ in means]) / 12
    for axes, each, (months, values) in zip(panels, stations, means, strict=False):
        reach = 1.3 * np.nanpercentile(abs(values), 97) + 0.5
        shown = np.clip(values, -reach, reach)
        axes.plot(1970 + (months + 0.5) / 12, shown, ".", markersize=4, clip_on=False)
        axes.axhline(0, color="0.4", linewidth=0.8)
        axes.set(xlim=(math.floor(years.min()), math.floor(years.max()) + 1), ylim=(-reach, reach))
        axes.set_title(each.name[:40], fontsize=9, loc="left", pad=3, parse_math=False)
        axes.xaxis.set(
            major_locator=MaxNLocator(12 // columns + 1, integer=True, prune="upper"),
            major_formatter="{x:.0f}",
        )
        axes.tick_params(labelsize=8)
    for axes in panels[len(stations) :]:
        axes.remove()
    figure.supylabel("product − ground (%)", fontsize=10, x=0.01)
    return figure


def profiles(
    axes: Axes,
    found: Findings,
    groups: Mapping[str, Mapping[int, Statistics]],
    field: str,
    colour: str = "",
) -> None:
    axis = found.product.axis
    assert axis is not None
    everything: list[float] = []
    for number, (name, rows) in enumerate(groups.items()):
        if not rows:
            continue
        levels = range(min(rows), max(rows) + 1)
        x, error = (
            np.array([getattr(rows[z], f) if z in rows else np.nan for z in levels])
            for f in (field, "drift_2sigma")
        )
        style: dict[str, Any] = (
            {"color": "k", "linewidth": 2}
            if name == "global"
            else {"color": colour or f"C{number}", "linewidth": 1}
        )
        y = axis.centres[levels.start : levels.stop]
        axes.plot(x, y, marker="o", markersize=3, label=name, **style)
        if field.startswith("drift"):
            axes.errorbar(x, y, xerr=error, fmt="none", alpha=0.5, **style)
        everything += x.tolist()
    _say_if_empty(axes, everything)
    vertical_axis(axes, axis.name)


def biases(axes: Axes, x: Any, rows: Sequence[Statistics], label: str | None = None) -> None:
    """Each with the range from the 16th to the 84th percentile."""
    bias, low, high = (_column(rows, f"{name}_percent") for name in ("bias", "q16", "q84"))
    reach = np.nan_to_num([bias - low, high - bias])
    axes.errorbar(x, bias, reach, fmt="o", markersize=4, capsize=2, label=label)


def vertical_axis(axes: Axes, name: AxisName) -> None:
    zero_line(axes, vertical=True)
    drawn = (np.isfinite(line.get_xydata()).all(axis=1).any() for line in axes.lines[:-1])
    if name == "pressure" and not any(drawn):
        axes.update_datalim([(0, 100)])  # an empty axis cannot be logarithmic
    level_axis(axes, name)


def _column(rows: Sequence[Statistics], name: str) -> Floats:
    return np.array([getattr(row, name) for row in rows])


def _say_if_empty(axes: Axes, values: Any) -> None:
    if not np.isfinite(values).any():
        axes.text(0.5, 0.7, "no result", transform=axes.transAxes, ha="center", color="0.4")

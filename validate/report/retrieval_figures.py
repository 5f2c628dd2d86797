"""The figures that Level-2 products and differences of records add to the report."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from o3cdr.arrays import Floats
from o3cdr.colocation.information import MEASURES
from o3cdr.drawing.maps import degree_axis
from o3cdr.drawing.panels import legend, new_figure, zero_line
from o3cdr.validate.findings import Findings, Pairs
from o3cdr.validate.method.influences import INFLUENCES
from o3cdr.validate.report.figures import biases, profiles, vertical_axis


def round_robin(rivals: Sequence[Findings]) -> Figure:
    figure = new_figure(4.6)
    for axes, name in zip(figure.subplots(1, 2, sharey=True), ("bias", "spread"), strict=True):
        for number, found in enumerate(rivals):
            rows = found.group("global")
            x = [getattr(row, f"{name}_percent") for row in rows.values()]
            label = found.product.name[:40].replace("$", r"\$").lstrip("_")
            hpa = [found.heights(z)[0] for z in rows]
            axes.plot(x, hpa, "o-", color=f"C{number}", markersize=3, label=label)
        axes.set_xlabel(f"{name} (%)")
        vertical_axis(axes, "pressure")
    legend(figure)
    return figure


def data_content(pairs: Pairs) -> Figure:
    figure = new_figure(3.6)
    axes, months = figure.subplots(), np.arange(min(pairs.content), max(pairs.content) + 2)
    none = 0 * next(iter(pairs.content.values()))
    read, kept = np.stack([pairs.content.get(month, none) for month in months[:-1]], axis=-1)
    share = 100 * (1 - kept / np.where(read, read, np.nan))
    edges = (
        months.astype("datetime64[M]").astype("datetime64[D]"),
        np.linspace(-90, 90, len(read) + 1),
    )
    figure.colorbar(
        axes.pcolormesh(*edges, share, vmin=0, vmax=100, cmap="cividis"), label="screened out (%)"
    )
    _by_latitude_and_time(axes)
    return figure


def information_content(found: Findings) -> Figure:
    assert found.pairs is not None
    assert found.product.axis is not None
    figure = new_figure(5.2)
    axis = found.product.axis
    names = list(MEASURES)
    panels = {"sensitivity": names[:1], "offset (km)": names[1:3], "resolution (km)": names[3:]}
    for axes, (title, own) in zip(figure.subplots(1, 3, sharey=True), panels.items(), strict=True):
        for name in own:
            low, median, high = quantiles(found.pairs.values[name])
            [line] = axes.plot(median, axis.centres, "o-", markersize=3, label=MEASURES[name])
            axes.fill_betweenx(
                axis.centres, low, high, color=line.get_color(), alpha=0.15, linewidth=0
            )
        axes.set_xlabel(title)
        vertical_axis(axes, axis.name)
        if len(own) > 1:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), frameon=False, fontsize=9)
    figure.axes[2].set_xlim(0, min(figure.axes[2].get_xlim()[1], 60))
    return figure


def reported_and_observed(found: Findings) -> Figure:
    figure, rows = new_figure(4.2), found.group("global")
    axes = figure.subplots()
    for field, label in (
        ("spread_percent", "observed spread"),
        ("reported_uncertainty_percent", "reported uncertainty"),
    ):
        profiles(axes, found, {label: rows}, field, colour=f"C{len(axes.lines) // 2}")
    axes.set_xlabel("%")
    legend(figure)
    return figure


def by_influence(found: Findings, levels: Sequence[int]) -> Figure | None:
    names = [
        n for n in INFLUENCES if any(row.group.startswith(f"{n}:") for row in found.rows[levels[0]])
    ]
    if not names:
        return None
    rows = math.ceil(len(names) / 3)
    figure = new_figure(0.5 + 2.7 * rows)
    panels = figure.subplots(rows, min(3, len(names)), sharey=True, squeeze=False).ravel()
    for axes, name in zip(panels, names, strict=False):
        every = (row.group for level in levels for row in found.rows[level])
        groups = dict.fromkeys(group for group in every if group.startswith(f"{name}:"))
        order = sorted(groups, key=lambda group: float(group.split(":")[1].split("..")[0]))
        for k, level in enumerate(levels):
            own = [row for row in found.rows[level] if row.group in groups]
            x = np.array([order.index(row.group) for row in own]) + 0.15 * (
                k - (len(levels) - 1) / 2
            )
            biases(axes, x, own, found.label(level))
        ranges = [group.split(":")[1].replace("..", "–") for group in order]
        axes.set_xticks(range(len(order)), ranges, fontsize=8, rotation=30)
        axes.set(xlabel=INFLUENCES[name][0], xlim=(-0.6, len(order) - 0.4))
        zero_line(axes)
    for axes in panels[len(names) :]:
        axes.remove()
    figure.supylabel("bias (%), 16–84 %", fontsize=10)
    legend(figure, loc="outside upper center", ncols=3)
    return figure


def difference_by_latitude(found: Findings, levels: Sequence[int]) -> Figure:
    assert found.times is not None
    figure = new_figure(0.6 + 2.9 * len(levels))
    latitudes = np.array([each.latitude for each in found.stations])
    differences = np.array([each.difference for each in found.stations])
    times, rows = _cells(found.times, 86400), _cells(latitudes, 5)
    for axes, level in zip(
        figure.subplots(len(levels), squeeze=False)[:, 0], levels[::-1], strict=True
    ):
        values = np.full((len(rows) - 1, len(times) - 1), np.nan)
        values[::2, ::2] = differences[..., level]
        reach = max(float(np.nanpercentile(abs(values), 98)), 0.01)
        edges = times.astype(np.int64).astype("datetime64[s]"), rows
        mesh = axes.pcolormesh(*edges, values, vmin=-reach, vmax=reach, cmap="RdBu_r")
        figure.colorbar(mesh, label="difference (%)", extend="both")
        axes.set_title(found.label(level))
        _by_latitude_and_time(axes)
    return figure


def quantiles(values: Floats) -> Floats:
    """The 16th, 50th and 84th percentiles of each column."""
    known = [column[np.isfinite(column)] for column in values.reshape(len(values), -1).T]
    return np.transpose(
        [np.percentile(each, [16, 50, 84]) if each.size else [np.nan] * 3 for each in known]
    )


def _cells(centres: Floats, alone: float) -> Floats:
    """Edges, with a cell between each two that is empty unless something is missing there."""
    half = (np.median(np.diff(centres)) if len(centres) > 1 else alone) / 2
    edges = np.column_stack([centres - half, centres + half]).ravel()
    touching = np.flatnonzero(np.diff(centres) < 2.5 * half)
    edges[2 * touching + 1] = edges[2 * touching + 2] = (
        centres[touching] + centres[touching + 1]
    ) / 2
    return edges


def _by_latitude_and_time(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=3)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axes.set(ylim=(-90, 90), facecolor="0.85")
    degree_axis(axes.yaxis, "SN")

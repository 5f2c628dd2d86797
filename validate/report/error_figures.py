"""The figures of the stated errors, and of the two regriddings."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from o3cdr.drawing.levels import level_axis
from o3cdr.drawing.panels import legend, new_figure
from o3cdr.validate.findings import Findings
from o3cdr.validate.method.parts import EVERYWHERE
from o3cdr.validate.method.statistics import BANDS
from o3cdr.validate.report.figures import profiles
from o3cdr.validate.stated_errors.outcomes import ErrorCheck, ErrorChecks

_LINES: dict[str, dict[str, Any]] = {
    "random_spread_percent": {"label": "observed spread", "color": "k", "marker": "o"},
    "expected_spread_percent": {"label": "expected", "color": "C3", "marker": "|"},
    "product_error_percent": {"label": "product, as stated", "color": "C0", "marker": "s"},
    "ground_error_percent": {"label": "ground", "color": "C2", "marker": "^"},
    "mismatch_percent": {"label": "mismatch", "color": "C1", "marker": "v"},
}


def error_budget(found: Findings, errors: ErrorChecks) -> Figure | None:
    names = EVERYWHERE, *(f"band:{band}" for band in reversed(BANDS))
    groups = {
        name.removeprefix("band:"): rows
        for name in names
        if (rows := {z: row for z, row in errors.group(name).items() if row.error_pairs})
    }
    if not groups:
        return None
    axis = found.product.axis
    figure = new_figure(4.8 if axis else 1.3 + 0.4 * len(groups))
    if axis:
        panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
        for axes, (name, rows) in zip(panels, groups.items(), strict=True):
            _budget(axes, list(rows.values()), axis.centres[list(rows)], "-")
            level_axis(axes, axis.name)
            axes.set_title(name)
            axes.label_outer()
    else:
        axes = figure.subplots()
        _budget(axes, [rows[0] for rows in groups.values()], list(groups), "none")
        axes.set_ylim(len(groups) - 0.5, -0.5)
    legend(figure, loc="outside upper center", ncols=len(_LINES))
    return figure


def _budget(axes: Axes, rows: list[ErrorCheck], places: Any, line: str) -> None:
    for name, style in _LINES.items():
        size = (2.5 if style["marker"] == "|" else 1) * (7 if line == "none" else 3.5)
        values = np.array([getattr(row, name) for row in rows])
        axes.plot(
            values,
            places,
            linestyle=line,
            linewidth=1,
            markersize=size,
            markeredgewidth=1.5,
            **style,
        )
    axes.set(xlabel="%", xlim=(0, None))
    axes.grid(alpha=0.3)


def two_regriddings(found: Findings, interpolated: Findings) -> Figure:
    figure = new_figure(4.2)
    groups = {
        "pseudo-inverse": found.group(EVERYWHERE),
        "interpolation": interpolated.group(EVERYWHERE),
    }
    for axes, name in zip(figure.subplots(1, 2, sharey=True), ("bias", "spread"), strict=True):
        profiles(axes, found, groups, f"{name}_percent")
        axes.set_xlabel(f"{name} (%)")
    legend(figure)
    return figure

"""A store's uncertainty by source."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from o3cdr.drawing.maps import degree_axis
from o3cdr.service.plots.view import View
from o3cdr.store.schema import SAMPLING, SYSTEMATIC

# By kind of store: the variables that are parts of `ozone_uncertainty`, and the name of its rest.
_PARTS = {
    "merged": ({"alignment_uncertainty": "alignment"}, "the sensors' means"),
    "analysis": ({"filter_uncertainty": "the filter"}, "what the kernels cannot resolve"),
    "gap-free": ({"interpolation_uncertainty": "interpolation"}, "noise"),
    "gridded": ({}, "noise"),
}
_STYLES: dict[str, dict[str, Any]] = {
    "all but systematic": {"color": "0.8", "linewidth": 6, "marker": "", "zorder": 1},
    "systematic": {"linestyle": "--"},
}


def variances(period: xr.Dataset) -> dict[str, xr.DataArray]:
    """By source, for those that are known."""
    parts, rest = _PARTS.get(period.attrs["kind"], ({}, "random"))
    found = {
        title: period[name].astype(float) ** 2 for name, title in parts.items() if name in period
    }
    rest = rest if found or not parts else "random"
    whole = period.ozone_uncertainty.astype(float) ** 2
    found = {rest: (whole - sum(found.values())).clip(0), **found}
    if SAMPLING in period:
        found["sampling"] = period[SAMPLING].astype(float) ** 2
    if len(found) > 1:
        found["all but systematic"] = whole + found.get("sampling", 0)
    if SYSTEMATIC in period:
        found["systematic"] = period[SYSTEMATIC].astype(float) ** 2
    return {title: each for title, each in found.items() if each.notnull().any()}


def budget(axes: Axes, view: View) -> None:
    period = view.dataset.isel(time=view.period)
    period = period.isel({view.vertical: view.level}) if view.vertical else period
    found = variances(period)
    for title, variance in found.items():
        percent = 100 * np.sqrt(variance.mean("longitude")) / abs(period.ozone).mean("longitude")
        style = {"marker": ".", "markersize": 3, "label": title, **_STYLES.get(title, {})}
        axes.plot(period.latitude, percent.compute(), **style)
    needed = ("noise", "sampling") * (period.attrs["kind"] == "gridded") + ("systematic",)
    lacking = ", ".join(name for name in needed if name not in found)
    unknown = f" (unknown: {lacking})" if lacking else ""
    axes.set_title(f"A cell's uncertainty by source{unknown}, {view.when}{view.where}")
    axes.set(ylabel="rms along the zone (%)", ylim=(0, None))
    degree_axis(axes.xaxis, "SN")
    axes.grid(alpha=0.3)
    if found:
        axes.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))

"""A vertical axis of pressure or altitude."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from o3cdr.arrays import Floats
from o3cdr.physics.grids import AXIS_UNITS, Axis, AxisName


def level_axis(axes: Axes, name: AxisName) -> None:
    """Upwards, and labelled in the first column of panels."""
    if name == "pressure":
        axes.set_yscale("log")
        axes.yaxis.set(
            inverted=True, major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter()
        )
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    if (spec := axes.get_subplotspec()) and spec.is_first_col():
        axes.set_ylabel(f"{name} ({AXIS_UNITS[name]})")


def level_edges(axis: Axis) -> Floats:
    """The layers' own, or else half-way between the levels."""
    centres, logarithmic = axis.centres, axis.name == "pressure"
    if axis.layered:
        edges = np.array(axis.points)
        return np.where(edges > 0, edges, centres[-1] / 2) if logarithmic else edges
    x = np.log(centres) if logarithmic else centres
    x = np.pad(x, 1, "reflect", reflect_type="odd") if len(x) > 1 else x + np.array([0.5, 0, -0.5])
    middles: Floats = (x[:-1] + x[1:]) / 2
    return np.exp(middles) if logarithmic else middles

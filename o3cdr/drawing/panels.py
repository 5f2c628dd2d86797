"""The figures of reports, and their furniture."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH = 10.5


def new_figure(height: float) -> Figure:
    return Figure((WIDTH, height), layout="constrained")


def zero_line(axes: Axes, vertical: bool = False) -> None:
    """With a faint grid."""
    (axes.axvline if vertical else axes.axhline)(0, color="0.4", linewidth=0.8)
    axes.grid(alpha=0.3)


def legend(figure: Figure, *panels: Axes, loc: Any = "outside right upper", ncols: int = 1) -> None:
    """Of the first panel, or of those given, with each label once."""
    handles = {
        label: handle
        for axes in panels or figure.axes[:1]
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles, loc=loc, ncols=ncols, frameon=False)

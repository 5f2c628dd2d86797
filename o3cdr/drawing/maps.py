"""Axes in degrees, and Natural Earth's 1:110 million coastline (see land-110m.LICENSE)."""

import json
from importlib.resources import files
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator


def as_map(axes: Axes, colour: str = "0.1") -> None:
    """Draws the coasts twice, side by side, to serve boxes that cross the date line."""
    topology = json.loads(files("o3cdr.drawing").joinpath("land-110m.json").read_text())
    scale, origin = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    lines = []
    for steps in topology["arcs"]:
        points = np.cumsum(steps, axis=0) * scale + origin
        for piece in np.split(points, np.flatnonzero(abs(np.diff(points[:, 0])) > 180) + 1):
            lines += [piece, piece + np.array([360, 0])]
    halo = withStroke(linewidth=1.4, foreground="white", alpha=0.5)  # shows on dark colours
    coast = LineCollection(lines, colors=colour, linewidths=0.5, path_effects=[halo])
    axes.add_collection(coast, autolim=False)
    axes.set_aspect("equal")
    degree_axis(axes.xaxis, "WE")
    degree_axis(axes.yaxis, "SN")


def degree(value: float, letters: str) -> str:
    value = (value + 180) % 360 - 180
    return f"{abs(value):g}°{letters[int(value > 0)] if value % 180 else ''}"


def degree_axis(axis: Any, letters: str) -> None:
    axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 3, 5, 6, 10]))
    axis.set_major_formatter(lambda value, _: degree(value, letters))

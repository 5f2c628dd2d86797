"""Natural Earth's 1:110 million coastline; see land-110m.LICENSE."""

import json
from importlib.resources import files

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke


def draw_coastlines(axes: Axes) -> None:
    """Draws the world twice, side by side, to serve boxes that cross the date line."""
    topology = json.loads(files("o3cdr.service.plots").joinpath("land-110m.json").read_text())
    scale, origin = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
    lines = []
    for steps in topology["arcs"]:
        points = np.cumsum(steps, axis=0) * scale + origin
        for piece in np.split(points, np.flatnonzero(abs(np.diff(points[:, 0])) > 180) + 1):
            lines += [piece, piece + np.array([360, 0])]
    halo = withStroke(linewidth=1.4, foreground="white", alpha=0.5)  # shows on dark colours
    coast = LineCollection(lines, colors="0.1", linewidths=0.5, path_effects=[halo])
    axes.add_collection(coast, autolim=False)

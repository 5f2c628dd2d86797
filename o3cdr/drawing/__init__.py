"""What all figures share."""

from o3cdr.drawing.levels import level_axis, level_edges
from o3cdr.drawing.maps import degree, degree_axis, draw_coastlines

__all__ = ["degree", "degree_axis", "draw_coastlines", "level_axis", "level_edges"]

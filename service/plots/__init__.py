"""Pictures of a store."""

from o3cdr.service.plots.api import PlotOptions, plot

__all__ = ["PlotOptions", "plot"]

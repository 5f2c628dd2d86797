"""Simulated records with levels."""

import numpy as np
import xarray as xr


def on_levels(field, values, name="pressure", units="hPa", shape=None, unit="mol mol-1"):
    profile = xr.DataArray(
        np.ones(len(values)) if shape is None else shape,
        {name: (name, list(values), {"units": units})},
    )
    return (field * profile).transpose("time", name, ...).assign_attrs(units=unit)


def with_layers(record, edges):
    record.pressure.attrs["bounds"] = "pressure_bounds"
    return record.assign(
        pressure_bounds=(("pressure", "bounds"), np.column_stack([edges[:-1], edges[1:]]))
    )

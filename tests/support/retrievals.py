"""HARP-format retrievals and sondes with chosen contents, and the tables of a validation."""

import csv

import netCDF4
import numpy as np

from o3cdr.ground.observations import Site
from o3cdr.service.simulation.sondes import write_sonde
from tests.support.files import COLUMN, VMR, seconds

NOON, SITE = seconds("2020-03-10T12:00"), Site("Here", 10.0, 20.0, 0, 1)
FINE = np.geomspace(1000, 8, 200)
LEVELS = np.array([1000.0, 500, 200, 100, 50, 20, 10, 3, 1])
EDGES = np.append(LEVELS, 0.1)


def truth(hpa, ripple=0.0):
    """A mixing ratio."""
    smooth = 4e-8 + 8e-6 * np.exp(-0.5 * (np.log(hpa / 10) / 1.2) ** 2)
    return smooth * (1 + ripple * np.sin(9 * np.log(hpa)))


def layer_columns(edges=EDGES, ripple=0.0):
    """In DU."""
    grids = np.geomspace(edges[:-1], edges[1:], 2000, axis=1)
    return -0.78898e6 * np.trapezoid(truth(grids, ripple), grids, axis=1)


def relative_kernel(prior):
    rows = np.arange(len(prior))
    shape = np.exp(-0.5 * ((rows[:, None] - rows + 0.4) / 0.9) ** 2)
    return 0.8 * shape / shape.sum(axis=1, keepdims=True) * np.outer(prior, 1 / prior)


def write_for_harp(path, times, latitude, longitude, **variables):
    """With HARP's own dimensions. Values lack the time axis, unless they are `(values,)`."""
    count = len(times := np.atleast_1d(times) - seconds("2000-01-01"))
    fields = {"datetime": ((times,), "s since 2000-01-01")}
    fields["latitude"] = (np.broadcast_to(latitude, count),), "degree_north"
    fields["longitude"] = (np.broadcast_to(longitude, count),), "degree_east"
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"Conventions": "HARP-1.0", "source_product": path.name})
        file.datetime_start, file.datetime_stop = times.min() / 86400, times.max() / 86400
        for name, (values, unit) in (fields | variables).items():
            values = values[0] if isinstance(values, tuple) else [values] * count
            values = np.array(values, float)
            last = f"independent_{values.shape[-1]}"
            axes = ["time", "vertical", "vertical"][: values.ndim]
            axes[-1] = last if name.endswith("bounds") else axes[-1]
            for axis, size in zip(axes, values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            variable = file.createVariable(name, "f8", axes)
            variable.units, variable[...] = unit, values
        file.createVariable("index", "i4", ["time"])[:] = np.arange(count)
    return path


def write_retrieval(
    path, layered=False, time=NOON, site=SITE, right_from=9, kernel=None, **changes
):
    """One pixel that sees the truth through a kernel, with a prior that is a third off."""
    state = layer_columns() if layered else truth(LEVELS)
    prior = state * (1 + np.cos(np.arange(len(state))) / 3)
    prior[right_from:] = state[right_from:]
    kernel = relative_kernel(prior) if kernel is None else kernel
    name, unit = (COLUMN, "DU") if layered else (VMR, "ppv")
    value = prior + np.nan_to_num(kernel) @ (state - prior)
    fields = {name: (value, unit), f"{name}_uncertainty": (0.05 * value, unit)}
    fields |= {f"{name}_apriori": (prior, unit), f"{name}_avk": (kernel, "")}
    fields["pressure"] = np.sqrt(EDGES[:-1] * EDGES[1:]) if layered else LEVELS, "hPa"
    if layered:
        fields["pressure_bounds"] = np.column_stack([EDGES[:-1], EDGES[1:]]), "hPa"
    fields = {key: field for key, field in (fields | changes).items() if field}
    return write_for_harp(path, time, site.latitude, site.longitude, **fields)


def sonde(folder, hpa=FINE, ripple=0.0, time=NOON, site=SITE, total=None):
    return write_sonde(folder / "ground", site, time, hpa, truth(hpa, ripple), total)


def table(folder, name):
    with (folder / name).open(newline="") as file:
        return list(csv.DictReader(file))

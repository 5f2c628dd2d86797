"""Small Level-2 files with chosen contents."""

import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np

from o3cdr.files.discovery import discover
from o3cdr.level2.contents import Selection, contents
from o3cdr.level2.formats import open_orbit
from o3cdr.level2.pixels import select

DU = 2241.339
O3CDR = Path(sys.executable).with_name("o3cdr")
COLUMN, VMR = "O3_column_number_density", "O3_volume_mixing_ratio"


def seconds(date):
    return np.array(date, "datetime64[ms]").astype(float) / 1000


def write_netcdf(path, variables, layout="NETCDF3_64BIT_OFFSET", **attributes):
    """`variables` maps names to (values, units). Axes of one length share a dimension."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format=layout) as file:
        file.setncatts(attributes)
        for name, (values, units) in variables.items():
            values = np.asarray(values)
            values = values.astype("i4") if values.dtype.kind == "i" else values
            axes = [f"independent_{size}" for size in values.shape]
            for axis, size in zip(axes, values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, size)
            variable = file.createVariable(name, values.dtype, axes)
            variable.FillValue = values.dtype.type(-999)
            if units is not None:
                variable.units = units
            variable[...] = values
    return path


def boxes(lat, lon, half=0.1):
    """Anticlockwise corners round centres."""
    lat, lon = np.asarray(lat, float)[:, None], np.asarray(lon, float)[:, None]
    return lat + half * np.array([-1, -1, 1, 1]), lon + half * np.array([-1, 1, 1, -1])


def write_harp(
    path, count, time="2020-03-10", lat=10.5, lon=20.5, half=0.1, source=None, **variables
):
    """Pixels at the given places. `half=None` leaves out the corners."""
    lat, lon, when = (np.broadcast_to(each, count) * 1.0 for each in (lat, lon, seconds(time)))
    fields = {
        "datetime": (when - seconds("2000-01-01"), "s since 2000-01-01"),
        "latitude": (lat, "degree_north"),
        "longitude": (lon, "degree_east"),
    }
    if half:
        corners = boxes(lat, lon, half)
        fields["latitude_bounds"] = corners[0], "degree_north"
        fields["longitude_bounds"] = corners[1], "degree_east"
    fields = {name: field for name, field in (fields | variables).items() if field}
    named = {"source_product": source} if source else {}
    return write_netcdf(path, fields, Conventions="HARP-1.0", **named)


def write_columns(path, du, sigma=1.0, **options):
    du = np.atleast_1d(du) * 1.0
    errors = sigma is not None and (np.broadcast_to(sigma, du.shape) * 1.0, "DU")
    return write_harp(
        path, len(du), **{COLUMN: (du, "DU"), f"{COLUMN}_uncertainty": errors} | options
    )


def write_ral(path, vmr, levels=(1000.0, 100.0, 10.0), attributes=None, **variables):
    vmr = np.asarray(vmr, float)
    n = len(vmr)
    lat, lon = np.full(n, 10.5), np.full(n, 20.5)
    fields = {
        "time": (np.linspace(6, 7, n), "hours"),
        "lat": (lat, "degrees_north"),
        "lon": (lon, "degrees_east"),
        "ll": (np.stack(boxes(lat, lon), axis=-1)[:, [0, 1, 3, 2]].reshape(n, 8), "degrees"),
        "levs": (np.array(levels), "hPa"),
        "o3_vmr": (vmr, "1"),
        "o3_nd": (vmr * np.array(levels) * 3e16, "cm-3"),
        "o3_error": (np.full(vmr.shape, 10.0), "%"),
    }
    fields = {name: field for name, field in (fields | variables).items() if field}
    return write_netcdf(path, fields, Data_date="2020-03-10", **attributes or {})


def source(path):
    [found] = discover(path).files.values()
    return found


def read(path, variable=None, axis=None, **limits):
    """A file's screened pixels."""
    with open_orbit(source(path)) as orbit:
        held = contents(orbit, variable)
        axis = axis or next(iter(held.axes), None)
        return select(orbit, Selection(held.variable, axis, limits), held.has_corners)


def harp_convert(path, to, operations=""):
    subprocess.run(
        ["harpconvert", *(["-a", operations] if operations else []), path, to], check=True
    )
    return to


def damage_ozone(path):
    """Spoil a Sentinel-5P file so that it opens and has times, but its ozone cannot be read."""
    import h5py

    with h5py.File(path) as file:
        chunk = file["PRODUCT/ozone_total_vertical_column"].id.get_chunk_info(0)
    with path.open("r+b") as file:
        file.seek(chunk.byte_offset + chunk.size // 2)
        file.write(b"spoilt" * 4)
    return path

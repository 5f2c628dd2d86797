"""Look at stores as a user without o3cdr would."""

from hashlib import sha256

import xarray as xr

from tests.support.files import DU


def load(store):
    return xr.open_zarr(str(store), chunks=None).load()


def cell_du(store, name="ozone", lat=10.5, lon=20.5):
    """One cell's values through time."""
    return list(load(store)[name].sel(latitude=lat, longitude=lon).values.astype(float) * DU)


def periods(store, unit="M"):
    return [str(time) for time in load(store).time.values.astype(f"datetime64[{unit}]")]


def content(store):
    """A digest of every file, apart from the provenance, which names the inputs."""
    files = (path for path in store.rglob("*") if path.is_file() and "provenance" not in path.parts)
    return {str(path.relative_to(store)): sha256(path.read_bytes()).hexdigest() for path in files}


def stamps(store):
    return {path: path.stat().st_mtime_ns for path in store.rglob("*") if path.is_file()}

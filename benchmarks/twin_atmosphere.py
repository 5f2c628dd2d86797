"""A simulated ozone layer that real winds move, level by level, and that is made and lost.

None of the analysis's code or assumptions is used. ERA5's winds of one moment drift eastwards as
weather does. Each layer relaxes to the zonal mean of a day of MLS, and its sources and sinks are
that day's departures from the mean, scattered at random along their latitudes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
import xarray as xr
from scipy import ndimage, sparse

from o3cdr.arrays import Floats
from o3cdr.physics.times import DAY, HOUR, parse_date
from o3cdr.physics.units import MOL_M2_PER_HPA

START = parse_date("2015-03-10")
EDGES = np.array([1000, 450, 250, 170, 100, 70, 50, 30, 20, 10, 5, 3, 2, 1, 0.3])  # as retrieved
FINE_EDGES = np.exp(np.interp(np.arange(29) / 2, np.arange(15), np.log(EDGES)))  # the truth's
FINE_HPA = np.sqrt(FINE_EDGES[1:] * FINE_EDGES[:-1])
AIR = -np.diff(FINE_EDGES) * MOL_M2_PER_HPA  # mol m-2 for a mixing ratio of 1
_LIFE_DAYS = np.exp(np.interp(np.log(FINE_HPA), np.log([1, 10, 50, 500]), np.log([0.5, 8, 30, 8])))
_STEP_S, _SPIN_UP_DAYS, _SOURCE_DAYS = 2 * HOUR, 6, 2
_DRIFT = 12 / DAY  # degrees a second
_EARTH_M = 6371e3
_LOWEST_MLS_HPA, _TROPOSPHERE_SPREAD = 262, 0.2


@dataclass(frozen=True)
class LimbDay:
    """Logarithms of mixing ratios, on the truth's layers."""

    latitude: Floats
    profiles: Floats

    @classmethod
    def read(cls, path: Path) -> Self:
        with h5py.File(path) as file:
            swath = file["HDFEOS/SWATHS/O3"]
            hpa, latitude = (swath[f"Geolocation Fields/{n}"][:] for n in ("Pressure", "Latitude"))
            vmr, status = (swath[f"Data Fields/{n}"][:] for n in ("L2gpValue", "Status"))
        good = status % 2 == 0
        calmer = ndimage.uniform_filter1d(vmr[good].astype(float), 3, axis=0)  # less of its noise
        log = np.log(np.maximum(calmer, 0.15 * np.median(calmer, axis=0).clip(1e-9)))
        return cls(
            latitude[good], np.array([np.interp(-np.log(FINE_HPA), -np.log(hpa), p) for p in log])
        )

    def zonal(self, latitude: Floats) -> Floats:
        """(latitude, layer)"""
        weights = np.exp(-0.5 * ((latitude[:, np.newaxis] - self.latitude) / 4) ** 2)
        means: Floats = weights @ self.profiles / weights.sum(axis=1, keepdims=True)
        return means

    def scattered(self, shape: tuple[int, int], random: np.random.Generator) -> Floats:
        """(layer, row, column) departures, about 1300 km across."""
        lattice = np.linspace(90, -90, 16)
        nearest = np.argsort(abs(lattice[:, np.newaxis] - self.latitude), axis=1)[:, :200]
        chosen = random.permuted(nearest, axis=1)[:, :30]
        at = self.latitude[chosen.ravel()]
        departures = self.profiles[chosen] - self.zonal(at).reshape(16, 30, -1)
        low = FINE_HPA > _LOWEST_MLS_HPA
        departures[..., low] = _TROPOSPHERE_SPREAD * (
            0.8 * random.normal(size=(16, 30, 1)) + 0.6 * random.normal(size=(16, 30, low.sum()))
        )
        for row, count in enumerate(np.ceil(30 * np.cos(np.radians(lattice)) + 1e-9).clip(1, 30)):
            departures[row] = departures[row, np.arange(30) * int(count) // 30]
        rows, columns = np.meshgrid(
            np.linspace(0, 15, shape[0]), np.arange(shape[1]) * 30 / shape[1], indexing="ij"
        )
        field = _cubic(rows, columns, (16, 30)) @ departures.reshape(16 * 30, -1)
        return np.asarray(field.T).reshape(-1, *shape)


@dataclass(frozen=True)
class Atmosphere:
    winds: xr.Dataset  # at the start
    vmr: Any  # (time, layer, row, column) from the north, on a grid that drifts with the winds

    @classmethod
    def run(cls, winds: xr.Dataset, limb: LimbDay, days: int, seed: int) -> Self:
        random, shape = np.random.default_rng(seed), winds.u.shape[1:]
        levels = winds.assign_coords(level=np.log(winds.level.astype(float)))
        own = levels.interp(level=np.log(FINE_HPA.clip(1)))
        moves = [_advection(u, v) for u, v in zip(own.u.values, own.v.values, strict=True)]
        mean = limb.zonal(winds.latitude.values).T[..., np.newaxis]
        life = _LIFE_DAYS[:, np.newaxis, np.newaxis]
        rate = np.sqrt((1 / life + 1 / _SOURCE_DAYS) / life)  # keeps up MLS's spread in still air
        count = (days + _SPIN_UP_DAYS) // _SOURCE_DAYS + 2
        sources = [rate * limb.scattered(shape, random) for _ in range(count)]
        log, kept, dt = mean + sources[-1] / rate, [], _STEP_S / DAY
        for step in range(round((days + _SPIN_UP_DAYS) / dt) + 1):
            if step >= round(_SPIN_UP_DAYS / dt):
                kept.append(np.exp(log).astype(np.float32))
            k, part = divmod(step * dt / _SOURCE_DAYS, 1)
            log = np.array([move(layer) for move, layer in zip(moves, log, strict=True)])
            log += dt * ((1 - part) * sources[int(k)] + part * sources[int(k) + 1])
            log += (mean - log) * -np.expm1(-dt / life)
        return cls(winds, np.array(kept))

    def layers(self, time: Floats, latitude: Floats, longitude: Floats) -> Floats:
        """(place, layer) in mol m-2, on the truth's own layers."""
        steps, _, rows, columns = self.vmr.shape
        places = (
            ((time - START) / _STEP_S).clip(0, steps - 1),
            (90 - latitude) / 180 * (rows - 1),
            (longitude - _DRIFT * (time - START)) % 360 / 360 * columns,
        )
        total: Floats = np.zeros((len(time), len(AIR)))
        for corner in np.ndindex(2, 2, 2):
            t, j, i = (np.floor(x).astype(int) + c for x, c in zip(places, corner, strict=True))
            weight = np.prod([abs(1 - c - x % 1) for x, c in zip(places, corner, strict=True)], 0)
            there = self.vmr[t.clip(max=steps - 1), :, j.clip(max=rows - 1), i % columns]
            total += weight[:, np.newaxis] * there * AIR
        return total

    def write_winds(self, path: Path) -> None:
        """What the analysis is told: every six hours, at 3 degrees, on 11 of the 37 levels."""
        every = round(3 / float(self.winds.longitude[1]))
        coarse = self.winds.sel(level=[1, 3, 7, 20, 50, 100, 150, 200, 300, 500, 850])
        coarse = coarse.isel(latitude=np.s_[::every], longitude=np.s_[::every]).astype("f4")
        times = START + 6 * HOUR * np.arange((len(self.vmr) - 1) * _STEP_S // (6 * HOUR) + 1)
        moved = xr.concat([coarse.roll(longitude=k) for k in range(len(times))], "time")
        moved.attrs = {"comment": "Simulated data, made by o3cdr."}
        moved.assign_coords(time=times.astype("datetime64[s]")).to_netcdf(path)


def real_winds(folder: Path, every: int = 1, mirrored: bool = False) -> xr.Dataset:
    """ERA5's of 23 January 2005, at `every` 1.5 degrees. `mirrored` swaps the hemispheres."""
    parts = [xr.load_dataset(folder / f"2005-01-23-0000-{name}.nc")[name] for name in "uv"]
    if mirrored:
        parts = [x.copy(data=s * x.values[:, ::-1]) for x, s in zip(parts, (1, -1), strict=True)]
    winds = xr.Dataset({x.name: x.drop_vars("time") for x in parts}).drop_encoding()
    return winds.isel(latitude=np.s_[::every], longitude=np.s_[::every])


def _advection(u: Floats, v: Floats) -> Callable[[Floats], Floats]:
    """One step: trajectories of twelve parts along great circles, then monotone bicubic."""
    rows, columns = u.shape
    lat, lon = np.meshgrid(
        np.radians(np.linspace(89.99, -89.99, rows)),
        2 * np.pi * np.arange(columns) / columns,
        indexing="ij",
    )
    u = u - np.radians(_DRIFT) * _EARTH_M * np.cos(lat)

    def indices() -> tuple[Floats, Floats]:
        return (0.5 - lat / np.pi) * (rows - 1), lon % (2 * np.pi) / (2 * np.pi) * columns

    for _ in range(12):
        east, north = (
            ndimage.map_coordinates(wind, indices(), order=1, mode="grid-wrap") for wind in (u, v)
        )
        arc, way = np.hypot(east, north) * _STEP_S / 12 / _EARTH_M, np.arctan2(-east, -north)
        sine = np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(way)
        lon = lon + np.arctan2(
            np.sin(way) * np.sin(arc) * np.cos(lat), np.cos(arc) - np.sin(lat) * sine
        )
        lat = np.arcsin(sine.clip(-1, 1))
    matrix = _cubic(*indices(), (rows, columns))
    corners = matrix.indices.reshape(-1, 16).T[[5, 6, 9, 10]]

    def move(field: Floats) -> Floats:
        around = field.take(corners)
        moved: Floats = (matrix @ field.ravel()).clip(around.min(axis=0), around.max(axis=0))
        return moved.reshape(field.shape)

    return move


def _cubic(rows: Floats, columns: Floats, shape: tuple[int, int]) -> Any:
    """Lagrange interpolation on a grid that has both poles, as a sparse matrix."""

    def stencil(x: Floats) -> tuple[Any, Floats]:
        f = x.reshape(-1, 1) % 1
        weights = [
            -f * (f - 1) * (f - 2) / 6,
            (f * f - 1) * (f - 2) / 2,
            -f * (f + 1) * (f - 2) / 2,
            f * (f * f - 1) / 6,
        ]
        return np.floor(x).astype(int).reshape(-1, 1) + np.arange(-1, 3), np.hstack(weights)

    (j, along), (i, across), last = stencil(rows), stencil(columns), shape[0] - 1
    turn = ((j < 0) | (j > last)) * (shape[1] // 2)
    j = last - abs(last - abs(j))
    cells = j[..., None] * shape[1] + (i[:, None] + turn[..., None]) % shape[1]
    values = (along[..., None] * across[:, None]).ravel()
    starts = 16 * np.arange(rows.size + 1)
    return sparse.csr_array((values, cells.ravel(), starts), (rows.size, shape[0] * shape[1]))

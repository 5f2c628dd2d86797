"""A harder twin experiment, whose truth real winds move: `python -m benchmarks.twin_hard DATA`.

DATA is the folder of real files that the tests use, with `winds` and `l2_limb`.
"""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from benchmarks import twin_sensors
from benchmarks.twin_atmosphere import EDGES, START, Atmosphere, LimbDay, real_winds
from o3cdr.arrays import Floats
from o3cdr.cluster.connection import connect
from o3cdr.merge import AnalysisResult, analyse
from o3cdr.options import ClusterOptions
from o3cdr.physics.times import DAY
from o3cdr.store.schema import SYSTEMATIC

_DAYS, _SPIN_UP_DAYS = 8, 2


class World(NamedTuple):
    truth_day: str  # of MLS
    prior_day: str
    mirrored: bool  # whether the winds' hemispheres are swapped
    seed: int
    prior_errors: tuple[float, ...]

    def atmosphere(self, data: Path, days: int, every: int = 1) -> Atmosphere:
        winds = real_winds(data / "winds", every, self.mirrored)
        return Atmosphere.run(winds, _limb(data, self.truth_day), days, self.seed)

    def prior(self, data: Path, error: float) -> Floats:
        seed = self.seed + round(100 * error)
        return twin_sensors.wrong_prior(_limb(data, self.prior_day), error, seed)


WORLDS = {
    "tuning": World("2024d106", "2020d125", False, 0, (0, 0.15, 0.4)),
    "held out": World("2020d125", "2024d107", True, 1000, (0.2,)),
}


class Score(NamedTuple):
    """By layer, and over the globe by area, after the spin-up."""

    percent: Floats  # the rms error
    ratio: Floats  # the rms of the error over `ozone_uncertainty`
    whole_ratio: Floats  # the same with the systematic uncertainty, where there is one


def score(result: AnalysisResult, air: Atmosphere) -> Score:
    store = result.open().sel(
        time=slice(np.datetime64(int(START + _SPIN_UP_DAYS * DAY), "s"), None)
    )
    latitude, longitude = (x.values.ravel() for x in xr.broadcast(store.latitude, store.longitude))
    times = store.time.values.astype("datetime64[s]").astype(float)
    fine = np.array(
        [air.layers(time + 0 * latitude.astype(float), latitude, longitude) for time in times]
    )
    truth = twin_sensors.coarse(fine) if store.ozone.ndim > 3 else fine.sum(axis=2, keepdims=True)
    truth, area = truth.swapaxes(1, 2), np.cos(np.radians(latitude))
    ozone, stated = (store[n].values.reshape(truth.shape) for n in ("ozone", "ozone_uncertainty"))
    systematic = np.nan_to_num(store.get(SYSTEMATIC, 0 * store.ozone)).reshape(truth.shape)
    scales = truth / 100, stated, np.hypot(stated, systematic)
    squares = (((ozone - truth) / scale) ** 2 for scale in scales)
    return Score(*(np.sqrt(each.mean(axis=0) @ area / area.sum()) for each in squares))


def _limb(data: Path, day: str) -> LimbDay:
    [path] = (data / "l2_limb").glob(f"MLS-Aura_L2GP-O3_*_{day}.he5")
    return LimbDay.read(path)


def _row(title: str, values: Floats, digits: int = 2) -> None:
    print(f"| {title} |", *(f"{each:.{digits}f} |" for each in values), flush=True)


def _columns(folder: Path, name: str, air: Atmosphere, winds: Path) -> None:
    twin_sensors.write_columns(folder, air, _DAYS, (200, 30))
    for title, options in {
        "winds and ground": {"winds": winds, "reference": folder / "ground"},
        "ground": {"reference": folder / "ground"},
        "winds": {"winds": winds},
        "neither": {},
    }.items():
        orbits = [folder / "A", folder / "B"]
        result = analyse(orbits, folder / f"{title}.zarr", resolution=3, systematic=1, **options)
        _row(
            f"{name}, columns, {title}: rms %, ratio, whole ratio",
            np.concatenate(score(result, air)),
        )


def _profiles(folder: Path, name: str, air: Atmosphere, winds: Path, prior: Floats) -> None:
    twin_sensors.write_profiles(folder, air, _DAYS, (70, 10), prior)
    for title, ground in {"no ground": [], "sondes": [folder / "ground"]}.items():
        options = {"winds": winds, "reference": ground, "resolution": "6x9", "radius_km": 200}
        result = analyse([folder / "A", folder / "B"], folder / f"{title}.zarr", **options)
        percent, ratio, _ = score(result, air)
        _row(f"{name}, {title}: rms %", percent, 1)
        _row(f"{name}, {title}: ratio", ratio)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--world", choices=WORLDS, help="Default: both")
    given = parser.parse_args()
    _row("layers' tops in hPa", EDGES[1:], 1)
    for name in [given.world] if given.world else WORLDS:
        with tempfile.TemporaryDirectory() as place, connect(ClusterOptions.checked()):
            world, folder = WORLDS[name], Path(place)
            air = world.atmosphere(given.data, _DAYS)
            air.write_winds(winds := folder / "winds.nc")
            _columns(folder / "columns", name, air, winds)
            for error in world.prior_errors:
                title, prior = f"{name}, prior off by {error:.0%}", world.prior(given.data, error)
                _profiles(folder / str(error), title, air, winds, prior)


if __name__ == "__main__":
    main()

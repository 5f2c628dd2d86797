"""A harder twin experiment, whose truth real winds move: `python -m benchmarks.twin_hard DATA`.

DATA is the folder of real files that the tests use, with `winds` and `l2_limb`.
"""

import argparse
import itertools
import logging
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from benchmarks import twin_sensors
from benchmarks.twin import SENSORS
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
    "tuning-1": World("2024d106", "2020d125", False, 0, (0, 0.15, 0.4)),
    "tuning-2": World("2020d125", "2024d107", True, 1000, (0.2,)),
    "tuning-3": World("2024d107", "2009d122", False, 2000, (0.1, 0.3)),
    "held-out-1": World("2009d122", "2024d106", True, 3000, (0.05, 0.25)),
    "held-out-2": World("2020d125", "2009d122", False, 4000, (0.15, 0.35)),
}


class Score(NamedTuple):
    """By layer, and over the globe by area, after the spin-up."""

    percent: Floats  # the rms error
    ratio: Floats  # the rms of the error over `ozone_uncertainty`
    whole_ratio: Floats  # the same with the systematic uncertainty, where there is one


def score(result: AnalysisResult, air: Atmosphere, since_day: int = _SPIN_UP_DAYS) -> Score:
    store = result.open().sel(time=slice(np.datetime64(int(START + since_day * DAY), "s"), None))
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


def _pooled(ratios: list[Floats]) -> Floats:
    rms: Floats = np.sqrt(np.mean(np.square(ratios), axis=0))
    return rms


class Trial(NamedTuple):
    name: str
    air: Atmosphere
    days: int
    winds: Path
    fine: bool  # whether on the default grids

    def columns(self, folder: Path) -> None:
        twin_sensors.write_columns(folder, self.air, self.days, self._column_pixels)
        for title, options in {
            "winds and ground": {"winds": self.winds, "reference": folder / "ground"},
            "ground": {"reference": folder / "ground"},
            "winds": {"winds": self.winds},
            "neither": {},
        }.items():
            found = np.concatenate(self._of_columns(folder, title, systematic=1, **options))
            _row(f"{self.name}, columns, {title}: rms %, ratio, whole ratio", found)

    def biases(self, folder: Path) -> None:
        """Each sensor reads 2 % high or low, and says so. One case cannot test such an error."""
        ratios: dict[str, list[Floats]] = {"winds": [], "neither": []}
        for biases in itertools.product((-0.02, 0.02), repeat=2):
            sensors = {n: (b, *SENSORS[n][1:]) for n, b in zip(SENSORS, biases, strict=True)}
            own = folder / str(biases)
            twin_sensors.write_columns(own, self.air, self.days, self._column_pixels, sensors)
            for title, winds in zip(ratios, ([self.winds], []), strict=True):
                ratios[title] += [self._of_columns(own, title, systematic=2, winds=winds)[2]]
        for title, each in ratios.items():
            _row(f"{self.name}, biases of either sign, {title}: whole ratio", _pooled(each))

    def profiles(self, folder: Path, case: str, prior: Floats) -> dict[str, Floats]:
        twin_sensors.write_profiles(folder, self.air, self.days, (70, 10), prior)
        options = {"winds": self.winds, "resolution": None if self.fine else "6x9"}
        orbits, ratios = [folder / "A", folder / "B"], {}
        for title, ground in {"no ground": [], "sondes": [folder / "ground"]}.items():
            store = folder / f"{title}.zarr"
            result = analyse(orbits, store, reference=ground, radius_km=200, **options)
            percent, ratios[title], _ = score(result, self.air)
            _row(f"{self.name}, {case}, {title}: rms %", percent, 1)
            _row(f"{self.name}, {case}, {title}: ratio", ratios[title])
            if self.days > _DAYS:
                last = score(result, self.air, self.days - 4).ratio
                _row(f"{self.name}, {case}, {title}: ratio in the last four days", last)
        return ratios

    @property
    def _column_pixels(self) -> tuple[int, int]:
        return (400, 60) if self.fine else (200, 30)

    def _of_columns(self, folder: Path, title: str, **options: Any) -> Score:
        orbits, resolution = [folder / "A", folder / "B"], None if self.fine else 3
        store = folder / f"{title}.zarr"
        return score(analyse(orbits, store, resolution=resolution, **options), self.air)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--worlds", nargs="+", choices=WORLDS, default=list(WORLDS))
    parts = ["columns", "biases", "profiles"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--days", type=int, default=_DAYS)
    parser.add_argument("--fine", action="store_true", help="on the default grids")
    given, ratios = parser.parse_args(), []
    logging.getLogger("o3cdr").setLevel(logging.ERROR)
    _row("layers' tops in hPa", EDGES[1:], 1)
    for name in given.worlds:
        with tempfile.TemporaryDirectory() as place, connect(ClusterOptions.checked()):
            world, folder = WORLDS[name], Path(place)
            air = world.atmosphere(given.data, given.days)
            air.write_winds(folder / "winds.nc")
            trial = Trial(name, air, given.days, folder / "winds.nc", given.fine)
            if "columns" in given.parts:
                trial.columns(folder / "columns")
            if "biases" in given.parts:
                trial.biases(folder / "biases")
            if "profiles" in given.parts:
                for error in world.prior_errors:
                    case, prior = f"prior off by {error:.0%}", world.prior(given.data, error)
                    ratios.append(trial.profiles(folder / str(error), case, prior))
    for title in ratios[0] if ratios else ():
        _row(f"all cases, {title}: ratio", _pooled([each[title] for each in ratios]))


if __name__ == "__main__":
    main()

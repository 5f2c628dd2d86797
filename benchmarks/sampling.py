"""Real over stated sampling errors: thin a field, grid it, and compare with its full mean.

python -m benchmarks.sampling [FOLDER]

The folder has the real files that the tests use. Without it, only simulated fields are thinned.
"""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from o3cdr.arrays import Floats, Mask
from o3cdr.binning.placement import in_blocks
from o3cdr.binning.sampling.sums import SamplingAccumulator
from o3cdr.binning.sampling.variables import with_sampling
from o3cdr.binning.sums import Accumulator
from o3cdr.files.discovery import discover
from o3cdr.level2.contents import Selection, contents
from o3cdr.level2.formats import open_orbit
from o3cdr.level2.pixels import select
from o3cdr.physics.grids import GLOBE, Grid
from o3cdr.physics.sampling import cells_of
from o3cdr.physics.sun import solar_zenith_angle
from o3cdr.physics.times import DAY, parse_date
from o3cdr.physics.units import DU_PER_MOL_M2
from o3cdr.records import open_record
from o3cdr.store.schema import SAMPLING

NOVEMBER = parse_date("2020-11-01")


class Points(NamedTuple):
    """A field, known at every one of these. Each stands for an `area`."""

    day: Floats  # since the period began
    latitude: Floats
    longitude: Floats
    value: Floats  # (point, level)
    area: Floats
    sigma: Floats | None = None  # of the noise that the values have already


class Ratios(NamedTuple):
    cells: int
    of_rms: float  # the rms miss over the rms stated error
    within_two_sigma: float
    noise_alone: float  # the rms miss over the rms of `ozone_uncertainty`


def misses(
    points: Points, seen: Mask, cell: tuple[float, float], noise: float = 3.0, seed: int = 0
) -> Floats:
    """(miss, noise, sampling error) of each cell that was seen, as shares of its full mean."""
    grid, days = Grid.over(GLOBE, cell), int(points.day.max()) + 1
    levels, random = points.value.shape[1], np.random.default_rng(seed)
    value = points.value[seen]
    if points.sigma is None:
        sigma = np.full(value.shape, noise)
        value = random.normal(value, sigma)
    else:
        sigma = points.sigma[seen]
    places = points.latitude[seen], points.longitude[seen]
    sums = Accumulator(grid.size, levels, False, SamplingAccumulator(grid, levels, False))
    blocks = in_blocks(grid, *places, np.ones(len(value), bool))
    sums.add(blocks, value, sigma, DAY * points.day[seen], places=places)
    found = with_sampling(sums.sums(), grid, (0, days * DAY), False)
    cells, there = cells_of(grid, points.latitude, points.longitude), np.isfinite(points.value)
    weighted = np.where(there, [points.value, there], 0) * points.area[:, np.newaxis]
    total, area = ([np.bincount(cells, z, grid.size) for z in each.T] for each in weighted)
    truth = np.array(total) / np.where(np.array(area) > 0, area, np.nan)
    shares = np.array([found["ozone"] - truth, found["ozone_uncertainty"], found[SAMPLING]]) / truth
    return np.asarray(shares[:, np.isfinite(shares[0])])


def ratios(*parts: Floats) -> Ratios:
    miss, noise, sampling = np.concatenate(parts, axis=1)
    stated = np.hypot(noise, sampling)
    real, whole, of_noise = (np.sqrt(np.mean(each**2)) for each in (miss, stated, noise))
    covered = float(np.mean(abs(miss) <= 2 * stated))
    return Ratios(len(miss), real / whole, covered, real / of_noise if of_noise else np.inf)


def on_grid(field: Floats, latitude: Floats, longitude: Floats) -> Points:
    """Of a (day, row, column) field, at noon."""
    day, lat, lon = (
        each.ravel()
        for each in np.meshgrid(np.arange(len(field)) + 0.5, latitude, longitude, indexing="ij")
    )
    return Points(day, lat, lon, field.reshape(-1, 1), np.cos(np.radians(lat)))


def simulated(
    weather: float = 15,
    persistence: float = 0,
    trend: float = 0,
    gradient: float = 0,
    seed: int = 0,
) -> Points:
    """30 days on 2 degrees, in DU: waves, a change a day, and one a degree towards the poles."""
    random = np.random.default_rng(seed)
    latitude, longitude = np.arange(-79, 80, 2.0), np.arange(-179, 180, 2.0)
    along = np.exp(1j * np.radians(np.outer(np.arange(1, 9), longitude))) / np.arange(1, 9)[:, None]
    across = np.exp(1j * np.radians(np.outer(latitude, np.arange(-24, 25, 2))))
    sizes = random.normal(size=(30, 25, 8, 2)) @ np.array([1, 1j])
    for day in range(1, 30):
        sizes[day] = persistence * sizes[day - 1] + np.sqrt(1 - persistence**2) * sizes[day]
    waves = (across @ sizes @ along).real
    days = np.arange(30)[:, None, None] - 14.5
    field = 300 + weather * waves / waves.std() + trend * days + gradient * abs(latitude)[:, None]
    return on_grid(field, latitude, longitude)


def at_random(points: Points, share: float, seed: int = 1) -> Mask:
    """Evenly over the globe."""
    return np.random.default_rng(seed).random(len(points.day)) < share * points.area


def on_days(points: Points, count: int, seed: int = 2) -> Mask:
    """Each box of 20 degrees has its own."""
    chosen = (
        np.random.default_rng(seed).random((9 * 18, int(points.day.max()) + 1)).argsort() < count
    )
    boxes = cells_of(Grid.over(GLOBE, (20, 20)), points.latitude, points.longitude)
    return np.asarray(chosen[boxes, points.day.astype(int)])


def in_part(points: Points, degrees: float, share: float = 1 / 3) -> Mask:
    """The southern part of each cell."""
    return np.asarray((points.latitude + 90) % degrees < share * degrees)


def in_sunlight(points: Points, each_day: int = 14) -> Mask:
    """The tracks of a limb sensor that needs the Sun, while the northern polar night grows."""
    noon = NOVEMBER + DAY * points.day - 240 * points.longitude
    step = 360 / each_day
    track = (points.longitude + 9 * points.day.astype(int)) % step < np.diff(
        np.unique(points.longitude)[:2]
    )
    return np.asarray(track & (solar_zenith_angle(noon, points.latitude, points.longitude) < 85))


def near_the_night(points: Points) -> Points:
    kept = (points.latitude > 40) & (points.latitude < 80)
    return Points(*(each[kept] for each in points[:5]))


def repeated(experiment: Callable[[int], Floats], times: int) -> Ratios:
    return ratios(*map(experiment, range(times)))


def simulations() -> Iterator[tuple[str, Ratios]]:
    def case(seen: Callable[[Points], Mask], noise: float = 3, **field: float) -> Ratios:
        fields = (simulated(seed=seed, **field) for seed in range(3))
        return ratios(*(misses(f, seen(f) & at_random(f, 0.6), (10, 10), noise) for f in fields))

    def limb(cell: tuple[float, float], seed: int) -> Floats:
        field = near_the_night(simulated(15, 0.7, 0.5, 3, seed))
        return misses(field, in_sunlight(field), cell, 9, seed)

    yield "even", case(lambda f: f.day > 0, persistence=0.7)
    yield "even, no noise", case(lambda f: f.day > 0, 1e-3, persistence=0.7)
    yield "6 days, weather that is new each day", case(lambda f: on_days(f, 6))
    yield "6 days, weather that persists", case(lambda f: on_days(f, 6), persistence=0.8)
    yield "2 days", case(lambda f: on_days(f, 2), persistence=0.7)
    yield "1 day", case(lambda f: on_days(f, 1), persistence=0.7)
    yield "last 12 days, 0.8 DU a day", case(lambda f: f.day > 18, weather=3, trend=0.8)
    yield "last 4 days, 0.8 DU a day", case(lambda f: f.day > 26, weather=3, trend=0.8)
    yield "last 4 days, weather alone", case(lambda f: f.day > 26, persistence=0.7)
    yield "last 12 days, trend and weather", case(lambda f: f.day > 18, persistence=0.7, trend=0.8)
    yield "last 12 days, weather alone", case(lambda f: f.day > 18, persistence=0.7)
    yield "a third of a cell, 2 DU a degree", case(lambda f: in_part(f, 10), gradient=2)
    yield "limb by the polar night, zones", repeated(lambda k: limb((10, 360), k), 12)
    yield "limb by the polar night, 10 x 20", repeated(lambda k: limb((10, 20), k), 3)


def daily_grid(path: Path) -> Points:
    """In the cells of 10 degrees that it fills to nine tenths: of others, the mean is unknown."""
    ozone = open_record(path).ozone.load() * DU_PER_MOL_M2
    points = on_grid(ozone.values, ozone.latitude.values, ozone.longitude.values)
    cells = cells_of(Grid.over(GLOBE, (10, 10)), points.latitude, points.longitude)
    there = np.isfinite(points.value[:, 0])
    kept = there & (np.bincount(cells, there)[cells] >= 90)
    return Points(*(each[kept] for each in points[:5]))


def limb_day(path: Path) -> Points:
    """From 100 to 1 hPa, in the zones that it spans."""
    [source] = discover(path).files.values()
    with open_orbit(source) as orbit:
        axis = contents(orbit, "vmr").axes[0]
        pixels = select(orbit, Selection("vmr", axis, {}), False)
    levels, kept = (axis.centres < 101) & (axis.centres > 0.99), pixels.keep
    kept &= abs(pixels.latitude) < 80
    value, sigma = (each[kept][:, levels].astype(float) for each in (pixels.value, pixels.sigma))
    places = (each[kept].astype(float) for each in (pixels.latitude, pixels.longitude))
    noon = np.full(len(value), 0.5)
    return Points(noon, next(places), next(places), value, 2 * noon, sigma)


def era5_months(path: Path) -> list[Points]:
    """Its steps are four days apart. Thirty of them stand for the days of a month."""
    ozone = open_record(path).ozone.load() * DU_PER_MOL_M2
    places = ozone.latitude.values, ozone.longitude.values
    return [on_grid(ozone.values[first : first + 30], *places) for first in (0, 29, 58)]


def era5_place(path: Path) -> list[Points]:
    """One place, twice a day through a year, on the levels of the stratosphere."""
    with xr.open_dataset(path) as file:
        ozone = file.o3.values[:, 20:70, 0, 0].astype(float)
    day, one = np.arange(60) / 2 + 0.25, np.ones(60)
    return [Points(day, one, one, ozone[k : k + 60], one) for k in range(0, 670, 60)]


def real(folder: Path) -> Iterator[tuple[str, Ratios]]:
    def case(fields: list[Points], seen: Callable[[Points], Any], cell: Any) -> Ratios:
        return ratios(*(misses(f, seen(f), cell, 0.0) for f in fields))

    def regular(points: Points) -> Mask:
        return np.asarray((points.latitude // 1 + 2 * (points.longitude // 1)) % 7 == 0)

    nasa = sorted((folder / "gridded_more/nasa_daily").iterdir())
    for name, path in zip(("OMI", "OMPS"), nasa, strict=True):
        day = [daily_grid(path)]
        yield f"{name}: a tenth at random", case(day, lambda f: at_random(f, 0.1), (10, 10))
        yield f"{name}: every seventh", case(day, regular, (10, 10))
        yield f"{name}: a third of a cell", case(day, lambda f: in_part(f, 10), (10, 10))
        yield (
            f"{name}: its middle fifth",
            case(day, lambda f: abs(f.latitude % 10 - 5) < 1, (10, 10)),
        )
        yield f"{name}: narrow swaths", case(day, lambda f: f.longitude % 26 < 9, (10, 10))
    months = era5_months(folder / "gridded_more/era5/era5_tco3_1980.nc")
    yield "ERA5: even", case(months, lambda f: at_random(f, 0.3), (10, 10))
    yield "ERA5: 6 days", case(months, lambda f: on_days(f, 6), (10, 10))
    yield "ERA5: last 12 days", case(months, lambda f: f.day > 18, (10, 10))
    yield "ERA5: last 4 days", case(months, lambda f: f.day > 26, (10, 10))
    yield "ERA5: last 4 days, zones", case(months, lambda f: f.day > 26, (10, 360))
    yield "ERA5: a third of a cell", case(months, lambda f: in_part(f, 15), (15, 15))
    north = [near_the_night(each) for each in months]
    yield "ERA5: limb by the polar night", case(north, in_sunlight, (10, 20))
    place = era5_place(folder / "gridded_more/era5/era5_06.nc")
    yield "ERA5, one place: 6 days", case(place, lambda f: f.day // 1 % 5 == 2, (10, 10))
    yield "ERA5, one place: last 12 days", case(place, lambda f: f.day > 18, (10, 10))
    days = [limb_day(path) for path in sorted((folder / "l2_limb").glob("MLS*"))]
    zones = 10, 360
    yield "MLS: a seventh at random", case(days, lambda f: at_random(f, 1 / 7), zones)
    yield "MLS: every seventh", case(days, lambda f: np.arange(len(f.day)) % 7 == 0, zones)
    yield "MLS: half the longitudes", case(days, lambda f: f.longitude % 360 < 180, zones)
    yield "MLS: a third of a zone", case(days, lambda f: in_part(f, 10), zones)


def main() -> None:
    print("| Sampling | cells | real over stated | within 2 sigma | real over noise |")
    print("|---|---|---|---|---|")
    for cases in (simulations(), *(real(Path(name)) for name in sys.argv[1:])):
        for name, found in cases:
            alone = f"{found.noise_alone:.1f}" if found.noise_alone < 1000 else ""
            numbers = f"{found.cells:,} | {found.of_rms:.2f} | {100 * found.within_two_sigma:.0f} %"
            print(f"| {name} | {numbers} | {alone} |")


if __name__ == "__main__":
    main()

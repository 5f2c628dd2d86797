"""The gap-free field above 1 hPa, on a simulated mesosphere whose ozone trebles by night."""

import netCDF4
import numpy as np
import pytest

from o3cdr import UsageError
from o3cdr.merge import interpolate
from o3cdr.merge.gapfree.daylight import darkness, night_share
from o3cdr.merge.gapfree.method import Profiles, real_noise
from o3cdr.physics.sun import solar_zenith_angle
from tests.support.files import VMR, seconds, write_harp
from tests.support.stores import load
from tests.test_format_1 import rebuilt

pytestmark = pytest.mark.usefixtures("cluster")
SOLSTICE, HPA, BY_DAY = seconds("2020-06-20"), np.array([100, 10, 0.1]), 0.5e-6


def write_day(folder, day, sensor="MLS", gain=1.0, sunlit=False, start=SOLSTICE):
    random = np.random.default_rng([day, len(sensor)])
    time = start + 86400 * (day + np.sort(random.uniform(0, 1, 600)))
    latitude, longitude = random.uniform(-89, 89, 600), random.uniform(-180, 180, 600)
    dark = darkness(solar_zenith_angle(time, latitude, longitude))
    true = gain * np.transpose([1e-6 + 0 * dark, 8e-6 + 0 * dark, BY_DAY * (1 + 2 * dark)])
    kept = dark == 0 if sunlit else dark >= 0
    path = write_harp(
        folder / f"{sensor}-{day}.nc",
        int(kept.sum()),
        (1000 * time[kept]).astype("datetime64[ms]"),
        latitude[kept],
        longitude[kept],
        None,
        pressure=(HPA, "hPa"),
        **{VMR: (random.normal(true, 2e-8)[kept], "ppv")},
        **{f"{VMR}_uncertainty": (np.full_like(true, 2e-8)[kept], "ppv")},
    )
    with netCDF4.Dataset(path, "a") as file:
        file.sensor = sensor
    return path


@pytest.fixture(scope="module")
def days(tmp_path_factory, cluster):
    """MLS on the first, nothing on the second, and on the third a sensor that needs sunlight."""
    folder = tmp_path_factory.mktemp("solstice")
    files = [write_day(folder, 0), *(write_day(folder, d, "SUNLIT", 1.2, True) for d in (0, 2))]
    return load(interpolate(files, folder / "limb.zarr", resolution=(10, 60)).store)


def test_the_nights_share_is_half_at_the_equator_less_twilight_and_all_in_the_polar_night():
    share = night_share(SOLSTICE, np.array([-80.0, 0, 80]))
    np.testing.assert_allclose(share, [1, 0.5 - 4.4 / 180, 0], atol=0.003)


def test_ozone_is_the_mean_of_day_and_night_over_24_hours(days):
    top = days.sel(pressure=0.1)
    share = night_share(SOLSTICE + 43200, top.latitude.values)[:, np.newaxis]
    np.testing.assert_allclose(top.ozone[0] / (BY_DAY * (1 + 2 * share)), 1, atol=0.1)
    assert float(top.ozone_day[0].median()) == pytest.approx(BY_DAY, 0.02)
    assert float(top.ozone_night[0].median()) == pytest.approx(3 * BY_DAY, 0.02)


def test_the_polar_day_has_no_night_and_the_stratosphere_has_neither(days):
    top = days.sel(pressure=0.1)
    assert (top.ozone_night.sel(latitude=85) + top.ozone_day.sel(latitude=-85)).isnull().all()
    np.testing.assert_array_equal(top.ozone.sel(latitude=85), top.ozone_day.sel(latitude=85))
    np.testing.assert_array_equal(top.ozone.sel(latitude=-85), top.ozone_night.sel(latitude=-85))
    assert days.ozone_day.sel(pressure=[100, 10]).isnull().all()
    assert (days.ozone + days.ozone_uncertainty).notnull().all()


def test_a_sunlit_sensor_is_debiased_to_the_day_and_leaves_the_night_as_it_was(days):
    top = days.sel(pressure=0.1, latitude=slice(-50, 50))
    assert float(top.ozone_day[2].mean()) == pytest.approx(BY_DAY, 0.02)
    np.testing.assert_array_equal(top.ozone_night[2], top.ozone_night[0])
    assert (top.ozone_night_uncertainty.diff("time") > 0).all()


def test_without_a_night_the_error_covers_what_the_daily_mean_lacks(tmp_path, store):
    done = interpolate(write_day(tmp_path, 0, sunlit=True), store, resolution=(30, 180))
    top = load(store).sel(pressure=0.1, latitude=slice(-50, 50)).isel(time=0)
    share = night_share(SOLSTICE + 43200, top.latitude.values)[:, np.newaxis]
    assert (abs(top.ozone - BY_DAY * (1 + 2 * share)) < 1.4 * top.ozone_uncertainty).all()
    assert top.ozone_night.isnull().all()
    assert "no profile has yet been measured by night" in " ".join(done.notes)


def test_noise_is_what_the_scatter_shows_and_never_more_than_stated():
    random = np.random.default_rng(0)
    places, value = random.uniform(-80, 80, (3, 2000)), random.normal(0, [0.5, 2], (2000, 2))
    found = real_noise(Profiles(*places, value, np.ones_like(value), np.nan * value))
    np.testing.assert_allclose(found, [0.5, 1], 0.05)


def test_a_store_of_an_earlier_release_stays_mixed(tmp_path, store):
    orbit = write_day(tmp_path, 0, start=seconds("2020-03-11"))
    with pytest.raises(UsageError, match="day_night none, not apart"):
        interpolate(orbit, rebuilt("gap-free", store), day_night="apart")
    assert interpolate(orbit, store).written == ["2020-03-11"]
    assert "day_night" not in load(store).attrs

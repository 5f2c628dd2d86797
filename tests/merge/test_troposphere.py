"""Tropospheric columns, on a simulated wave one."""

import numpy as np
import pytest
import xarray as xr

from o3cdr import O3cdrError, UsageError
from o3cdr.ground.observations import Site
from o3cdr.merge import interpolate, merge, tropospheric_columns
from o3cdr.merge.troposphere.limb import stratosphere
from o3cdr.service.simulation.orbits import write_omi
from o3cdr.service.simulation.sondes import write_sonde
from o3cdr.validate import validate
from tests.support import troposphere as world
from tests.support.files import DU, read, write_columns
from tests.support.retrievals import table
from tests.support.stores import content, load
from tests.support.troposphere import START, TROPOPAUSE_HPA, above, below_270

pytestmark = pytest.mark.usefixtures("cluster")
DAY = np.timedelta64(1, "D")


@pytest.fixture(scope="module")
def folder(tmp_path_factory, cluster):
    folder = tmp_path_factory.mktemp("wave")
    list(world.write_nadir(folder / "nadir"))
    interpolate(
        [world.write_limb(folder, day) for day in range(3)], folder / "limb.zarr", resolution=5
    )
    world.write_tropopause(folder / "tropopause.nc")
    return folder


def residual(folder, store, **options):
    given = {"limb": folder / "limb.zarr", "tropopause": folder / "tropopause.nc", "resolution": 5}
    return tropospheric_columns(folder / "nadir", store, **given | options)


def recovers_the_wave(found, truth):
    miss = (found.ozone * DU - truth).values
    wave = 2 * float((found.ozone * DU * np.cos(np.radians(found.longitude))).mean())
    assert np.isfinite(miss).mean() > 0.99
    assert wave == pytest.approx(10, abs=0.5)
    assert np.mean(abs(miss) < found.ozone_uncertainty.values * DU) > 0.68
    return miss


def truth_to(hpa, found):
    latitude, longitude = np.meshgrid(found.latitude, found.longitude, indexing="ij")
    return below_270(longitude) + above(270, latitude, longitude) - above(hpa, latitude, longitude)


def test_the_cloud_differential_recovers_the_wave_within_its_uncertainty(
    folder, store, tmp_path, cli
):
    assert cli("troposphere", folder / "nadir", "-o", store, "--resolution", "2x5")[0] == 0
    found = load(store).isel(time=0)
    assert (found.latitude_bounds.min(), found.latitude_bounds.max()) == (-20, 20)
    miss = recovers_the_wave(found, truth_to(270, found))
    assert 0.7 < np.nanstd(miss / (found.ozone_sem.values * DU)) < 1.3
    # Errors are uniform from 1 to 5 DU, and eqs. 1 to 3 add two mean squares.
    assert float(found.ozone_uncertainty.mean()) * DU == pytest.approx(np.sqrt(2 * 31 / 3), 0.02)
    hpa = np.geomspace(1000, 8, 200)
    for day in range(4):
        vmr = np.where(
            hpa >= 268, below_270(2.5) / 0.789e6 / 730, world.vmr(hpa, np.array(0.0), np.array(0.0))
        )
        write_sonde(tmp_path / "ground", Site("Atlantic", 1, 2.5), START + 86400 * day, hpa, vmr)
    validate(store, tmp_path / "ground", tmp_path / "out")
    assert abs(float(table(tmp_path / "out", "statistics.csv")[0]["bias_percent"])) < 6


@pytest.mark.parametrize("below_km", [0, 3])
def test_the_residual_recovers_the_wave_within_its_uncertainty(folder, store, below_km):
    residual(folder, store, below_km=below_km)
    found = load(store).isel(time=0).sel(latitude=slice(-60, 60))
    top = TROPOPAUSE_HPA * np.exp(below_km / 6.9)
    recovers_the_wave(found, truth_to(top, found))
    np.testing.assert_allclose(found.tropopause_pressure, top, 1e-5)


def test_a_month_is_the_mean_of_its_days_with_the_published_error(folder, store, tmp_path):
    month, days = (
        load(residual(folder, tmp_path / f"{p}.zarr", period=p).store) for p in ("month", "day")
    )
    np.testing.assert_allclose(month.ozone[0], days.ozone.mean("time"), 1e-4)
    full = (days.ozone.count("time") == 3).values
    variance = (days.ozone_uncertainty**2).mean("time") + days.ozone.fillna(0).var(
        "time", ddof=1
    ) / 3
    np.testing.assert_allclose(
        month.ozone_uncertainty[0].values[full], np.sqrt(variance).values[full], 1e-4
    )


def test_a_changed_limb_day_is_taken_in(folder, store, tmp_path):
    limb = tmp_path / "limb.zarr"
    interpolate([folder / f"MLS-{day}.nc" for day in (0, 1)], limb, resolution=30)
    first = residual(folder, store, limb=limb, period="day")
    assert first.written == ["2020-03-10", "2020-03-11"]
    assert "lacks their days: 2020-03-12" in " ".join(first.notes)
    interpolate(folder / "MLS-2.nc", limb)
    assert residual(folder, store, limb=limb, period="day").written == ["2020-03-12"]
    assert load(store).ozone[2].notnull().any()
    whole = content(store)
    interpolate(folder / "MLS-0.nc", tmp_path / "short.zarr", resolution=30)
    assert residual(folder, store, limb=tmp_path / "short.zarr", period="day").written == []
    assert content(store) == whole
    again = residual(folder, store, limb=tmp_path / "short.zarr", period="day", replace=True)
    assert again.written == ["2020-03-10"]
    assert content(store) == whole  # the days without a limb field are not emptied
    assert len(residual(folder, store, period="day").written) == 3  # another resolution


def test_a_changed_tropopause_is_taken_in(folder, store, tmp_path):
    before = load(residual(folder, store, resolution=30).store)
    (xr.load_dataset(folder / "tropopause.nc").map(lambda x: 0.8 * x, True)).to_netcdf(
        tmp_path / "t.nc"
    )
    after = load(residual(folder, store, resolution=30, tropopause=tmp_path / "t.nc").store)
    np.testing.assert_allclose(after.tropopause_pressure, 0.8 * before.tropopause_pressure, 1e-5)
    tropospheric_columns(folder / "nadir", tmp_path / "ccd.zarr", resolution=10)
    with pytest.raises(O3cdrError, match="other tops"):
        merge({"A": store, "B": tmp_path / "ccd.zarr"}, tmp_path / "both.zarr", min_overlap=1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda top: top.isel(time=[0]).assign_coords(time=top.time[:1] + 20 * DAY), "not cover"),
        (lambda top: top.isel(lat=slice(3)), "missing over most pixels"),
    ],
)
def test_a_tropopause_of_another_time_or_place_is_refused(folder, store, tmp_path, change, cause):
    change(xr.load_dataset(folder / "tropopause.nc")).to_netcdf(tmp_path / "t.nc")
    with pytest.raises(O3cdrError, match=cause):
        residual(folder, store, resolution=30, tropopause=tmp_path / "t.nc")


def test_the_stratospheric_column_of_a_constant_mixing_ratio():
    hpa, one = np.array([200.0, 100, 10, 1]), np.ones((2, 4))
    column, variance = stratosphere(hpa, 1e-6 * one, 1e-7 * one, np.array([150.0, 250]))
    assert column[0] * DU == pytest.approx(0.789 * 150)
    assert 0.05 < np.sqrt(variance[0]) / column[0] < 0.1  # between independent and alike
    assert np.isnan(column[1])


def test_what_is_lacking_is_refused_with_the_reason(folder, store, tmp_path):
    with pytest.raises(O3cdrError, match="has no cloud fraction or cloud albedo"):
        tropospheric_columns(write_columns(tmp_path / "a.nc", 300), store)
    with pytest.raises(O3cdrError, match=r"has no ghost column.*--no-ghost"):
        tropospheric_columns(next(world.write_nadir(tmp_path, ghost=False)), store)
    with pytest.raises(UsageError, match="tropopause: they do not cover the period"):
        residual(folder, store, tropopause=world.write_tropopause(tmp_path / "short.nc", 2))
    with pytest.raises(UsageError, match="has no day of the orbits"):
        tropospheric_columns(
            write_omi(tmp_path, START + 1e7, (9, 9)),
            store,
            limb=folder / "limb.zarr",
            tropopause=folder / "tropopause.nc",
        )
    with pytest.raises(UsageError, match="top_hpa: is for the cloud differential"):
        residual(folder, store, top_hpa=200)
    assert not store.exists()


def test_a_real_orbit_has_what_the_cloud_differential_needs(real_data, store):
    [orbit] = (real_data / "l2_nadir").iterdir()
    with pytest.raises(O3cdrError, match=f"{read(orbit).count:,} by outside the tropics"):
        tropospheric_columns(orbit, store)

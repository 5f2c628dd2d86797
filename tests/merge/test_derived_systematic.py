"""The systematic error of gap-free fields and tropospheric columns, which never averages out."""

import netCDF4
import numpy as np
import pytest

from benchmarks.residual import climatology
from o3cdr.merge import interpolate, tropospheric_columns
from o3cdr.store.schema import SYSTEMATIC
from tests.support import troposphere as world
from tests.support.files import VMR
from tests.support.stores import load

pytestmark = pytest.mark.usefixtures("cluster")
COARSE = {"resolution": (30, 90), "levels": world.LIMB_HPA[1::6].tolist()}


def with_systematic(path, share):
    with netCDF4.Dataset(path, "a") as file:
        errors = file.createVariable(f"{VMR}_uncertainty_systematic", "f8", file[VMR].dimensions)
        errors.units, errors[:] = "ppv", share * abs(file[VMR][:])
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory, cluster):
    folder = tmp_path_factory.mktemp("systematic")
    orbits = world.write_nadir(folder / "nadir")
    for _ in range(3):
        next(orbits)
    world.write_tropopause(folder / "tropopause.nc")
    files = [with_systematic(world.write_limb(folder, 0, count=200), 0.05)]
    files += [with_systematic(world.write_limb(folder, d, "B", 1.1, 150), 0.2) for d in (0, 2)]
    interpolate(files, folder / "limb.zarr", **COARSE)
    return folder


def residual(folder, store, limb):
    given = {"limb": limb, "tropopause": folder / "tropopause.nc", "resolution": 30}
    return tropospheric_columns(folder / "nadir", store, systematic=2, **given)


def test_a_field_has_its_reference_sensors_even_on_days_without_it(folder):
    field = load(folder / "limb.zarr")
    np.testing.assert_allclose(field[SYSTEMATIC], 0.05 * abs(field.ozone), 1e-4)


def test_the_residuals_is_the_nadirs_and_the_limbs_in_quadrature(folder, store):
    found = load(residual(folder, store, folder / "limb.zarr").store)
    limb, nadir = 0.05 * found.stratospheric_column, found.ozone + found.stratospheric_column
    assert found.ozone.notnull().any()
    np.testing.assert_allclose(found[SYSTEMATIC], np.hypot(limb, 0.02 * nadir), 1e-3)


def test_it_is_unknown_if_the_limbs_is(folder, store, tmp_path):
    limb = interpolate(world.write_limb(tmp_path, 0, count=60), tmp_path / "a.zarr", **COARSE).store
    assert SYSTEMATIC not in load(limb)
    assert "the limb record has none" in " ".join(residual(folder, store, limb).notes)
    assert load(store)[SYSTEMATIC].isnull().all()


def test_it_is_unknown_below_the_limb_if_the_lower_records_is(store, tmp_path):
    climatology().to_netcdf(lower := tmp_path / "lower.nc")
    given = {"extend_with": lower, "systematic": 4, "resolution": 90, "levels": [500, 100]}
    found = load(interpolate(world.write_limb(tmp_path, 0, count=60), store, **given).store)
    np.testing.assert_allclose(found[SYSTEMATIC][:, 1], 0.04 * found.ozone[:, 1], 1e-4)
    assert found[SYSTEMATIC][:, 0].isnull().all()


def test_a_sensors_factor_scales_the_cloud_differential_and_not_its_total(store, tmp_path):
    orbits = world.write_nadir(tmp_path)
    files = [next(orbits) for _ in range(4)]
    found = load(tropospheric_columns(files, store, resolution=10, systematic=3).store)
    assert found.ozone.notnull().any()
    np.testing.assert_allclose(found[SYSTEMATIC], 0.03 * found.ozone, 1e-4)

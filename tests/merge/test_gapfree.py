"""The daily gap-free limb field."""

import shutil

import h5py
import numpy as np
import pytest
import xarray as xr

from benchmarks.limb import skill
from o3cdr import UsageError
from o3cdr.merge import interpolate
from o3cdr.merge.gapfree.method import aged
from tests.support.files import read
from tests.support.stores import content, load, periods
from tests.support.troposphere import LIMB_HPA, vmr, write_limb

pytestmark = pytest.mark.usefixtures("cluster")
DAYS = [f"l2_limb/MLS-Aura_L2GP-O3_v05-02-c01_2024d{day}.he5" for day in (106, 107)]


@pytest.mark.parametrize("whole_tracks", [False, True])
def test_withheld_real_profiles_are_predicted_better_than_by_the_zonal_mean(
    real_data, whole_tracks
):
    found = skill(real_data / DAYS[1], whole_tracks)
    own = found.hpa > 0.99
    assert (found.against_zonal_mean[own] < 1).all()
    assert (abs(np.log(found.real_over_stated[own])) < np.log(1.5)).all()
    assert (found.against_zonal_mean[~own] < 0.95).all()
    assert (found.against_lit_zonal_mean[~own] < 1).all()
    assert ((found.real_over_stated[~own] > 0.7) & (found.real_over_stated[~own] < 1.4)).all()


def test_a_real_day_has_no_gap_and_passes_through_its_profiles(real_data, store, cli):
    status, out, _ = cli("interpolate", real_data / DAYS[0], "-o", store, "--resolution", "2")
    day, mls = load(store).isel(time=0), read(real_data / DAYS[0])
    assert (status, "2024-04-15" in out, day.sizes["pressure"]) == (0, True, 38)
    assert (
        (day.ozone_uncertainty > day.interpolation_uncertainty)
        .where(day.observation_count > 0, True)
        .all()
    )
    assert (day.ozone + day.ozone_uncertainty).notnull().all()
    places = {
        name: xr.DataArray(getattr(mls, name)[mls.keep]) for name in ("latitude", "longitude")
    }
    field = day.ozone.sel(places, method="nearest").sel(pressure=10).values
    assert np.median(abs(field - mls.value[mls.keep, 24]) / mls.sigma[mls.keep, 24]) < 1


def test_the_error_of_a_day_without_data_covers_the_real_change(real_data, tmp_path):
    both = load(
        interpolate([real_data / day for day in DAYS], tmp_path / "a.zarr", resolution=4).store
    )
    first, second = both.ozone_uncertainty.values  # the change is known to the second day's error
    stated = np.hypot(aged(both.ozone.values[0], first), second)
    real = both.ozone.values[1] - both.ozone.values[0]
    ratio = (real**2).mean(axis=(1, 2)) / (stated**2).mean(axis=(1, 2))
    assert (ratio[both.pressure > 0.99] < 1).all()


@pytest.mark.parametrize("left", [20, 120])
def test_a_real_day_that_is_cut_short_is_not_falsely_precise(real_data, tmp_path, left):
    first, second = (real_data / day for day in DAYS)
    with h5py.File(shutil.copyfile(second, tmp_path / "short.he5"), "r+") as file:
        file["HDFEOS/SWATHS/O3/Data Fields/Status"][left:] = 1
    whole, short = (
        load(interpolate(days, tmp_path / name, resolution=6, levels=[100, 46, 10]).store).isel(
            time=-1
        )
        for name, days in (("a", second), ("b", [first, tmp_path / "short.he5"]))
    )
    miss = (short.ozone - whole.ozone) / np.hypot(short.ozone_uncertainty, whole.ozone_uncertainty)
    assert (np.sqrt((miss**2).mean(["latitude", "longitude"])) < 1.5).all()


def test_a_second_sensor_is_debiased_and_days_without_data_lose_precision(tmp_path, store):
    gain = np.linspace(0.9, 1.1, len(LIMB_HPA))
    files = [write_limb(tmp_path, day) for day in (0, 1)]
    files += [write_limb(tmp_path, day, "OTHER", gain, 900) for day in (0, 1, 5)]
    interpolate(files, store, resolution=10)
    found = load(store)
    assert (len(periods(store)), bool(found.ozone.notnull().all())) == (6, True)
    truth = np.moveaxis(
        vmr(LIMB_HPA, *np.meshgrid(found.latitude, found.longitude, indexing="ij")), -1, 0
    )
    (tmp_path / "true").mkdir()
    unbiased = files[:2] + [write_limb(tmp_path / "true", d, "OTHER", 1, 900) for d in (0, 1, 5)]
    expected = load(interpolate(unbiased, tmp_path / "true.zarr", resolution=10).store)
    np.testing.assert_allclose(found.ozone[:, 6:22], expected.ozone[:, 6:22], rtol=1e-3)
    assert 0.5 < np.std(((found.ozone - truth) / found.ozone_uncertainty).values[0, 6:22]) < 1.5
    assert (found.ozone_uncertainty[1:5].diff("time") > 0).all()
    assert found.observation_count.sum(["latitude", "longitude"])[:, 9].values.tolist() == [
        2400
    ] * 2 + [0] * 3 + [900]


def test_a_day_that_comes_late_gives_the_same_store(tmp_path, store):
    files = [write_limb(tmp_path, day, count=200) for day in (0, 1, 3)]
    interpolate(files, tmp_path / "whole.zarr", resolution=30)
    interpolate(files[::2], store, resolution=30)
    assert interpolate(files[1], store).written == ["2020-03-11", "2020-03-12", "2020-03-13"]
    assert content(store) == content(tmp_path / "whole.zarr")


def test_a_sensor_without_overlap_or_reference_is_refused(tmp_path, store):
    one, other = write_limb(tmp_path, 0, "A", count=50), write_limb(tmp_path, 2, "B", count=50)
    with pytest.raises(UsageError, match=r"no MLS to debias to\. Choose one of A, B"):
        interpolate([one, other], store)
    with pytest.raises(UsageError, match="B has fewer than 10 profiles"):
        interpolate([one, other], store, reference="A")
    assert not store.exists()

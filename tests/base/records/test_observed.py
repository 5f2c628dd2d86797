"""Real files of models, reanalyses and daily grids, against values found without o3cdr."""

import json

import netCDF4
import numpy as np
import pytest

from o3cdr import InputError
from o3cdr.merge import merge
from o3cdr.records import open_record
from o3cdr.records.weather import WINDS, Weather
from tests.support.files import DU, seconds
from tests.support.stores import load

pytestmark = pytest.mark.usefixtures("cluster")
CMAM, MPI = "models/toz_monthly_CMAM*", "models/o3_AERmon*"


@pytest.fixture
def opened(real_data):
    return lambda pattern: open_record(sorted((real_data / "gridded_more").glob(pattern))).load()


@pytest.mark.parametrize(
    ("pattern", "day", "count", "du"),
    [
        (CMAM, "1960-01-01", 48 * 96, 315.73),
        ("era5/era5_tco3*", "1980-01-01", 81 * 144, 300.41),
        ("nasa_daily/*.he5", "2019-01-01", 45_163, 284.31),
        ("nasa_daily/OMPS*", "2018-01-02", 54_662, 290.27),
        ("s5p_troposphere/*OFFL*", "2023-01-13", 27_443, 23.2012 * DU / 2241.15),
        ("s5p_troposphere/*NRTI*", "2023-01-24", 27_600, 13.8395 * DU / 2241.15),
    ],
)
def test_the_first_step_has_its_date_and_plain_mean(opened, pattern, day, count, du):
    """Sentinel-5P's figures are in its own Dobson units."""
    first = opened(pattern).ozone.isel(time=0).astype(float) * DU
    assert (str(first.time.values)[:10], first.count()) == (day, count)
    assert first.mean() == pytest.approx(du, abs=5e-3 if du > 100 else 1e-4)


def test_omis_first_row_is_the_south_where_the_sun_shines_in_january(opened):
    seen = opened("nasa_daily/*.he5").ozone.count(["time", "longitude"])
    assert seen.sel(latitude=-80.5) > 0 == seen.sel(latitude=80.5)


def test_era5s_mass_ratio_becomes_a_mole_fraction(opened):
    value = opened("era5/*zm_30.nc").ozone.sel(time="1979-01", pressure=30, latitude=0)
    assert 1e6 * value.item() == pytest.approx(3.806, abs=5e-4)
    with pytest.raises(
        InputError, match=r"model levels \(model_level\) without their coefficients"
    ):
        opened("era5/era5_06.nc")


def test_a_stray_longitude_is_mended_and_named(opened, caplog):
    np.testing.assert_allclose(opened("msr_v0023/*").longitude, np.arange(-180, 180, 1.5))
    assert "longitude 87.5 breaks the order" in caplog.text


def test_hybrid_levels_lie_at_ap_plus_b_ps(opened, real_data):
    ours = opened(MPI).ozone.isel(time=0)
    assert ours.pressure.values[-1] == pytest.approx(971.7, abs=0.05)
    with netCDF4.Dataset(next((real_data / "gridded_more").glob(MPI))) as file:
        row, column = 48, 100  # in the Pacific
        hpa = (file["ap"][:] + file["b"][:] * file["ps"][0, row, column]) / 100
        vmr = file["o3"][0, :, row, column]
        here = ours.sel(
            latitude=file["lat"][row], longitude=file["lon"][column] - 360, method="nearest"
        )
    expected = np.interp(-np.log(ours.pressure[1]), -np.log(hpa), vmr)
    assert here[1] == pytest.approx(expected, rel=1e-5)


def test_two_models_zonal_means_merge(opened, real_data, store):
    socol = opened("models/zmo3*SOCOL*")
    assert (socol.ozone.count(), socol.longitude_bounds.values.tolist()) == (5952, [[-180, 180]])
    merge(sorted((real_data / "gridded_more").glob("models/zmo3*")), store, alignment="offset")
    assert (load(store).sensor_count == 2).all()


def test_two_models_grids_that_do_not_nest_merge(opened, real_data, store):
    paths = sorted((real_data / "gridded_more").glob("models/toz*"))
    result = merge(paths, store, alignment="offset", min_overlap=6, reference=paths[0].name[:29])
    assert any("regridded conservatively from 3.71" in note for note in result.notes)

    def global_mean(record):
        area = np.sin(np.radians(record.latitude_bounds)).diff("bounds").squeeze()
        return record.ozone.weighted(area).mean(["latitude", "longitude"])

    assert (load(store).sensor_count == 2).all()
    np.testing.assert_allclose(global_mean(load(store)), global_mean(opened(CMAM)), 1e-4)


def test_winds_with_a_scalar_time(real_data):
    winds = Weather.open("winds", [str(real_data / "winds/2005*")], WINDS)
    assert winds.records["east"].times == [moment := seconds("2005-01-23")]
    with netCDF4.Dataset(real_data / "winds/2005-01-23-0000-v.nc") as file:
        assert winds.at("north", moment)[0, -1, 120] == pytest.approx(file["v"][-1, 0, 0], abs=1e-4)


def test_every_real_file_opens_or_is_refused_for_its_true_reason(real_data, cli):
    reasons = {
        "era5_06": "without their coefficients",
        "NMNO2": "no total ozone",
        "CH4": "methane",
        "TCL_202003": "lacks PRODUCT/ozone_tropospheric_vertical_column",
        "O3_____202003": "lacks the variables PRODUCT/ozone_total_vertical_column",
    }
    folders = [*real_data.glob("l2_*"), real_data / "gridded_more", real_data / "winds"]
    findings = map(json.loads, cli("inspect", *folders, "--json")[1].splitlines())
    for found in (each for each in findings if each["status"] != "ok"):
        [key] = (key for key in reasons if key in found["path"])
        assert reasons.pop(key) in found["reason"]
    assert reasons == {}

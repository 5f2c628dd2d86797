"""The gap-free field's continuation below the limb, and the residual that it allows."""

import numpy as np
import pytest
import xarray as xr

from benchmarks import extension, residual
from benchmarks.residual import climatology
from o3cdr import UsageError
from o3cdr.merge import interpolate, tropospheric_columns
from o3cdr.merge.gapfree.background import read_background
from o3cdr.merge.gapfree.extension import Background, Ozone, continued
from o3cdr.merge.gapfree.lower_record import LowerRecord
from o3cdr.merge.troposphere.limb import continued_levels, open_limb, stratosphere
from o3cdr.physics.grids import GLOBE, Grid
from o3cdr.physics.times import iso
from o3cdr.physics.units import MOL_M2_PER_HPA
from o3cdr.service.delivery import deliver
from tests.support.stores import content, load
from tests.support.troposphere import write_limb

pytestmark = pytest.mark.usefixtures("cluster")
MODELS, COARSE = "gridded_more/models", {"resolution": (60, 180), "levels": [500, 200, 10]}


def saved(record, path):
    record.to_netcdf(path)
    return path


def opened(record, folder):
    return LowerRecord.open([str(saved(record, folder / "lower.nc"))], print)


@pytest.fixture(scope="module")
def world(tmp_path_factory, cluster):
    residual.write_inputs(folder := tmp_path_factory.mktemp("waves"), 1, pixels=8000)
    lower = folder / "climatology.nc"
    interpolate(folder / "limb", folder / "limb.zarr", resolution=5, extend_with=lower)
    return folder


def test_the_residual_fills_the_middle_latitudes_within_its_error(world, store):
    given = {"limb": world / "limb.zarr", "tropopause": world / "tropopause.nc"}
    done = tropospheric_columns(world / "nadir", store, resolution=5, period="day", **given)
    found = residual.misses(store, 1)
    assert found.filled > 0.95
    assert 0.7 < found.real_over_stated < 1.4
    assert "left out" not in " ".join(done.notes)


def test_without_it_the_residuals_note_names_the_option(world, store, tmp_path):
    limb = interpolate(write_limb(tmp_path, 0, count=99), tmp_path / "a.zarr", resolution=90).store
    given = {"limb": limb, "tropopause": world / "tropopause.nc", "resolution": 30}
    assert "--extend-with" in " ".join(tropospheric_columns(world / "nadir", store, **given).notes)


def test_the_field_reaches_900_hpa_and_its_delivery_says_where_the_limb_ends(world, tmp_path):
    field = load(world / "limb.zarr")
    assert (field.pressure[0], field.limb_bottom_hpa) == (900, pytest.approx(261.016))
    assert (field.ozone + field.ozone_uncertainty).notnull().all()
    assert not field.observation_count[:, :7].any()
    deliver(world / "limb.zarr", tmp_path)
    for place in (world / "limb.zarr", *tmp_path.rglob("*.nc")):
        assert continued_levels(open_limb([str(place)], print)) == 7


def test_the_join_is_smooth_and_the_departure_fades_downwards():
    hpa, one = np.array([900, 400, 260.0001, 260]), np.ones((4, 1, 1))
    join = Ozone(2 * one[0], 0.1 * one[0], 0.2 * one[0])
    found = continued(Background(one, 0 * one, 0.05 * one, 0.3), hpa, np.zeros(1), join)
    value, error, systematic = np.squeeze(found)
    np.testing.assert_allclose([value[2], error[2], systematic[2]], [2, 0.1, 0.2], 0.01)
    np.testing.assert_allclose([value[0], error[0], systematic[0]], [1, 0.3, 0.05], 0.02)
    assert 1 < value[1] < 1.3


def test_the_continued_levels_errors_add_up_in_a_column():
    hpa, sigma = np.array([900.0, 600, 300, 100, 1]), np.array([[1.0, 1, 1, 0, 0]])
    column, variance = stratosphere(hpa, sigma, sigma, np.array([900.0]), lower_levels=3)
    assert np.sqrt(variance) == pytest.approx(column)
    assert stratosphere(hpa, sigma, sigma, np.array([900.0]))[1] < 0.7 * variance


def test_partial_columns_become_mixing_ratios_and_their_gaps_are_filled_less_surely(tmp_path):
    edges = np.array([1000.0, 450, 170, 100])
    columns = np.tile(50e-9 * MOL_M2_PER_HPA * -np.diff(edges)[:, None, None], (1, 1, 6, 4))
    columns[..., 0, :] = columns[..., 3, 1] = np.nan
    dimensions, unit = ("time", "pressure", "lat", "lon"), {"units": "mol m-2"}
    record = xr.Dataset(
        {
            "ozone": (dimensions, columns, unit),
            "ozone_uncertainty": (dimensions, 0.1 * columns, unit),
            "edges": (("pressure", "two"), np.column_stack([edges[:-1], edges[1:]])),
        },
        {
            "time": [np.datetime64("2020-03-01", "s")],
            "pressure": ("pressure", [700.0, 300, 130], {"units": "hPa", "bounds": "edges"}),
            "lat": np.arange(-75.0, 90, 30),
            "lon": np.arange(-135.0, 180, 90),
        },
    )
    grid, hpa = Grid.over(GLOBE, (30, 90)), np.array([900, 500, 261.0])
    found = read_background(opened(record, tmp_path).record, "2020-03-10", hpa, grid)
    np.testing.assert_allclose(found.value, 50e-9, 1e-5)
    np.testing.assert_allclose(found.error[:, 1], 0.1, 1e-5)
    assert (found.error[:, 0, 0] > found.error[:, 3, 1]).all()
    assert (found.error[:, 3, 1] > 0.3).all()


def test_a_map_of_the_day_on_altitudes_lacks_less_than_a_climatology(tmp_path):
    days = np.array(["2020-03-09", "2020-03-10"], "datetime64[s]")
    km = ("plev", np.arange(0, 20, 2.0), {"units": "km"})
    record = climatology(months=2).assign_coords(time=days, plev=km).rename(plev="altitude")
    lower = opened(record.expand_dims(lon=np.arange(0, 360.0, 90)), tmp_path)
    hpa, grid = np.array([795, 265.0]), Grid.over(GLOBE, (10, 360))  # at 2 and 10 km
    own, later = (
        read_background(lower.record.only(lower.steps_for(day)), day, hpa, grid)
        for day in ("2020-03-10", "2020-03-12")
    )
    np.testing.assert_allclose(own.value[..., 0], record.o3[1, [1, 5]], 0.01)
    assert own.variability < later.variability


def test_a_day_takes_its_own_step_or_else_the_first_years(tmp_path):
    def dates(lower, *days):
        return [iso(lower.steps_for(day)[0])[:10] for day in days]

    monthly = opened(climatology(1990, 24), tmp_path)
    assert dates(monthly, "1991-03-31", "2020-03-10") == ["1991-03-01", "1990-03-01"]
    days = np.array(["2019-02-27", "2019-02-28", "2019-03-01", "2019-03-03"], "datetime64[s]")
    daily = opened(climatology(months=4).assign_coords(time=days), tmp_path)
    assert dates(daily, "2019-03-02", "2020-02-29") == ["2019-03-01", "2019-02-28"]
    assert daily.steps_for("2019-07-01") == ()


def test_a_changed_month_redoes_its_own_days_and_a_longer_record_none(tmp_path, store):
    files, lower = [write_limb(tmp_path, day, count=60) for day in (21, 22)], tmp_path / "lower.nc"
    interpolate(files, store, extend_with=saved(climatology(2020, 4), lower), **COARSE)
    saved(record := climatology(2020, 6), lower)
    assert interpolate(files, store, extend_with=lower).written == []
    record.o3[2] *= 1.2
    assert interpolate(files, store, extend_with=saved(record, lower)).written == ["2020-03-31"]
    interpolate(files[::-1], tmp_path / "whole.zarr", extend_with=lower, **COARSE)
    assert content(store) == content(tmp_path / "whole.zarr")
    record.o3[2] *= 1.2
    files[0].unlink()
    done = interpolate(files[1], store, extend_with=saved(record, lower))
    assert (done.written, "orbits have gone" in " ".join(done.notes)) == ([], True)
    with pytest.raises(UsageError, match="Give --extend-with again"):
        interpolate(files[1], store)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda record: record.isel(plev=slice(4)), "spans 1000 to 500 hPa, and must span"),
        (lambda record: record.isel(lat=slice(9, None)), "does not cover"),
        (lambda record: record.isel(time=[0, 1]), "has nothing for 2020-03-10"),
        (lambda record: record.where(record.plev < 350), "has no plausible ozone at 400 hPa"),
        (lambda record: record.map(lambda x: 100 * x, True), "ppbv at 500 hPa .* not plausible"),
    ],
)
def test_an_unfit_record_is_refused_with_its_file_and_the_cause(tmp_path, store, change, cause):
    lower = saved(change(climatology()), tmp_path / "unfit.nc")
    with pytest.raises(UsageError, match=rf"unfit\.nc: .*{cause}"):
        interpolate(write_limb(tmp_path, 0, count=60), store, extend_with=lower, **COARSE)
    assert not store.exists()


def test_real_models_are_used_as_far_down_as_they_have_ozone(real_data):
    def model(pattern):
        return LowerRecord.open([str(real_data / MODELS / pattern)], print)

    hpa = np.array([900.0, 562, 464, 316])
    assert model("zmo3*SOCOL3*").levels_among(hpa) == [900, 562, 464, 316]
    assert model("zmo3*CNRM*").levels_among(hpa) == [464, 316]
    with pytest.raises(UsageError, match="holds column, not mixing ratios"):
        model("toz*CMAM*")


def test_real_sondes_are_continued_within_the_stated_error(real_data):
    [model] = (real_data / MODELS).glob("zmo3*SOCOL3*196001*")
    [found] = extension.by_station(model, [real_data / "ground/woudc_sonde/davis"]).values()
    assert (found.against_record < 1).all()
    assert 0.7 < found.real_over_stated[-1] < 1.4

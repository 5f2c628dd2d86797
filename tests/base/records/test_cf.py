"""The CF conventions in general, on simulated files."""

import cftime
import numpy as np
import pytest
import xarray as xr

from o3cdr import InputError
from o3cdr.gridder import grid
from o3cdr.merge import merge
from o3cdr.physics.cells import Cells
from o3cdr.physics.regridding import Coarsening
from o3cdr.records import open_record
from o3cdr.records.weather import WINDS, Weather
from o3cdr.validate import validate
from tests.support import retrievals
from tests.support.files import DU, seconds, write_columns
from tests.support.stores import load

pytestmark = pytest.mark.usefixtures("cluster")
AXES = {"lat": [-45.0, 45], "lon": np.arange(0.0, 360, 60)}
JANUARY = np.array(["2000-01-15"], "datetime64[s]")


def field(value, time=JANUARY, levels=None, **about):
    axes = {"time": time, **(levels or {}), **AXES}
    return (xr.DataArray(1.0, axes, list(axes)) * value).assign_attrs(about)


@pytest.fixture
def reread(tmp_path):
    def through_a_file(dataset, name="a.nc", **options):
        dataset.to_netcdf(tmp_path / name, **options)
        return open_record(tmp_path / name).load()

    return through_a_file


@pytest.mark.parametrize(
    ("name", "standard_name", "value", "unit", "expected"),
    [
        ("x", "equivalent_thickness_at_stp_of_atmosphere_ozone_content", 3e-3, "m", 300 / DU),
        ("x", "equivalent_thickness_at_stp_of_atmosphere_o3_content", 300, "DU", 300 / DU),
        ("x", "atmosphere_mass_content_of_ozone", 300 * 2.1415e-5, "kg m-2", 300 / DU),
        ("TO3", "", 300, "Dobsons", 300 / DU),
        ("x", "mass_fraction_of_o3_in_air", 1e-5, "1", 6.0345e-6),
        ("x", "mass_fraction_of_ozone_in_air", 10, "ppm", 6.0345e-6),
        ("x", "number_concentration_of_ozone_molecules_in_air", 6.022e18, "m-3", 1e-5),
        ("x", "mass_concentration_of_ozone_in_air", 480, "ug m-3", 1e-5),
        ("vmro3", "", 5, "ppmv", 5e-6),
    ],
)
def test_names_and_units_with_one_level(reread, name, standard_name, value, unit, expected):
    """To a total column, the level is a dummy."""
    level = {"plev": ("plev", [1000.0], {"units": "Pa"})}
    ozone = field(value, levels=level, units=unit, standard_name=standard_name)
    for dataset in (ozone.to_dataset(name=name), ozone.squeeze().to_dataset(name=name)):
        found = reread(dataset)
        np.testing.assert_allclose(found.ozone, expected, 1e-4)
        assert ("pressure" in found.dims) == (expected < 0.1)
        assert str(found.time.values[0])[:7] == "2000-01"


@pytest.mark.parametrize("calendar", ["360_day", "noleap", "all_leap", "julian", "standard"])
def test_days_of_any_calendar_average_to_their_months(tmp_path, store, calendar):
    days = cftime.num2date(np.arange(400), "days since 1961-01-01 12:00", calendar)
    du = xr.DataArray([290 + day.month + day.day / 10 for day in days], {"time": days})
    field(du, days, units="DU").to_dataset(name="toz").to_netcdf(tmp_path / "model.nc")
    result = merge(tmp_path / "model.nc", store, alignment="offset")
    assert any("averaged to months" in note for note in result.notes)
    expected = du.resample(time="MS").mean()
    np.testing.assert_allclose(load(store).ozone[:, 0, 0] * DU, expected, 1e-6)


def test_a_month_of_gridded_days_is_the_month_of_their_pixels(tmp_path):
    random = np.random.default_rng(0)
    for day in np.datetime64("2020-01-01") + np.arange(0, 58, 3):
        count = random.integers(1, 9)
        du, sigma = random.normal(300, 9, count), random.uniform(1, 5, count)
        write_columns(tmp_path / f"in/{day}.nc", du, sigma, time=f"{day}T12")
    by_spread, by_sampling = [], []
    for period in ("day", "month"):
        own = grid(tmp_path / "in", tmp_path / period, period=period, resolution=30).store
        by_spread.append(merge(own, tmp_path / f"{period}-a.zarr", errors="e3ub").open())
        by_sampling.append(merge(own, tmp_path / f"{period}-b.zarr", alignment="offset").open())
    for name in ("ozone", "sensor_climatology_uncertainty"):
        assert by_spread[0][name].count() == 2
        np.testing.assert_allclose(by_spread[0][name], by_spread[1][name], 2e-4)
    np.testing.assert_allclose(*(each.ozone_uncertainty for each in by_sampling), 0.3)


def test_steps_within_one_day_do_not_shrink_a_months_error(tmp_path):
    errors = []
    for hours in (24, 6):
        time = JANUARY[0] + np.arange(0, 240, hours).astype("timedelta64[h]")
        du = xr.DataArray(300.0 + np.arange(0, 240, hours) // 24, {"time": time})
        dataset = field(du, time, units="DU").to_dataset(name="ozone")
        errors.append(
            merge(dataset, tmp_path / str(hours), alignment="offset").open().ozone_uncertainty
        )
    np.testing.assert_allclose(*errors, 1e-5)


LEVEL = {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate"}
A, B = np.array([0.0, 100, 200]), np.array([0.9, 0.5, 0.0])


@pytest.mark.parametrize(
    ("terms", "variables", "hpa"),
    [
        ("ap: ap b: b ps: ps", {"ap": ("lev", 100 * A, {"units": "Pa"})}, A + 1013.25 * B),
        (
            "a: a b: b p0: p0 ps: ps",
            {"a": ("lev", A / 1000), "p0": ((), 1e5, {"units": "Pa"})},
            A + 1013.25 * B,
        ),
        ("sigma: b ps: ps ptop: top", {"top": ((), 50, {"units": "hPa"})}, 50 + 963.25 * B),
    ],
)
def test_formula_terms(reread, terms, variables, hpa):
    """The ozone is linear in log pressure, so interpolation is exact."""
    own = xr.DataArray(hpa + B * (1040 - 1013.25), dims="lev")
    levels = {"lev": ("lev", [1, 2, 3], LEVEL | {"formula_terms": terms, "units": "hPa"})}
    ozone = field(8 - np.log(own), levels=levels, units="ppmv")
    ozone.lev.attrs |= levels["lev"][2]
    dataset = xr.Dataset({"o3": ozone, "ps": field(1040, units="hPa"), "b": ("lev", B)} | variables)
    found = reread(dataset).ozone[0, :, 0, 0]
    np.testing.assert_allclose(found.pressure, hpa, 1e-5)
    np.testing.assert_allclose(1e6 * found, 8 - np.log(hpa), 1e-5)
    np.testing.assert_allclose(reread(dataset.isel(lev=[1])).pressure, hpa[1], 1e-5)
    assert reread(dataset.drop_vars("ps")).pressure.values.tolist() == [3, 2, 1]  # as labelled
    dataset.lev.attrs["units"] = "1"
    with pytest.raises(InputError, match="it lacks ps"):
        reread(dataset.drop_vars("ps"))


def test_hybrid_heights(reread):
    levels = {"lev": [1000.0, 5000, 20000]}
    km = xr.DataArray(np.array(levels["lev"]) / 1000 + 0.5 * B, dims="lev")
    dataset = xr.Dataset({"o3": field(km, levels=levels, units="ppmv"), "b": ("lev", B)})
    dataset["orog"] = field(500, units="m").isel(time=0, drop=True)
    dataset.lev.attrs |= {"units": "m", "formula_terms": "a: lev b: b orog: orog"}
    np.testing.assert_allclose(1e6 * reread(dataset).ozone[0, :, 0, 0], [np.nan, 5, 20], 1e-6)


@pytest.mark.parametrize("limits", [np.int16([-2500, 4000]), np.float32([50, 700])])
def test_a_valid_range_may_be_packed_or_not(reread, limits):
    du = field(
        xr.DataArray([40, 60, 300, 300, 690, 710], dims="lon"), units="DU", valid_range=limits
    )
    packing = {"dtype": "i2", "scale_factor": 0.1, "add_offset": 300.0, "_FillValue": -32767}
    found = reread(du.to_dataset(name="ozone"), encoding={"ozone": packing}).ozone[0, 0] * DU
    np.testing.assert_allclose(found, [300, 690, np.nan, np.nan, 60, 300], 1e-6)


def test_an_axis_out_of_order_is_refused_unless_it_is_otherwise_regular(reread):
    dataset = field(300, units="DU").to_dataset(name="ozone")
    with pytest.raises(InputError, match="longitudes are out of order: 100 follows 130"):
        reread(dataset.assign_coords(lon=[0, 50, 130, 100, 240, 300]))
    for lon in (
        [0, 60, 120, 20, 240, 300],
        [0, 60, 60, 180, 240, 300],
        [120, 0, 300, 60, 180, 240],
    ):
        assert reread(dataset.assign_coords(lon=lon)).longitude.values.tolist() == [
            *range(-180, 180, 60)
        ]


def test_regridding_by_area_conserves_the_mean():
    old, new = (
        (
            Cells.between(np.linspace(-90, 90, rows)),
            Cells.between(np.linspace(0, 360, columns) - west),
        )
        for rows, columns, west in ((8, 12, 180), (7, 11, 170))
    )
    values, there, back = (
        np.random.default_rng(0).uniform(1, 2, (7, 11)),
        *(Coarsening.between(*pair, by_area=True) for pair in ((old, new), (new, old))),
    )
    mean, _ = there.mean(values, values, there.area)
    assert np.average(mean, weights=back.area) == pytest.approx(
        np.average(values, weights=there.area)
    )


def test_of_era5_and_its_preliminary_months_whichever_is_there_is_taken(tmp_path):
    time = JANUARY[0] + np.arange(3).astype("timedelta64[D]")
    speed = xr.DataArray([[5, np.nan], [6, 9], [np.nan, 7]], dims=("time", "expver"))
    wind = field(speed, time, {"expver": [1, 5]}, units="m s**-1")
    xr.Dataset({"u": wind, "v": wind}).to_netcdf(tmp_path / "era5.nc")
    winds = Weather.open("winds", [str(tmp_path)], WINDS)
    assert [winds.at("east", moment)[0, 0, 0] for moment in seconds(time)] == [5, 6, 7]


def test_whatever_is_passed_over_in_a_folder_is_named(tmp_path, store):
    (folder := tmp_path / "in").mkdir()
    field(300, units="DU").to_dataset(name="ozone").to_netcdf(folder / "a.nc")
    for name in ("record.txt", ".b.nc"):
        (folder / name).write_text("1979 300")
    assert merge(folder, store, alignment="offset").notes[:2] == [
        f"passed over, as not a gridded record: {folder}/record.txt",
        f"passed over, as hidden: {folder}/.b.nc",
    ]


def test_iasis_mornings_and_evenings_are_two_sensors(tmp_path, store):
    for hour, du in (("09", 20), ("21", 16)):
        dataset = (
            field(du, units="DU").squeeze(drop=True).to_dataset(name="surface_6km_ozone_column")
        )
        dataset.to_netcdf(tmp_path / f"C3S_OZONE-L3-06TC-IASI_METOPB_CCI-201801_LT{hour}-fv0001.nc")
    for pattern, sensor in (("*LT09*", "IASI_METOPB"), ("*LT21*", "IASI_METOPB-night")):
        assert open_record(tmp_path / pattern).attrs["sensor"] == sensor


@pytest.mark.parametrize(
    ("sensor", "options", "method"),
    [
        ("GOME2-METOPB", {}, "nadir"),
        ("MIPAS-ENVISAT", {}, "limb"),
        ("OMI-AURA", {"geometry": "Limb"}, "limb"),
    ],
)
def test_the_sensor_decides_how_mixing_ratios_are_validated(tmp_path, sensor, options, method):
    levels = {"pressure": ("pressure", [100.0, 50], {"units": "hPa"})}
    dataset = (
        field(2e-6, levels=levels, units="1")
        .squeeze(drop=True)
        .to_dataset(name="ozone_mixing_ratio")
    )
    dataset.to_netcdf(
        path := tmp_path / f"202003-C3S-L3_OZONE-O3_PRODUCTS-{sensor}-ALG-MONTHLY-v0007.nc"
    )
    result = validate(path, retrievals.sonde(tmp_path), tmp_path / "out", **options)
    assert f"{method} profile" in (tmp_path / "out/report.html").read_text()
    assert any(f"validated as a {method} record" in note for note in result.notes) != bool(options)


THICKNESS = {
    "units": "DU",
    "standard_name": "equivalent_thickness_at_stp_of_atmosphere_ozone_content",
}


def test_of_variables_with_one_standard_name_the_ozone_itself_is_taken(reread, caplog):
    values = {"spread": 12, "tracer": 200, "tropoz": 32, "toz": 300}
    dataset = xr.Dataset({name: field(du, **THICKNESS) for name, du in values.items()})
    dataset.spread.attrs["cell_methods"] = "time: standard_deviation"
    np.testing.assert_allclose(reread(dataset).ozone * DU, 300, 1e-6)
    assert "taken to be toz, and not tracer\n" in caplog.text
    assert reread(dataset[["tropoz"]]).attrs["variable"] == "tropospheric-column"
    with pytest.raises(InputError, match="holds no ozone"):
        reread(dataset[["spread"]])


DAYS = "days since 2005-01-01"


@pytest.mark.parametrize(
    "coordinates",
    [
        {
            "forecast_reference_time": ((), -999, {"units": DAYS}),
            "valid_time": ((), 14, {"units": DAYS, "standard_name": "time"}),
        },
        {"time": ((), 31, {"units": DAYS, "bounds": "ends"}), "ends": ("two", [0, 31])},
        {"time": ((), 20050116.5, {"units": "day as %Y%m%d.%f"})},
        {"date": ((), 20050101)},
    ],
)
def test_a_scalar_time_is_that_of_the_field(reread, coordinates):
    dataset = field(300, **THICKNESS).squeeze(drop=True).to_dataset(name="toz")
    assert str(reread(dataset.assign_coords(coordinates)).time.values[0])[:7] == "2005-01"


def test_the_length_of_a_step_is_never_guessed_silently(reread, store, caplog):
    dataset = field(300, [31, 59], **THICKNESS).to_dataset(name="toz")
    dataset.time.attrs |= {"units": DAYS, "bounds": "time_bnds"}
    assert reread(dataset.assign_attrs(frequency="day")).attrs["period"] == "month"
    assert "lacks its time_bnds" in caplog.text
    with pytest.raises(InputError, match="more than a month"):
        reread(dataset.assign_attrs(frequency="yr"))
    notes = merge(dataset.isel(time=[0]), store, alignment="offset").notes
    assert any("taken as a month's mean" in note for note in notes)

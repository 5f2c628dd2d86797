import csv

import numpy as np
import pytest
import xarray as xr

from o3cdr import O3cdrError, StoreError
from o3cdr.merge import ensemble, merge, trend
from o3cdr.merge.trends import graph
from o3cdr.merge.trends.report import page

pytestmark = pytest.mark.usefixtures("cluster")

TIME = np.arange("1990-01", "2010-01", dtype="datetime64[M]")
DECADES = xr.DataArray((np.arange(240) - 119.5) / 120, {"time": TIME.astype("datetime64[s]")})
QBO = DECADES.copy(data=np.sin(np.arange(240) * 2 * np.pi / 28))
GRID = {"latitude": np.arange(-75.0, 90, 30), "longitude": [-120.0, 0, 120]}


@pytest.fixture(autouse=True)
def _no_figures(request, monkeypatch):
    """They take most of the time, so only the tests of the report draw them."""
    if "report" not in request.node.name:
        monkeypatch.setattr(page, "_figures", lambda *_: ())


def anomalies(percent=2 * DECADES, noise=0.01, seed=0, **axes):
    axes = {"time": DECADES.time} | (axes or GRID)
    shape = [len(each) for each in axes.values()]
    field = xr.DataArray(np.random.default_rng(seed).normal(0, noise, shape), axes) + percent
    if "pressure" in axes:
        field.pressure.attrs["units"] = "hPa"
    return field


def record(*arguments, **keywords):
    field = anomalies(*arguments, **keywords)
    du = (300 + 40 * np.cos(field.time.dt.month * np.pi / 6)) * (1 + field / 100)
    unit = "ppbv" if "pressure" in du.dims else "DU"
    return xr.Dataset({"ozone": du.assign_attrs(units=unit)}, attrs={"sensor": "A"})


def proxies(folder, months=slice(None), **columns):
    columns = {name: np.asarray(values) for name, values in (columns or {"qbo": QBO}).items()}
    rows = np.column_stack([TIME.astype(str), *columns.values()])[months]
    (folder / "p.csv").write_text("\n".join(map(",".join, [["time", *columns], *rows])))
    return folder / "p.csv"


def rows(folder):
    with (folder / "trends.csv").open() as file:
        return list(csv.DictReader(file))


def test_the_command_gives_two_lines_by_cell_and_band_and_a_report(cli, tmp_path):
    percent = xr.where(DECADES < 0, -3 * DECADES, 1 + DECADES) + 2 * QBO - 1.5
    record(percent).assign_attrs(sensor="<b>", simulated=1).to_netcdf(tmp_path / "a.nc")
    flags = "--turn", 2000, "--predictors", proxies(tmp_path)
    status, out, err = cli("trend", tmp_path / "a.nc", "-o", tmp_path, *flags)
    assert status == 0
    assert "SIMULATED" in out
    assert "own error is not included" in out
    assert "--alignment joint" in err
    found, table = xr.load_dataset(tmp_path / "trends.nc"), rows(tmp_path)
    assert found.trend.dims == ("line", "latitude", "longitude")
    np.testing.assert_allclose(found.trend.T, np.broadcast_to([-3, 1], (3, 6, 2)), atol=0.02)
    np.testing.assert_allclose(found.proxy_coefficient, 2, atol=0.01)
    np.testing.assert_allclose(found.band_anomaly, found.band_fit, atol=0.05)
    assert found.trend_uncertainty_record.isnull().all()
    assert (found.simulated, found.record_error_included) == (1, 0)
    named = "south", "north", "pressure_hpa", "start", "end", "sigma_record", "simulated"
    assert [table[1][name] for name in named] == ["-60", "60", "", "2000-01", "2009-12", "", "1"]
    assert float(table[0]["trend_percent_per_decade"]) == pytest.approx(-3, abs=0.01)
    html = (tmp_path / "report.html").read_text()
    assert (html.count("<img"), "<b>" in html, "Simulated data" in html) == (3, False, True)


def test_profiles_have_a_trend_by_level_and_a_section_in_the_report(tmp_path):
    slopes = xr.DataArray([1, -2], {"pressure": [10.0, 50]})
    given = record(slopes * DECADES, pressure=[10.0, 50], latitude=[-45.0, -15])
    result = trend(given, tmp_path)
    found = result.open()
    assert found.trend.dims == ("pressure", "latitude", "longitude")
    np.testing.assert_allclose(found.trend.mean(["latitude", "longitude"]), [-2, 1], atol=0.01)
    assert [(row.pressure_hpa, row.area_percent) for row in result.near_global] == [
        (50, pytest.approx(50)),
        (10, pytest.approx(50)),
    ]
    assert "by latitude and height" in (tmp_path / "report.html").read_text()


def test_a_band_is_weighted_by_area_and_ignores_cells_that_come_and_go(tmp_path):
    slopes = xr.DataArray([9, 4, 1, 1, 4, 9], {"latitude": GRID["latitude"]})
    given = record(slopes * DECADES)
    given["ozone"] = given.ozone.where((given.longitude < 0) | (DECADES > 0.2))
    [found] = trend(given, tmp_path).near_global
    tropics = np.sin(np.radians(30)) / np.sin(np.radians(60))
    assert found.trend_percent_per_decade == pytest.approx(tropics + 4 * (1 - tropics), abs=0.1)


@pytest.mark.parametrize(
    ("name", "unit", "scale", "save"),
    [
        ("anomaly", "1", 0.01, lambda dataset, path: dataset.to_zarr(path, consolidated=False)),
        ("merged_ozone_anomaly", "%", 1, xr.Dataset.to_netcdf),
    ],
)
def test_anomalies_alone_have_a_trend_but_do_not_merge(tmp_path, name, unit, scale, save):
    field = scale * anomalies(altitude=[20.0, 30], latitude_centers=[-5.0, 5])
    field.altitude.attrs["units"] = "km"
    save(field.assign_attrs(units=unit).to_dataset(name=name), tmp_path / "a")
    np.testing.assert_allclose(trend(tmp_path / "a", tmp_path / "out").open().trend, 2, atol=0.01)
    with pytest.raises(O3cdrError, match="holds only anomalies"):
        merge(tmp_path / "a", tmp_path / "merged")


@pytest.mark.parametrize(("unit", "cause"), [("DU", "is in 'DU'"), ("1", "below -100 %")])
def test_anomalies_that_are_no_fractions_are_refused(tmp_path, unit, cause):
    with pytest.raises(O3cdrError, match=cause):
        trend(anomalies().assign_attrs(units=unit).to_dataset(name="anomaly"), tmp_path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"turn": 2015}, "turning year 2015 is outside the period"),
        ({"turn": 1990}, "turning year 1990 is outside the period"),
        ({"turn": 2009}, "too short for a trend from 2009-01 to 2009-12.*another turning year"),
        ({"end": "1991-12"}, "too short for a trend.* 24 months"),
        ({"start": "2011-01"}, "start: 2011-01 leaves no month"),
        ({"months": slice(12, 200)}, "do not cover.*--start 1991-01 --end 2006-08"),
        ({"a": QBO, "b": QBO.where(QBO.time != QBO.time[5])}, "no value of b for 1990-06"),
        ({"a": QBO, "b": QBO**2, "c": 1 - 2 * QBO}, "proxy c is collinear with a from"),
        ({"a": QBO, "eesc": DECADES}, "proxy eesc is collinear with the trend line"),
        ({"sun": np.cos(np.arange(240) * np.pi / 6)}, "collinear with the seasonal cycle"),
        ({"aod": 1.0 * (DECADES < 0), "start": "2000-01"}, "proxy aod is constant from 2000-01"),
    ],
)
def test_what_gives_no_sound_trend_is_named_and_nothing_is_written(tmp_path, options, cause):
    flags = {name: value for name, value in options.items() if name in ("turn", "start", "end")}
    if columns := {name: value for name, value in options.items() if name not in flags}:
        flags["predictors"] = proxies(tmp_path, **columns)
    with pytest.raises(O3cdrError, match=cause):
        trend(record(), tmp_path / "out", **flags)
    assert not (tmp_path / "out").exists()


def test_few_days_empty_months_and_several_records_are_refused(tmp_path):
    days = record().assign_coords(time=np.datetime64("2000-01-01", "s") + 86400 * np.arange(240))
    for given, cause in (
        (days, "from 2000-01 to 2000-08: it has 8 months"),
        (record().where(DECADES > 0.8), "too short for a trend.* 24 months"),
        ({"A": record(), "B": record()}, "Merge them first"),
    ):
        with pytest.raises(O3cdrError, match=cause):
            trend(given, tmp_path)


def test_an_unreadable_file_is_named_and_the_rest_are_fitted(cli, tmp_path):
    record().to_netcdf(tmp_path / "a.nc")
    (tmp_path / "b.nc").write_text("<html>")
    status, _, err = cli("trend", tmp_path, "-o", tmp_path / "out")
    assert (status, "b.nc: is an HTML page" in err) == (3, True)
    assert "b.nc" in xr.load_dataset(tmp_path / "out/trends.nc").unreadable_inputs
    assert cli("trend", tmp_path, "-o", tmp_path / "out", "--strict")[0] == 1


@pytest.mark.parametrize("name", ["report.html", "trends.csv", "trends.nc", "zarr.json"])
def test_foreign_files_are_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("my own notes on o3cdr")
    with pytest.raises(StoreError, match="something other than"):
        trend(record(), tmp_path)
    assert (tmp_path / name).read_text() == "my own notes on o3cdr"


def test_trends_go_to_s3_and_replace_earlier_ones(bucket):
    trend(record(), f"{bucket}/out")
    found = trend(record(-DECADES), f"{bucket}/out").open()
    np.testing.assert_allclose(found.trend, -1, atol=0.01)


def test_the_records_error_is_the_spread_of_its_members_trends(tmp_path, store, monkeypatch):
    weather = anomalies(noise=1)
    sensors = {
        "A": record(weather, noise=0.5, seed=1).isel(time=slice(140)),
        "B": record(weather + 3, noise=0.5, seed=2).isel(time=slice(110, None)),
    }
    sensors["B"]["ozone"] = sensors["B"].ozone.where(sensors["B"].longitude < 100)
    merge(sensors, store, alignment="joint", common_drift=0.5)
    options = {"start": "1992-01", "members": 10, "seed": 3}
    result = trend(store, tmp_path / "whole", **options)
    found = result.open()
    members = ensemble(store, 10, 3).load()
    each = [trend(m.to_dataset(), tmp_path / "m", start="1992-01").open() for m in members]
    for name in ("trend", "band_trend"):
        spread = np.std([member[name] for member in each], axis=0, ddof=1)
        np.testing.assert_allclose(found[f"{name}_uncertainty_record"], spread, rtol=0.06)
        assert (found[f"{name}_uncertainty"] >= found[f"{name}_uncertainty_record"]).all()
    assert result.includes_record_error
    assert "0.5 % a decade" in (tmp_path / "whole/report.html").read_text()
    monkeypatch.setattr(graph, "_BINS_A_DRAW", 3)
    monkeypatch.setattr(graph, "_VALUES_A_TASK", 3)
    by_row = trend(store, tmp_path / "rows", **options).open()
    xr.testing.assert_allclose(by_row, found, rtol=1e-4, atol=1e-6)
    xr.testing.assert_equal(trend(store, tmp_path / "one", workers=1, **options).open(), by_row)


def test_a_lone_sensor_that_states_no_errors_has_no_error_of_zero(tmp_path, store):
    merge(record(), store)
    result = trend(store, tmp_path / "out", members=10)
    assert not result.includes_record_error
    assert result.open().trend_uncertainty_record.isnull().all()

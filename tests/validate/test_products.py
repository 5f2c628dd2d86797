"""Simulated products with a known bias and drift, against simulated sondes."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from o3cdr import O3cdrError, StoreError, UsageError
from o3cdr.ground.observations import Site
from o3cdr.records.pieces import Piece
from o3cdr.service.simulation.sondes import write_sonde
from o3cdr.validate import validate
from o3cdr.validate.pairing.sampling import sample
from o3cdr.validate.report import page
from tests.support.files import DU, seconds
from tests.support.records import on_levels, with_layers

pytestmark = pytest.mark.usefixtures("cluster")
P = np.geomspace(1000, 8, 60)
SITES = [Site("North", 52.1, 5.2, number=1), Site("Tropic", -2.3, 140.0, number=2)]
ANY_SUN = {"max_zenith_angle": 180}  # at North, the winter's Sun is too low for a Dobson
MONTHS = np.arange("2004-01", "2012-01", dtype="datetime64[M]")
GRID = {"latitude": np.arange(85.0, -90, -10), "longitude": np.arange(10.0, 360, 20)}


def mpa(time, latitude):
    """The truth: one partial pressure at every height, with seasons, and steps between zones."""
    month = np.asarray(time, "datetime64[M]").astype(int)
    return 8 + np.cos(month * np.pi / 6) + np.floor(np.asarray(latitude) / 10) / 5


def launch(folder, site, time, factor=1.0):
    value = mpa(time, site.latitude) * factor
    return write_sonde(
        folder, site, seconds(time), P, value * 1e-5 / P, round(float(value) * 37, 3)
    )


@pytest.fixture(scope="module")
def sondes(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("sondes"), np.random.default_rng(0)
    for site in SITES:
        for month in MONTHS:
            for day in (4, 11, 18, 25):
                launch(
                    folder, site, month + np.timedelta64(24 * day + 11, "h"), random.normal(1, 0.01)
                )
    return folder


@pytest.fixture(autouse=True)
def no_figures(request, monkeypatch):
    if "report" not in request.node.name:
        monkeypatch.setattr(page, "_figures", lambda *_: [])


def field(times=MONTHS, bias=3.0, drift=2.0):
    """In mPa. The bias holds in the middle of the period."""
    times = times.astype("datetime64[ns]")
    age = (times - np.datetime64("2007-12-16")) / np.timedelta64(36525 * 8640, "s")
    values = mpa(times[:, None], GRID["latitude"]) * (1 + (bias + drift * age[:, None]) / 100)
    return xr.DataArray(values[..., None] * np.ones(18), {"time": times, **GRID})


def record(ozone, units="DU", **attributes):
    return xr.Dataset(
        {"ozone": ozone.assign_attrs(units=units)}, attrs={"sensor": "SIM"} | attributes
    )


def layers(ozone):
    edges = np.array([1000, 300, 100, 20, 1])
    return with_layers(
        record(on_levels(ozone, edges[:-1], shape=-7.8898 * np.diff(np.log(edges)))), edges
    )


def limb(ozone):
    """A constant concentration, as the sondes are isothermal."""
    return record(
        on_levels(ozone, [15, 20, 25, 45], "altitude", "km") * 1e-3 / (8.314463 * 230), "mol m-3"
    )


def column_to(hpa, ozone):
    return ozone * 7.8898 * np.log(1000 / hpa)


def table(result, name="statistics"):
    return pd.read_csv(f"{result.folder}/{name}.csv")


TROPOPAUSE = (250 - abs(field().latitude) + 0 * field()).assign_attrs(units="hPa")
PRODUCTS = {
    "nadir profile": (layers(field()), {}, 3, 768),
    "limb profile": (limb(field()), {}, 3, 192),
    "total column": (record(37 * field()), {"min_days": 4} | ANY_SUN, 1, 192),
    "tropospheric column": (record(column_to(270, field()), top_pressure_hpa=270), {}, 1, 768),
    "tropospheric column, 6 km": (record(column_to(410.5, field())), {"top": "6km"}, 1, 768),
    "tropospheric column, to its tropopause": (
        record(column_to(TROPOPAUSE, field()))
        .rename(ozone="tropospheric_ozone_column")
        .assign(tropopause_pressure=TROPOPAUSE),
        {},
        1,
        768,
    ),
}


@pytest.mark.parametrize("kind", PRODUCTS)
def test_each_kind_of_product_gives_back_its_bias_and_drift(sondes, tmp_path, kind):
    product, options, levels, pairs = PRODUCTS[kind]
    result = validate(product, sondes, tmp_path, **options)
    rows = table(result).query("group == 'global'")
    assert rows.n.tolist() == [pairs] * levels
    np.testing.assert_allclose(rows.bias_percent, 3, atol=0.25)
    assert (abs(rows.drift_percent_per_decade - 2) < rows.drift_2sigma).all()
    assert rows.drift_2sigma.max() < 0.6
    assert result.verdicts == {"SIM": "not met" if kind == "total column" else "met"}
    assert f"SIM: {kind.split(',')[0]}," in Path(result.report).read_text()


def test_the_limb_method_takes_spread_from_anomalies(sondes, tmp_path):
    seasonal = field(drift=0) * (1 + 0.05 * np.sin(field().time.dt.month * np.pi / 6))
    row = (
        table(validate(limb(seasonal), sondes, tmp_path)).query("group == 'station:North'").iloc[0]
    )
    assert row.q84_percent - row.q16_percent > 8
    assert row.spread_percent == pytest.approx(0.01 / 2 * 100, abs=0.12)
    assert row.anomaly_bias_percent == pytest.approx(0, abs=0.15)


def test_stations_in_one_limb_cell_weigh_the_same(tmp_path):
    for site, days, factor in ((SITES[0], 3, 1.0), (Site("Near", 57, 9, number=3), 9, 1.2)):
        for day in range(1, days + 1):
            launch(tmp_path / "in", site, f"2005-01-0{day}T12", factor)
    rows = (
        table(validate(limb(field(bias=0, drift=0)), tmp_path / "in", tmp_path))
        .groupby("group")
        .first()
    )
    assert rows.bias_percent[["station:North", "station:Near", "global"]].tolist() == pytest.approx(
        [0, -100 / 6, -100 / 11], abs=0.01
    )


def test_an_analysis_is_paired_within_three_hours(tmp_path):
    for time in ("2005-01-01T08:30", "2005-01-01T14:00", "2005-01-01T21:30"):
        launch(tmp_path / "in", SITES[0], time)
    product = layers(field(np.datetime64("2005-01-01T00") + 6 * np.arange(4), 0, 0))
    product["ozone"] = (product.ozone * (1 + product.time.dt.hour / 100)).assign_attrs(units="DU")
    result = validate(product, tmp_path / "in", tmp_path)
    assert table(result).query("group == 'global'").bias_percent.tolist() == pytest.approx(
        [9] * 3, abs=0.01
    )
    assert "within 3 hours" in table(result, "screening").reason.iloc[-1]


def test_daily_totals_are_paired_by_day_before_they_are_averaged(tmp_path):
    product = record(37 * field(np.datetime64("2005-01-01") + np.arange(31), 0, 0))
    product.ozone[10:] *= 2
    for day in range(1, 11):
        launch(tmp_path / "in", SITES[0], f"2005-01-{day:02d}T12")
    rows = table(validate(product, tmp_path / "in", tmp_path, **ANY_SUN))
    assert (rows.n[0], rows.bias_percent[0]) == pytest.approx((1, 0), abs=0.01)


@pytest.mark.parametrize(
    ("product", "options", "threshold"),
    [
        (record(37 * field()), {}, "fewer than 10 days in the month (--min-days)"),
        (record(37 * field()), {"min_days": 3} | ANY_SUN, "effective days differ by over 5"),
        (layers(field()), {}, "fewer than 4 launches in the month"),
        (layers(field(MONTHS[-5:])), {}, "no time step for that month"),
        (layers(field()).sel(latitude=slice(0, -90)), {}, "outside the product's grid"),
        (layers(field() * np.nan), {}, "cell is empty"),
        (layers(field()), {"exclude": "001"}, "No profile from the ground passed screening"),
    ],
)
def test_a_threshold_that_leaves_no_result_is_named_in_the_report(
    tmp_path, product, options, threshold
):
    for day in (1, 2, 3):
        launch(tmp_path / "in", SITES[0], f"2005-01-0{day}T12")
    result = validate(product, tmp_path / "in", tmp_path / "out", **options)
    assert result.verdicts == {"SIM": "no result"}
    assert threshold in result.summaries["SIM"]
    assert threshold.replace("'", "&#39;") in Path(result.report).read_text()
    assert table(result).empty
    assert result.open().verdict.item() == "no result"


def test_inputs_that_give_nothing_are_named_once(tmp_path):
    layers(field()).to_netcdf(product := tmp_path / "product.nc")
    for folder in ("ground/inner", "misplaced"):
        launch(tmp_path / folder, SITES[0], "2005-01-01T12")
    (bad := tmp_path / "ground/inner/bad.zip").write_text("no zip")
    ground = [tmp_path / "ground", tmp_path / "ground/inner"]
    result = validate([product, tmp_path / "misplaced"], ground, tmp_path / "out")
    assert [fault.path for fault in result.unreadable] == [str(bad)]
    assert [note for note in result.notes if "passed over" in note] == [
        f"passed over, as not a gridded record: {next((tmp_path / 'misplaced').iterdir())}"
    ]


def test_duplicates_exclusions_and_bad_files_are_all_in_screening_csv(cli, tmp_path):
    layers(field()).to_netcdf(tmp_path / "product.nc")
    for day in range(1, 8):
        launch(tmp_path / "a", SITES[0], f"2005-01-0{day}T12", 0.1 if day == 7 else 1)
    launch(tmp_path / "b", Site("De North", 52.12, 5.21), "2005-01-01T12:20")  # another archive
    (tmp_path / "b/login.csv").write_text("<html>")
    flags = "--exclude", "de north=2005-01-06..", "--exclude", "Nowhere"
    status, _, err = cli(
        "validate",
        tmp_path / "product.nc",
        "--reference",
        tmp_path / "a",
        tmp_path / "b",
        "-o",
        tmp_path,
        *flags,
    )
    rows = pd.read_csv(tmp_path / "screening.csv").fillna("")
    assert status == 3
    assert "no station is called Nowhere" in err
    assert set(rows.station) == {"", "North"}
    reasons = [re.split("[:,]", reason)[0] for reason in rows.reason]
    assert reasons == [
        "is an HTML page",
        *[""] * 5,
        "excluded by the user",
        "implausible column",
        "duplicate",
    ]


def test_the_report_is_whole_in_itself_and_text_stays_text(sondes, tmp_path):
    shutil.copytree(sondes, tmp_path / "in")
    for day in range(1, 5):
        launch(tmp_path / "in", Site("=<script>$x^$</script>", -70, 0), f"2005-01-0{day}T12")
    result = validate(
        {"layers": layers(field()), "limb": limb(field(bias=12))}, tmp_path / "in", tmp_path / "out"
    )
    html = Path(result.report).read_text()
    assert (
        html.index("layers: requirements met")
        < html.index("limb: requirements not met")
        < html.index("<img")
    )
    assert html.count('src="data:image/png') == 11
    assert "Simulated data" in html
    assert not re.search(r"<script|https?://", html)
    assert "'=<script>$x^$</script>" in set(table(result, "screening").station)
    north = result.open().sel(product="layers", station="North", time="2005-01-01").isel(level=2)
    assert north.ground.item() * DU == pytest.approx(9 * 7.8898 * np.log(5) * 10 / 9, rel=0.02)


def test_only_the_cells_that_are_needed_are_read(monkeypatch):
    from o3cdr.files.named import list_inputs
    from o3cdr.records.collection import collect

    [product] = collect(list_inputs(layers(field()))).records()
    shapes, read = set(), Piece.read
    monkeypatch.setattr(
        Piece, "read", lambda *a: shapes.add((values := read(*a)).shape[2:]) or values
    )
    assert sample(product, [(14, 9)])["ozone"].shape == (1, 96, 4)
    assert shapes == {(1, 1)}


def test_mistakes_are_refused_before_any_work(sondes, tmp_path):
    with pytest.raises(UsageError, match="--top 270hPa"):
        validate(record(field()).rename(ozone="tropospheric_ozone_column"), sondes, tmp_path)
    with pytest.raises(UsageError, match="span of dates"):
        validate(record(field()), sondes, tmp_path, exclude="Hilo=2014-01-01")
    with pytest.raises(O3cdrError, match="No usable ground file"):
        validate(record(field()), tmp_path / "absent", tmp_path)
    (tmp_path / "report.html").write_text("my own")
    with pytest.raises(StoreError, match="other than an o3cdr report"):
        validate(record(field()), sondes, tmp_path)


def test_a_given_top_serves_only_products_that_need_one(sondes, tmp_path):
    products = {
        "total": record(37 * field()),
        "stated": record(column_to(270, field()), top_pressure_hpa=270),
        "unstated": record(column_to(410.5, field())).rename(ozone="tropospheric_ozone_column"),
    }
    rows = table(validate(products, sondes, tmp_path, top="6km", min_days=4))
    assert rows.query("group == 'global'").bias_percent.tolist() == pytest.approx([3] * 3, abs=0.25)


def test_a_true_nadir_product_on_coarse_levels_has_no_bias(sondes, tmp_path):
    levels = np.array([900, 446, 114, 20])
    ozone = on_levels(field(bias=0, drift=0) * 1e-5, levels, shape=1 / levels)
    rows = table(validate(record(ozone, "mol mol-1", method="subpixel"), sondes, tmp_path))
    assert rows.query("group == 'global'").bias_percent.tolist() == pytest.approx([0] * 4, abs=0.3)


def test_only_some_files_may_have_effective_times(sondes, tmp_path):
    whole = record(37 * field())
    whole.isel(time=slice(48)).to_netcdf(tmp_path / "a.nc")
    late = whole.isel(time=slice(48, None))
    days = xr.full_like(late.ozone, 14) + late.time.astype("datetime64[s]").astype(float) / 86400
    late["effective_time"] = days.assign_attrs(units="days since 1970-01-01")
    late.to_netcdf(tmp_path / "b.nc")
    result = validate(
        [tmp_path / "a.nc", tmp_path / "b.nc"], sondes, tmp_path / "out", min_days=4, **ANY_SUN
    )
    assert table(result).query("group == 'global'").n.tolist() == [192]


def test_totals_under_a_low_sun_are_counted_in_screening_csv(tmp_path):
    for day in ("2005-12-21", "2005-11-10", "2005-06-21"):  # at 75.5, 69.3 and 28.7 degrees
        launch(tmp_path / "in", SITES[0], f"{day}T12")
    for options, count in (({}, 1), ({"max_zenith_angle": ["80", "Dobson=60"]}, 2)):
        result = validate(record(37 * field()), tmp_path / "in", tmp_path / "out", **options)
        assert table(result, "screening").reason.str.startswith("solar zenith").sum() == count


def test_profiles_pass_with_honest_errors_and_are_flagged_with_half_of_them(sondes, tmp_path):
    truth, products = field(bias=0, drift=0), {}
    noisy = truth * np.random.default_rng(1).normal(1, 0.04, truth.shape)
    for kind in (layers, limb):
        for name, share in (("honest", 0.04), ("halved", 0.02)):
            stated = kind(noisy).assign(ozone_uncertainty=kind(share * truth).ozone)
            products[f"{name} {kind.__name__}"] = stated
    outcomes = validate(products, sondes, tmp_path).random_errors
    assert outcomes == {n: "consistent" if "honest" in n else "understated" for n in products}

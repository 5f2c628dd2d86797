import numpy as np
import pytest

from o3cdr import O3cdrError, UsageError
from o3cdr.gridder import grid
from tests.support.files import DU, VMR, write_columns, write_harp, write_ral
from tests.support.stores import cell_du, load, periods

pytestmark = pytest.mark.usefixtures("cluster")


def test_the_store_follows_the_contract(tmp_path, store):
    grid(write_ral(tmp_path / "a.nc", [[1e-6, 2e-6, 4e-6]]), store, resolution="10x20")
    found = load(store)
    assert found.ozone.dims == ("time", "pressure", "latitude", "longitude")
    assert found.ozone.attrs["units"] == "mol m-2"
    assert found.pressure_bounds.values.tolist() == [[1000, 100], [100, 10]]
    assert found.latitude.values.tolist() == list(range(-85, 90, 10))
    assert found.longitude.values.tolist() == list(range(-170, 180, 20))
    assert found.time_bounds.values.astype("M8[D]").astype(str).tolist() == [
        ["2020-03-01", "2020-04-01"]
    ]
    empty = found.observation_count == 0
    assert (empty == found.ozone.isnull()).all()
    assert (empty == found.effective_time.isnull()).all()
    assert set(found.effective_time.values[~empty.values]) == {np.datetime64("2020-03-10T06", "ns")}
    assert found.complete.values.tolist() == [1]
    assert {"sensor", "o3cdr_format_version", "software_version", "screen"} <= set(found.attrs)


def test_sensors_pool_by_inverse_variance(tmp_path, store):
    files = [write_columns(tmp_path / "a.nc", 300, 1), write_columns(tmp_path / "b.nc", 400, 10)]
    grid(files, store, sensor="IASI merged")
    assert cell_du(store) == pytest.approx([(300 + 4) / 1.01])
    assert cell_du(store, "ozone_uncertainty") == pytest.approx([1.01**-0.5])
    grid(write_columns(tmp_path / "c.nc", 350), store)
    assert load(store).attrs["sensor"] == "IASI merged"


@pytest.mark.parametrize(("weights", "du"), [("equal", 380), ("inverse-variance", 350)])
def test_pixel_size_counts_in_the_plain_area_mean_only(tmp_path, store, weights, du):
    write_columns(tmp_path / "in/small.nc", 300, half=0.1)
    write_columns(tmp_path / "in/large.nc", 400, half=0.2)
    grid(tmp_path / "in", store, method="area", weights=weights)
    assert cell_du(store) == pytest.approx([du])


def test_a_pixel_belongs_to_the_period_of_its_own_time(tmp_path, store):
    times = ["2020-03-31T23:59:59.999", "2020-04-01T00:00", "2020-04-03T12:00"]
    path = write_columns(tmp_path / "a.nc", [300, 310, 330], time=times)
    assert grid(path, store).pixels == 3
    assert cell_du(store) == pytest.approx([300, 320])
    grid(path, tmp_path / "daily.zarr", period="day")
    assert periods(tmp_path / "daily.zarr", "D") == ["2020-03-31", "2020-04-01", "2020-04-03"]


def test_a_region_may_cross_the_date_line(tmp_path, store):
    path = write_columns(tmp_path / "a.nc", [300, 310, 320], lon=[179.5, -179.5, 0])
    result = grid(path, store, region="10,12,178,-178")
    assert load(store).longitude.values.tolist() == [178.5, 179.5, 180.5, 181.5]
    assert cell_du(store, lon=179.5) + cell_du(store, lon=180.5) == pytest.approx([300, 310])
    assert (result.pixels, result.rejected["outside the region"]) == (2, 1)


@pytest.mark.parametrize(("part", "du"), [("day", 300), ("night", 400), ("all", 350)])
def test_day_and_night_are_kept_apart(tmp_path, store, part, du):
    path = write_columns(tmp_path / "a.nc", [300, 400], time=["2020-03-10T11", "2020-03-10T23"])
    grid(path, store, illumination=part)
    assert cell_du(store) == pytest.approx([du])


def test_a_product_without_uncertainties_gets_equal_weights_and_a_note(tmp_path, store):
    result = grid(write_columns(tmp_path / "a.nc", [300, 320], sigma=None), store)
    assert cell_du(store) + cell_du(store, "ozone_sem") == pytest.approx([310, 10])
    assert load(store).ozone_uncertainty.count() == 0
    assert any("weights are equal" in note for note in result.notes)


def test_an_input_that_does_not_fit_the_others_is_named(tmp_path, store):
    write_columns(tmp_path / "in/good.nc", 300)
    write_columns(tmp_path / "in/no-corners.nc", 400, half=None)
    write_columns(tmp_path / "in/no-errors.nc", 500, sigma=None)
    corners, errors = grid(tmp_path / "in", store).unreadable
    assert "no-corners.nc: has no pixel corners" in str(corners)
    assert "no-errors.nc: has no uncertainties" in str(errors)
    assert cell_du(store) == pytest.approx([300])


def test_columns_and_profiles_are_not_mixed_unasked(tmp_path, store):
    files = [write_columns(tmp_path / "a.nc", 300), write_ral(tmp_path / "b.nc", [[1e-6] * 3])]
    with pytest.raises(UsageError, match=r"mix column .*a\.nc.* and partial-column .*b\.nc"):
        grid(files, store)
    assert "cannot give vmr" in grid(files, store, variable="vmr").unreadable[0].cause


def test_profiles_on_varying_altitudes_go_to_the_levels_asked_for(tmp_path, store):
    altitude = np.array([[10.0, 20, 30], [12, 22, 32]])
    fields = {"altitude": (altitude * 1000, "m"), VMR: (altitude / 5, "ppmv")}
    grid(write_harp(tmp_path / "a.nc", 2, half=None, **fields), store, levels="11,25,40")
    cell = load(store).sel(latitude=10.5, longitude=20.5).squeeze()
    assert cell.altitude.values.tolist() == [11, 25, 40]
    np.testing.assert_allclose(cell.ozone * 1e6, [2.2, 5, np.nan], rtol=1e-6)
    assert cell.observation_count.values.tolist() == [1, 2, 0]


def test_screening_is_counted_and_can_be_changed(tmp_path, store):
    path = write_ral(tmp_path / "a.nc", [[1e-6] * 3] * 3, cloudf=([0.1, 0.3, 0.9], "1"))
    assert grid(path, store).rejected["max_cloud_fraction=0.2"] == 2
    assert grid(path, tmp_path / "b.zarr", screen={"max_cloud_fraction": 0.5}).pixels == 2
    assert grid(path, tmp_path / "c.zarr", screen="max_cloud_fraction=off").pixels == 3
    assert load(tmp_path / "c.zarr").ozone.sum() * DU == pytest.approx(0.789 * 990)
    other = grid(path, tmp_path / "d.zarr", screen="min_qa_value=0.7")
    assert any("not screened by min_qa_value" in note for note in other.notes)


def test_no_usable_pixel_is_an_error_and_leaves_nothing(tmp_path, store):
    path = write_ral(tmp_path / "a.nc", [[1e-6] * 3], cloudf=([0.9], "1"))
    with pytest.raises(O3cdrError, match=r"1 by max_cloud_fraction=0\.2"):
        grid(path, store)
    assert not store.exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": 7}, "does not divide"),
        ({"resolution": 0}, "too small"),
        ({"resolution": "nan"}, "finite"),
        ({"resolution": 0.001}, "limit is 100,000,000"),
        ({"resolution": "1x2x3"}, "one size"),
        ({"region": "10,0,0,10"}, "south < north"),
        ({"region": "1,2,3"}, "four numbers"),
        ({"method": "nearest"}, "method"),
        ({"levels": "10"}, "total column has none"),
        ({"screen": "min_qa=1"}, "no limit is called min_qa"),
        ({"screen": "min_qa_value"}, "NAME=LIMIT"),
        ({"workers": 0}, "workers"),
        ({"workers": 1, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"resolutoin": 1}, "resolutoin"),
    ],
)
def test_wrong_options_are_refused_by_name(tmp_path, store, options, message):
    with pytest.raises(UsageError, match=message):
        grid(write_columns(tmp_path / "a.nc", 300), store, **options)
    assert not store.exists()

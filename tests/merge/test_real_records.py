import xarray as xr

from benchmarks.merge_against_basic import compare
from tests.support.stores import load


def test_gozcards_and_sbuv_merge_and_follow_the_basic_composite(cli, real_data, store):
    folder = real_data / "gridded"
    status, out, _ = cli(
        "merge",
        folder / "gozcards",
        folder / "sbuv_noaa",
        "-o",
        store,
        "--reference",
        "GOZCARDS",
        "--alignment",
        "offset",
    )
    assert status == 0
    assert "1978-01 to 2016-12, from GOZCARDS (the reference), SBUV" in out
    merged = load(store)
    assert (
        merged.sensor_count.sel(time="1982", latitude=5, pressure=10).values.ravel().tolist()
        == [1] * 12
    )
    here = merged.sel(latitude=5, pressure=10).squeeze()
    own = here.sensor_climatology.mean("month") * (1 + here.sensor_offset)
    assert 1.02 < own.sel(sensor="SBUV") / own.sel(sensor="GOZCARDS") < 1.035
    [basic] = (folder / "basic").glob("*.nc")
    table = compare(merged, xr.load_dataset(basic))
    assert table["merged"][0] > max(0.85, table["SBUV"][0])
    unstated = merged.ozone.notnull() & merged.ozone_uncertainty.isnull()
    assert not (unstated & merged.sensor_scatter.sel(sensor="SBUV").notnull()).any()

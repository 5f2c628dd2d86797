"""What a weather file's time stamps mean."""

import numpy as np
import pytest
import xarray as xr

from o3cdr.records.weather import WINDS, Weather
from tests.support.files import seconds


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize(
    ("unit", "about", "when", "expected"),
    [
        ("D", {}, "2020-01-02T12", 15),
        ("D", {"cell_methods": "time: mean"}, "2020-01-02T12", 10),
        ("M", {}, "2020-02-15T12", 10),
    ],
)
def test_one_file_reads_like_a_file_a_step(tmp_path, apart, unit, about, when, expected):
    times = (np.datetime64("2020-01-01", unit) + np.arange(3)).astype("datetime64[s]")
    axes = {"time": times, "lat": [-45.0, 45], "lon": [0.0, 180]}
    values = np.ones((3, 2, 2)) * np.array([0, 10, 20])[:, None, None]
    wind = xr.DataArray(values, axes, attrs={"units": "m/s"} | about)
    for part in [[0], [1], [2]] if apart else [[0, 1, 2]]:
        xr.Dataset({"u": wind, "v": wind}).isel(time=part).to_netcdf(tmp_path / f"{part[0]}.nc")
    winds = Weather.open("winds", [str(tmp_path)], WINDS)
    assert winds.lack(seconds(when) - 3600, seconds(when)) == ""
    np.testing.assert_allclose(winds.at("east", seconds(when)), expected)

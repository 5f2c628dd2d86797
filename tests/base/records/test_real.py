import json
import zipfile

import netCDF4
import numpy as np
import pytest
import xarray as xr

from o3cdr import InputError, O3cdrError
from o3cdr.records import open_record
from tests.support.files import DU

pytestmark = pytest.mark.usefixtures("cluster")


@pytest.fixture
def gridded(real_data):
    return real_data / "gridded"


def test_the_msr_download_has_38_januaries_with_their_own_values(gridded):
    record = open_record(gridded / "msr/download.zip").load()
    with zipfile.ZipFile(gridded / "msr/download.zip") as archive:
        names = sorted(archive.namelist())
        assert record.time.dt.strftime("%Y%m").values.tolist() == [
            name.split("-")[-2] for name in names
        ]
        for step, name in enumerate(names):
            with netCDF4.Dataset(name, memory=archive.read(name)) as file:
                expected = np.roll(
                    file["total_ozone_column"][0].astype(float).filled(np.nan), 1, axis=1
                )
            np.testing.assert_allclose(record.ozone[step] * DU, expected, rtol=1e-6)
    assert (record.sizes["time"], record.attrs["sensor"], record.attrs["period"]) == (
        38,
        "MSR",
        "month",
    )
    assert record.longitude.values[[0, -1]].tolist() == [-180, 179.5]
    assert record.latitude_bounds.values[0].tolist() == [-90, -89.75]


def test_a_month_given_twice_is_refused(gridded):
    with pytest.raises(O3cdrError, match="month 1979-01 of sensor MSR is repeated"):
        open_record(gridded / "msr")


def test_the_cci_total_column_file(gridded):
    [path] = gridded.glob("*L3S-TC*.nc")
    record, raw = open_record(path), xr.load_dataset(path)
    assert record.time.values.astype("datetime64[D]").astype(str).tolist() == ["2005-05-01"]
    assert record.attrs["sensor"] == "GTO-ECV"
    np.testing.assert_allclose(record.ozone * DU, raw.atmosphere_mole_content_of_ozone, rtol=1e-6)
    np.testing.assert_array_equal(record.latitude, raw.lat)


def test_gozcards(gridded):
    record = open_record(gridded / "gozcards").squeeze("longitude")
    raw = xr.load_dataset(gridded / "gozcards/GOZ-Merged-MLP_O3_ev1-01_2005.nc4", group="Merged")
    year = record.sel(time="2005")
    assert record.sizes["time"] == 32 * 12
    np.testing.assert_array_equal(year.ozone, raw.average)
    np.testing.assert_array_equal(year.ozone_sem, raw.std_error)
    np.testing.assert_array_equal(year.observation_count, raw.nvalues.sum("data_source"))


def test_sbuv(gridded):
    january = open_record(gridded / "sbuv_noaa").sel(time="1997-01-01").squeeze("longitude").ozone
    assert january.sel(latitude=-87.5).count() == 0
    profile = january.sel(latitude=-82.5, pressure=[0.5, 10, 50]).values * 1e6
    assert profile == pytest.approx([1.011, 3.954, 3.024])


def test_inspect_knows_every_record(cli, gridded):
    _, out, _ = cli(
        "inspect",
        "--json",
        *gridded.glob("*.nc"),
        *gridded.glob("[gms]*/*2002*"),
        gridded / "basic",
    )
    found = sorted(
        (each["format"] or "", each["status"]) for each in map(json.loads, out.splitlines())
    )
    assert found == [
        ("", "unreadable"),
        *((kind, "ok") for kind in ("cci-c3s", "cci-c3s", "gozcards", "sbuv-noaa")),
    ]


def test_a_level_2_file_is_no_record(real_data):
    with pytest.raises(InputError, match="no ozone variable"):
        open_record(real_data / "l2_nadir")

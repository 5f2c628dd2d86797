import h5py
import netCDF4
import numpy as np
import pytest

from o3cdr import InputError
from o3cdr.files.opening import open_container
from tests.support.files import source, write_netcdf


def read(path, name="x"):
    with open_container(source(path)) as file:
        return file.read(name)


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", "<i4", "<i2", "u1"])
@pytest.mark.parametrize("chunks", [(1, 7, 9), (1, 3, 9), (1, 4, 4), (1, 7, 1)])
def test_the_fast_path_reads_what_hdf5_reads(tmp_path, dtype, chunks):
    values = np.random.default_rng(0).uniform(0, 200, (1, 7, 9)).astype(dtype)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        packing = {"chunks": chunks, "compression": "gzip", "shuffle": True}
        file.create_dataset("x", data=values, **packing)
        file.create_dataset("part", values.shape, dtype, fillvalue=5, **packing)[0, 0, 0] = 1
    np.testing.assert_array_equal(read(tmp_path / "a.h5"), values)
    assert read(tmp_path / "a.h5", "part").sum() == 62 * 5 + 1


@pytest.mark.parametrize("layout", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("fill", [None, -999])
def test_infinities_are_missing_and_an_integer_of_the_same_bits_is_not(tmp_path, layout, fill):
    values, packing = np.float32([np.inf, -np.inf, 3e38, -1]), {"zlib": True, "fill_value": fill}
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=layout) as file:
        file.createDimension("n", 4)
        for dtype in ("f4", "f8", "i4"):
            stored = values.view("i4") if dtype == "i4" else values
            file.createVariable(dtype, dtype, "n", **packing)[:] = stored
    for dtype in ("f4", "f8"):
        np.testing.assert_array_equal(read(tmp_path / "a.nc", dtype), [np.nan, np.nan, *values[2:]])
    np.testing.assert_array_equal(read(tmp_path / "a.nc", "i4"), values.view("i4"))


@pytest.mark.parametrize("layout", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_fill_values_and_packing_are_undone(tmp_path, layout):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=layout) as file:
        file.createDimension("n", 3)
        packed = file.createVariable("x", "i2", "n", fill_value=-1)
        packed[:] = [70, -1, 9]
        packed.setncatts({"scale_factor": np.float32(0.01), "add_offset": 1.0, "missing_value": 9})
        for dtype in ("f4", "f8", "i2", "i4"):
            file.createVariable(dtype, dtype, "n")[0] = 1
    np.testing.assert_array_equal(read(tmp_path / "a.nc"), np.float32([1.7, np.nan, np.nan]))
    for dtype in ("f4", "f8", "i2", "i4"):
        np.testing.assert_array_equal(read(tmp_path / "a.nc", dtype), [1, np.nan, np.nan])


@pytest.mark.parametrize("layout", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("size", [1, 40, 5000])
def test_a_file_cut_anywhere_is_never_read_as_zeros(tmp_path, layout, size):
    variables = {name: (np.ones(size), "DU") for name in "xy"}
    whole = write_netcdf(tmp_path / "a.nc", variables, layout, history="long " * 300).read_bytes()
    assert read(tmp_path / "a.nc").sum() == size
    for length in {*range(9, len(whole), len(whole) // 40), len(whole) - 1, len(whole) - 8}:
        (tmp_path / "cut.nc").write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"cut\.nc: is (truncated|damaged)"):
            read(tmp_path / "cut.nc")


def test_a_lost_record_is_noticed(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("time", None)
        file.createVariable("x", "f8", "time")[:] = np.ones(2000)
        file.createVariable("fixed", "f8")[...] = 1
    (tmp_path / "a.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:-8])
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path / "a.nc", "fixed")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n<HTML><head>", "HTML page"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"1,2,3", "not a netCDF"),
    ],
)
def test_other_content_is_called_what_it_is(tmp_path, content, cause):
    (tmp_path / "a.nc").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.nc: .*{cause}"):
        read(tmp_path / "a.nc")

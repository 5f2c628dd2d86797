"""Our reader of classic netCDF, against Unidata's library."""

import io
import itertools

import netCDF4
import numpy as np
import pytest
from scipy.io import netcdf_file

from o3cdr import InputError
from o3cdr.files.netcdf3 import Netcdf3
from o3cdr.files.opening import open_container
from tests.support.files import source

LAYOUTS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
TYPES = ["i1", "S1", "i2", "i4", "f4", "f8"]


def write(path, layout, records, with_records):
    """Odd lengths, so that everything is padded."""
    random = np.random.default_rng(0)
    types = TYPES + ["u1", "u2", "u4", "i8", "u8"] * layout.endswith("DATA")
    with netCDF4.Dataset(path, "w", format=layout) as file:
        for name, size in {"t": None, "a": 3, "bé": 5}.items():
            file.createDimension(name, size)
        file.setncatts({"history": "long " * 3001, "empty": "", "pair": np.float32([0.01, 2])})
        kinds = [*itertools.product(types, [(), ("a",), ("bé", "a")])]
        kinds += [*itertools.product(types, [("t", "a"), ("t",), ("t", "a", "bé")])][:with_records]
        for k in random.permutation(len(kinds)):
            dtype, axes = kinds[k]
            variable = file.createVariable(f"v{k}", dtype, axes)
            variable.setncatts({"units": "µ" * k, "number": np.arange(k % 4, dtype="i2")})
            shape = [{"t": records, "a": 3, "bé": 5}[axis] for axis in axes]
            if all(shape):
                variable[...] = random.integers(1, 100, shape).astype(dtype)
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("records", "with_records"), [(0, 0), (0, 3), (7, 1), (7, 2), (4, 99)])
@pytest.mark.parametrize("on_disk", [True, False])
def test_it_reads_what_the_library_reads(tmp_path, layout, records, with_records, on_disk):
    path = write(tmp_path / "a.nc", layout, records, with_records)
    with netCDF4.Dataset(path) as theirs, path.open("rb") as file:
        theirs.set_auto_maskandscale(False)
        ours = Netcdf3(file if on_disk else io.BytesIO(file.read()))
        assert ours.variables() == list(theirs.variables)
        assert ours.attribute_names("") == theirs.ncattrs()
        assert (ours.text("", "empty"), ours.text("", "pair")) == ("", "0.01")
        assert ours.text("", "history") == theirs.history.strip()
        for name, variable in theirs.variables.items():
            assert ours.dimensions(name) == variable.dimensions
            assert ours.text(name, "units") == variable.units
            assert ours.numbers(name, "number") == np.ravel(variable.number).tolist()
            np.testing.assert_array_equal(ours.stored(name), variable[...], strict=True)
            if variable.ndim > 1 and variable.size:
                for index in ((slice(1, 3), [0, 2]), ([0, 2],), ([1], slice(None))):
                    np.testing.assert_array_equal(ours.stored(name, index), variable[index])


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_damaged_header_is_a_fault_of_the_file(tmp_path, layout):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=layout) as file:
        file.createDimension("t", None)
        file.createDimension("a", 3)
        file.createVariable("fixed", "f4", ("a",)).units = "DU"
        file.createVariable("x", "f4", ("t", "a"))[:] = np.ones((2, 3))
    whole, refused = (tmp_path / "a.nc").read_bytes(), set()
    for at, byte in itertools.product(range(4, len(whole) - 36), (0, 9, 255)):
        (tmp_path / "b.nc").write_bytes(whole[:at] + bytes([byte]) + whole[at + 1 :])
        try:
            with open_container(source(tmp_path / "b.nc")) as file:
                assert sum(file.stored(name).nbytes for name in file.variables()) < len(whole)
        except InputError as error:
            refused.add(error.cause)
    for cause in ("truncated", "overlap", "out of order", "dimension", "type that", "not text"):
        assert any(cause in each for each in refused)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_dimension_that_has_lost_a_bit_does_not_scramble_the_profiles(tmp_path, layout):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=layout) as file:
        file.createDimension("pixel", 3)
        file.createDimension("level", 20)
        file.createVariable("ozone", "f4", ("pixel", "level"))[:] = 1
    path.write_bytes(path.read_bytes().replace(b"\0\0\0\x14", b"\0\0\0\x10", 1))
    with path.open("rb") as file, pytest.raises(InputError, match="does not fit its shape"):
        Netcdf3(file)


def test_a_file_by_scipy_is_read_although_it_does_not_pad_a_lone_record(tmp_path):
    with netcdf_file(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("t", None)
        file.createVariable("x", "i2", ("t",))[:] = [1, 2, 3]
    assert Netcdf3(io.BytesIO(path.read_bytes())).stored("x").tolist() == [1, 2, 3]

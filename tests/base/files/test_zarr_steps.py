"""The short cut and zarr-python must read what the other wrote."""

import numpy as np
import pytest
import zarr

from o3cdr.files.zarr_steps import StepFiles
from o3cdr.store.arrays import create_array
from o3cdr.store.folder import Folder
from o3cdr.store.schema import Variable


def array(store, chunk, dtype="f4"):
    step = (3, 12, 5)[-len(chunk) :]
    variable = Variable(("time", "z", "y", "x")[: len(step) + 1], dtype, {})
    create_array(Folder(str(store)), "a", variable, (4, *step), (1, *chunk), (1, *step))
    return zarr.open_array(store, path="a")


@pytest.mark.parametrize("chunk", [(3, 12, 5), (3, 2, 5), (4, 5), (12, 5)])
@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_each_reads_what_the_other_wrote(store, chunk, dtype):
    stored = array(store, chunk, dtype)
    files = StepFiles.of(str(store), stored)
    values = np.random.default_rng(0).uniform(1, 99, stored.shape).astype(dtype)
    values[3] = values[0, ..., :4, :] = stored.fill_value  # which zarr-python does not store
    stored[0] = values[0]
    for step in (1, 2):
        files.write(step, values[step])
    np.testing.assert_array_equal(stored[...], values)
    for rows in (slice(None), slice(3, 9), slice(11, 12)):
        within = (slice(1, 3), rows, slice(1, 4))[-len(chunk) :]
        np.testing.assert_array_equal(files.read([0, 2, 3], within), values[[0, 2, 3]][:, *within])


@pytest.mark.parametrize("chunk", [(12, 5), (4, 5)])
def test_damage_is_noticed(store, chunk):
    files = StepFiles.of(str(store), array(store, chunk))
    files.write(0, np.arange(60))
    whole = (store / "a/c.0.0.0").read_bytes()
    for spoilt in (whole[:-1], b"", whole[:20] + b"x" + whole[21:]):
        (store / "a/c.0.0.0").write_bytes(spoilt)
        with pytest.raises(ValueError, match="checksum"):
            files.read([0], ())


def test_other_encodings_are_left_to_zarr(store, tmp_path):
    assert StepFiles.of(str(store), array(store, (1, 12, 5))) is None
    assert (
        StepFiles.of(str(tmp_path), zarr.create_array(tmp_path / "b", shape=(2, 3), dtype="f4"))
        is None
    )

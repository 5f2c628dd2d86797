"""A file on a server reads as it does on disk, in few requests and bounded memory."""

import os
from urllib.parse import urlsplit

import numpy as np
import pytest

from benchmarks.line import line_to
from o3cdr.files.opening import open_container
from o3cdr.files.sources import Source
from o3cdr.gridder import grid
from o3cdr.service.simulation.orbits import write_s5p
from o3cdr.service.simulation.swath import ORBIT_S
from o3cdr.storage import remote
from tests.support import clouds
from tests.support.files import seconds, write_netcdf
from tests.support.stores import content

MB = 1 << 20


@pytest.fixture
def files(tmp_path):
    data = np.random.default_rng(0).bytes(9 * MB + 123)
    for name in "abcd":
        (tmp_path / name).write_bytes(data)
    with clouds.serving(clouds.Apache, tmp_path) as url:
        yield data, [Source(f"{url}/{name}", len(data), "") for name in "abcd"]


def test_any_reads_give_the_files_bytes_although_little_is_held(files, monkeypatch):
    monkeypatch.setattr(remote, "_MOST_BYTES_HELD", 5 * MB)
    (data, [source, *_]), random = files, np.random.default_rng(1)
    with source.open() as file:
        for size in [0, 1, 8 * MB, *random.integers(1, 300_000, 40), 10 * MB]:
            file.seek(start := int(random.integers(len(data) + 10)))
            assert file.read(size) == data[start : start + size]
            assert file.bytes_held <= 5 * MB


def test_the_next_files_are_fetched_where_the_last_was_read(files):
    data, sources = files
    fetched_early = []
    for source in remote.read_ahead(sources, "a test"):
        with source.open() as file:
            fetched_early.append(file.bytes_held / MB)
            file.seek(4 * MB)
            assert file.read(2 * MB) == data[4 * MB : 6 * MB]
    assert fetched_early[0] == 0
    assert all(2 <= each < 2.5 for each in fetched_early[1:])


def test_of_a_classic_netcdf_file_only_the_variable_that_is_read_is_fetched(tmp_path):
    values = np.arange(MB // 4, dtype=float)  # 2 MB
    path = write_netcdf(tmp_path / "a.nc", {f"v{k}": (values + k, "1") for k in range(8)})
    with (
        clouds.serving(clouds.Apache, tmp_path) as url,
        open_container(Source(f"{url}/a.nc", path.stat().st_size, "")) as file,
    ):
        np.testing.assert_array_equal(file.read("v5"), values + 5)
        assert 2 * MB <= file._file.bytes_held < 3 * MB


def test_orbits_give_the_same_store_from_s3_in_few_requests(cluster, tmp_path, bucket, s3):
    for orbit in range(4):
        path = write_s5p(tmp_path / "orbits", seconds("2020-03-10") + orbit * ORBIT_S, (700, 450))
        s3.put_file(path, f"{bucket}/{path.name}")
    grid(tmp_path / "orbits", tmp_path / "near.zarr")
    with line_to(urlsplit(os.environ["AWS_ENDPOINT_URL"]).port) as line:
        grid(bucket, tmp_path / "far.zarr", storage=f"{bucket},endpoint={line.url}")
    assert content(tmp_path / "far.zarr") == content(tmp_path / "near.zarr")
    assert len(line.requests) < 4 * 25

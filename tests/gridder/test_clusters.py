"""Any number of workers, object storage, and runs that are cut short."""

import functools
import http.server
import os
import signal
import subprocess
import sys
import threading
import time
from urllib.parse import urlsplit

import dask
import psutil
import pytest
import xarray as xr

from o3cdr import O3cdrError, StoreError, UsageError
from o3cdr.cluster.connection import connect
from o3cdr.cluster.tasks import map_files
from o3cdr.files.sources import Source
from o3cdr.gridder import grid
from o3cdr.options import ClusterOptions
from o3cdr.service.simulation.orbits import write_ral, write_s5p
from o3cdr.store.folder import Folder
from o3cdr.store.lock import locked
from tests.support.files import O3CDR, seconds, write_columns
from tests.support.servers import get
from tests.support.stores import content, load, periods

pytestmark = pytest.mark.usefixtures("cluster")


@pytest.fixture(scope="module")
def orbits(tmp_path_factory):
    """March has enough pixels to be added up in several batches."""
    folder = tmp_path_factory.mktemp("orbits")
    for k in range(24):
        write_ral(folder, seconds("2020-03-30T12:30") + 6060 * k, (600, 15))
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def clean(orbits, tmp_path_factory, cluster):
    store = tmp_path_factory.mktemp("clean") / "out.zarr"
    grid(orbits, store, resolution=5)
    return store


@pytest.mark.parametrize("workers", [1, 3])
def test_results_are_bit_identical_for_any_workers_and_order(orbits, clean, store, workers):
    grid(orbits[::-2] + orbits[::2], store, resolution=5, workers=workers)
    assert content(store) == content(clean)


def test_a_running_scheduler_is_joined(orbits, clean, store, cluster):
    address = cluster.scheduler.address
    command = [O3CDR, "grid", *orbits, "-o", store, "--resolution", "5", "--scheduler", address]
    subprocess.run(command, check=True, capture_output=True)
    assert content(store) == content(clean)


def test_a_script_needs_no_main_guard_and_its_client_never_loads_numba(tmp_path, store):
    path = write_columns(tmp_path / "a.nc", 300)
    (tmp_path / "script.py").write_text(
        "import sys\nfrom o3cdr.gridder import grid\n"
        f"print(grid({str(path)!r}, {str(store)!r}, workers=1).pixels, 'numba' in sys.modules)"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "1 False\n", done.stderr


def test_the_local_cluster_listens_on_loopback_alone(cluster):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    sockets = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


def test_s3_to_s3_equals_disk_to_disk(orbits, clean, s3, bucket):
    for path in orbits:
        s3.put_file(path, f"{bucket}/orbits/{path.name}")
    grid(f"{bucket}/orbits/*-202004*", f"{bucket}/out.zarr", resolution=5)
    grid(f"{bucket}/orbits", f"{bucket}/out.zarr", resolution=5)
    xr.testing.assert_identical(load(f"{bucket}/out.zarr"), load(clean))
    assert grid(f"{bucket}/orbits", f"{bucket}/out.zarr", resolution=5).written == []
    with pytest.raises(StoreError, match="never overwritten"):
        grid(orbits, f"{bucket}/orbits")


def test_hdf5_is_read_from_s3_in_blocks(tmp_path, store, s3, bucket):
    path = write_s5p(tmp_path, seconds("2020-03-05"), (1200, 100))
    s3.put_file(path, f"{bucket}/a.nc")
    grid(f"{bucket}/a.nc", store)
    grid(path, tmp_path / "local.zarr")
    assert content(store) == content(tmp_path / "local.zarr")


@pytest.fixture
def server(tmp_path):
    """Serves `tmp_path` on loopback, and fails the requests for which `fails` says so."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            if httpd.fails(self.path):
                self.send_error(503)
            else:
                super().do_GET()

        def log_message(self, *_):
            pass

    httpd = http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)
    )
    threading.Thread(target=httpd.serve_forever, daemon=True).start()
    yield httpd
    httpd.shutdown()
    httpd.server_close()


def test_failing_storage_is_retried_then_fails_its_period_only(tmp_path, store, server):
    write_columns(tmp_path / "march.nc", 300)
    too_large_to_be_held = [350] * 30_000
    write_columns(tmp_path / "april.nc", too_large_to_be_held, time="2020-04-10")
    urls = [
        f"http://me:hunter2@127.0.0.1:{server.server_port}/{n}.nc?key=hunter2"
        for n in ("march", "april")
    ]
    hiccups = iter([True])
    server.fails = lambda path: (
        next(hiccups, False) or ("april" in path and (store / "time").exists())
    )
    with pytest.raises(O3cdrError, match=r"2020-04: .*april\.nc: storage keeps failing") as failure:
        grid(urls, store)
    assert load(store).complete.values.tolist() == [1, 0]
    assert not (store / "provenance/unreadable.json").exists()
    server.fails = lambda path: False
    assert grid(urls, store).written == ["2020-04"]
    assert "hunter2" not in str(failure.value)
    assert not any(b"hunter2" in path.read_bytes() for path in store.rglob("*.json"))


def test_a_local_clusters_dashboard_is_there_when_it_is_opened(cluster):
    port = urlsplit(cluster.dashboard_link).port
    assert all("Bokeh" in get(port, page) for page in ("/", "/status"))


def test_addresses_that_differ_only_in_their_query_are_refused(tmp_path, store, server):
    server.fails = lambda path: False
    write_columns(tmp_path / "get", 300)
    with pytest.raises(UsageError, match="differ only in their query"):
        grid([f"http://127.0.0.1:{server.server_port}/get?id={k}" for k in (1, 2)], store)


def test_a_file_that_kills_workers_is_singled_out(cluster):
    def read(source):
        if source.url == "/7":
            os._exit(1)
        return source.size

    results = map_files(
        lambda: cluster, read, [Source(f"/{k}", k, "") for k in range(16)], "survey"
    )
    assert "crashed" in results.pop("/7").cause
    assert sorted(results.values()) == [k for k in range(16) if k != 7]
    cluster.wait_for_workers(2)


def test_crashes_that_have_another_cause_cost_neither_a_sound_file_nor_the_worker(tmp_path):
    """Dask gives a task up when four workers have died, even if it only waited on them."""

    def read(source):
        if (deaths := len(list(tmp_path.iterdir()))) < 4:
            (tmp_path / str(deaths)).touch()
            os._exit(1)
        return source.size

    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1ms"}),
        connect(ClusterOptions(workers=1, patience=0.5)) as client,
    ):
        assert map_files(lambda: client, read, [Source("/a", 7, "")], "read") == {"/a": 7}


def test_a_second_writer_is_refused(orbits, store):
    with locked(Folder(str(store))), pytest.raises(StoreError, match="another run"):
        grid(orbits, store)


@pytest.mark.parametrize("moment", ["provenance/lock", "ozone_std/zarr.json", "provenance/periods"])
def test_repeating_a_killed_command_completes_it(orbits, clean, store, moment):
    command = [O3CDR, "grid", *orbits, "-o", store, "--resolution", "5", "--workers", "1"]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as victim:
        while not (store / moment).exists():
            assert victim.poll() is None
            time.sleep(0.001)
        os.killpg(victim.pid, signal.SIGKILL)
    grid(orbits, store, resolution=5)
    assert periods(store) == ["2020-03", "2020-04"]
    assert content(store) == content(clean)

import gc
import os
import shutil
import socket
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from o3cdr.cluster.connection import connect
from o3cdr.options import ClusterOptions

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Set before any worker starts: whatever speaks S3 speaks to loopback, with dummy keys.
with socket.create_server(("127.0.0.1", 0)) as _probe:
    S3_PORT = _probe.getsockname()[1]
for _name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
    del os.environ[_name]
os.environ.update(
    AWS_ENDPOINT_URL=f"http://127.0.0.1:{S3_PORT}",
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="not-a-real-secret",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
)


@pytest.fixture(scope="module", autouse=True)
def _short_collections():
    """Keep the collector off all that earlier modules imported, which it would walk many times."""
    gc.collect()
    gc.freeze()


def _absent(reason):
    if os.environ.get("O3CDR_FORBID_SKIPS"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("O3CDR_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        _absent("needs real files: set O3CDR_TEST_DATA (see docs/architecture.md)")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def harp():
    if not shutil.which("harpconvert"):
        _absent("needs HARP: apt-get install harp")


@pytest.fixture(scope="session")
def chromium():
    return shutil.which("chromium") or _absent("needs a browser: apt-get install chromium")


@pytest.fixture(scope="session")
def weed():
    return shutil.which("weed") or _absent("needs an S3 server: conda-forge's seaweedfs")


@pytest.fixture(scope="session")
def kubectl():
    return shutil.which("kubectl") or _absent("needs kubectl: conda-forge's kubernetes-client")


@pytest.fixture(scope="session")
def cluster():
    """Two worker processes, which every stage then uses as the current client."""
    with connect(ClusterOptions(workers=2)) as client:
        yield client


@pytest.fixture(scope="session")
def s3():
    import fsspec
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", S3_PORT, verbose=False)
    server.start()
    yield fsspec.filesystem("s3", use_listings_cache=False)
    server.stop()


@pytest.fixture
def bucket(s3):
    name = uuid.uuid4().hex
    s3.mkdir(name)
    return f"s3://{name}"


@pytest.fixture
def store(tmp_path):
    return tmp_path / "out.zarr"


@pytest.fixture
def cli(capsys, cluster):
    """Run a command in this process. Returns its status, standard output and standard error."""
    from o3cdr.service.cli.app import run

    def command(*words):
        capsys.readouterr()
        status = run([str(word) for word in words])
        return status, *capsys.readouterr()

    return command

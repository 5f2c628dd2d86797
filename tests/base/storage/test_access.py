"""Each location is reached in its own way, and no secret is written or shown."""

import gzip
import os
from urllib.parse import urlsplit

import fsspec
import pytest

from benchmarks.line import line_to
from benchmarks.servers import LOOPBACK, seaweedfs, wait_for
from o3cdr import O3cdrError, UsageError
from o3cdr.gridder import grid
from o3cdr.service.campaign import history
from o3cdr.service.plots import plot
from o3cdr.storage.access import Access, overlaid
from tests.support import clouds
from tests.support.campaigns import edit
from tests.support.columns_campaign import MONTHS, add_month, write_campaign
from tests.support.files import write_columns
from tests.support.servers import get
from tests.support.stores import cell_du

SECRET = "correct-horse-battery"


@pytest.fixture
def environment(cluster, monkeypatch):
    """Sets variables here and on the workers, as a Secret does on Kubernetes."""
    names = set()

    def update(**values):
        names.update(values)
        for name, value in values.items():
            monkeypatch.setenv(name, value)
        cluster.run(lambda: os.environ.update(values))

    before = dict(os.environ)
    yield update
    old = {name: before.get(name) for name in names}
    cluster.run(
        lambda: [os.environ.update({k: v}) if v else os.environ.pop(k) for k, v in old.items()]
    )


@pytest.fixture
def moto(s3):
    """Through a line that notes each request."""
    with line_to(urlsplit(os.environ["AWS_ENDPOINT_URL"]).port) as line:
        yield line


@pytest.fixture
def served(tmp_path):
    write_columns(tmp_path / "served/orbits/2020/03/a b.nc", 300)
    write_columns(tmp_path / "served/orbits/2020/04/b.nc", 350, time="2020-04-10")
    return tmp_path / "served"


def test_a_campaign_reads_a_public_bucket_and_writes_to_another_server_with_keys(
    cli, cluster, tmp_path, bucket, s3, moto, weed, environment
):
    campaign = write_campaign(tmp_path, MONTHS[:8], to="s3://ours")
    s3.put(f"{tmp_path}/orbits", f"{bucket}/orbits", recursive=True, ACL="public-read")
    for sensor in "AB":
        edit(campaign, f'"orbits/{sensor}"', f'"{bucket}/orbits/{sensor}"')
    (tmp_path / "weed").mkdir()
    keys = {"AWS_ACCESS_KEY_ID": "ours", "AWS_SECRET_ACCESS_KEY": SECRET}
    with seaweedfs(tmp_path / "weed", keys) as port:
        endpoint = f"http://{LOOPBACK}:{port}"
        ours = fsspec.filesystem("s3", key="ours", secret=SECRET, endpoint_url=endpoint)
        wait_for(lambda: ours.exists("ours") or ours.mkdir("ours"))
        with campaign.open("a") as file:
            file.write(f'[storage."{bucket}"]\nendpoint = "{moto.url}"\nanonymous = true\n')
            file.write(f'[storage."s3://ours"]\nendpoint = "{endpoint}"\nkeys_from = "OURS"\n')
        assert "OURS_ACCESS_KEY_ID is not set" in cli("run", campaign)[2]
        environment(OURS_ACCESS_KEY_ID="ours", OURS_SECRET_ACCESS_KEY=f"{SECRET}-mistyped")
        code, *refused = cli("run", campaign)
        assert (code, f"{endpoint} was asked with the keys in OURS_*" in refused[1]) == (1, True)
        environment(OURS_SECRET_ACCESS_KEY=SECRET)
        code, *shown = cli("run", campaign, "--json-logs", "--debug")
        ours.invalidate_cache()
        written = ours.cat("ours", recursive=True, on_error="omit")
    assert (code, sum(name.endswith(".nc") for name in written)) == (0, 8)
    assert moto.requests
    assert not any(b"authorization" in each.head.lower() for each in moto.requests)

    port = urlsplit(cluster.dashboard_link).port
    shown += [get(port, page) for page in ("/o3cdr-columns", "/info/main/logs.html", "/metrics")]
    shown.append(str([cluster.get_task_stream(), cluster.get_worker_logs(), cluster.get_events()]))
    written["memo"] = gzip.decompress(written["ours/work/v0001/memo.json.gz"])
    assert "ours/work/v0001/performance.html" in written
    assert [name for name, content in written.items() if SECRET.encode() in content] == []
    assert not any(SECRET in text for text in (*shown, *refused))


def test_a_profile_and_a_region_sign_the_requests_and_the_requester_pays(
    cli, tmp_path, bucket, s3, moto, environment
):
    s3.put_file(add_month(tmp_path, MONTHS[0], "A"), f"{bucket}/orbits/2010/a.nc")
    text = f"[theirs]\naws_access_key_id = THEIRS\naws_secret_access_key = {SECRET}\n"
    (tmp_path / "credentials").write_text(text)
    environment(AWS_SHARED_CREDENTIALS_FILE=str(tmp_path / "credentials"))
    how = f"{bucket},endpoint={moto.url},profile=theirs,region=eu-central-1,requester_pays"
    words = "grid", f"{bucket}/orbits", "-o", f"{bucket}/out.zarr", "--resolution", 30
    assert cli(*words, "--storage", how)[0] == 0
    assert {"GET", "PUT", "LIST", "DELETE"} <= {each.method for each in moto.requests}
    for head in (each.head.lower() for each in moto.requests):
        assert b"credential=theirs/" in head
        assert b"/eu-central-1/s3/" in head
        assert b"x-amz-request-payer: requester" in head


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        (f"s3://b,secret={SECRET}", "the only settings for S3 are"),
        (f"s3://b,{SECRET}", "the only settings for S3 are"),
        (f"s3://b,keys_from={SECRET}", "not its value"),
        (f"s3://b,endpoint=http://me:{SECRET}@{LOOPBACK}", "without a password"),
        (f"https://me:{SECRET}@{LOOPBACK},token_from=A", "has no password"),
        ("s3://b,anonymous,profile=a", "only one of"),
        ("s3://b,anonymous,requester_pays", "cannot pay"),
        ("s3://b,region", "region: needs a value"),
        ("s3://b,profile=", "profile: needs a value"),
        ("bucket,anonymous", "a location is"),
    ],
)
def test_wrong_settings_are_refused_without_repeating_a_secret(store, how, cause):
    with pytest.raises(UsageError, match=cause) as refusal:
        grid("orbits", store, storage=how)
    assert SECRET not in str(refusal.value)


def test_a_mistyped_location_is_named_and_one_that_is_merely_not_needed_is_not(
    cluster, served, store, caplog
):
    with clouds.serving(clouds.Apache, served) as url:
        grid(f"{url}/orbits", store, storage=[f"{url}/orbit,token_from=A", "s3://other,anonymous"])
    warnings = [text for text in caplog.messages if text.startswith("storage:")]
    assert warnings == [f"storage: no address so far lay in {url}/orbit. Is it mistyped?"]


def test_the_history_of_a_campaign_does_not_doubt_the_locations_of_its_inputs(
    tmp_path, bucket, caplog
):
    lines = ['name = "a"', f'work = "{bucket}/work"', 'sensors.A.inputs = "s3://theirs"']
    (path := tmp_path / "a.toml").write_text("\n".join([*lines, '[storage."s3://theirs"]']))
    assert (history(path), "mistyped" in caplog.text) == ([], False)


def test_a_flag_changes_only_those_settings_of_a_campaign_that_it_gives():
    of_file = {"s3://b": Access(endpoint=f"http://{LOOPBACK}", anonymous=True)}
    [both] = overlaid(of_file, {"s3://b": Access(keys_from="OURS")}).values()
    assert (both.endpoint, both.anonymous, both.keys_from) == (f"http://{LOOPBACK}", False, "OURS")


def test_a_picture_is_not_written_to_a_folder_that_is_named_like_a_bucket(store):
    with pytest.raises(UsageError, match="not on disk"):
        plot(store, "s3://bucket/a.png")


@pytest.mark.parametrize("end", ["orbits/", "orbits", "orbits/2020/*/*.nc"])
def test_an_apache_index_is_searched_despite_its_other_links(cluster, served, store, end):
    with clouds.serving(clouds.Apache, served) as url:
        done = grid(f"{url}/{end}", store)
        assert (done.unreadable, grid(f"{url}/{end}", store).written) == ([], [])
    assert cell_du(store) == pytest.approx([300, 350])


def test_a_bearer_token_comes_from_the_environment(served, store, environment):
    with clouds.serving(clouds.Apache, served, token=SECRET) as url:
        with pytest.raises(O3cdrError, match="wants a valid token"):
            grid(f"{url}/orbits/", store)
        environment(ARCHIVE_TOKEN=SECRET)
        grid(f"{url}/orbits/", store, storage={url: {"token_from": "ARCHIVE_TOKEN"}})
    assert cell_du(store) == pytest.approx([300, 350])
    assert not any(SECRET in path.read_text() for path in store.rglob("*.json"))


@pytest.mark.parametrize(("kind", "scheme"), [(clouds.Google, "gs"), (clouds.Azure, "az")])
def test_other_clouds_are_read_and_a_changed_file_is_noticed(cluster, served, store, kind, scheme):
    with clouds.serving(kind, served) as url:
        top = f"{scheme}://public"
        how = f"{top},anonymous,endpoint={url}" + "/account" * (scheme == "az")
        assert grid(f"{top}/orbits", store, storage=how).written == ["2020-03", "2020-04"]
        assert grid(f"{top}/orbits/2020/04/b.nc", store, storage=how).written == []
        write_columns(served / "orbits/2020/04/b.nc", 360, time="2020-04-10")
        assert grid(f"{top}/orbits", store, storage=how).written == ["2020-04"]
    assert cell_du(store) == pytest.approx([300, 360])

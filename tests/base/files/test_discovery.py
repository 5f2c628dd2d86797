import zipfile

import pytest

from o3cdr import InputError
from o3cdr.errors import redact
from o3cdr.files import sources
from o3cdr.files.discovery import discover


def test_folders_globs_links_and_zips_give_each_file_once(tmp_path):
    for name in ("a/1.nc", "a/deep/2.nc", "a/.hidden/3.nc", "b/[4].nc", "b/5.he5"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (tmp_path / "a/loop").symlink_to(tmp_path / "a")
    (tmp_path / "a/link.nc").symlink_to(tmp_path / "a/1.nc")
    with zipfile.ZipFile(tmp_path / "a/c.zip", "w") as archive:
        archive.writestr("inner/6.nc", "six")
        archive.writestr("__MACOSX/inner/._6.nc", "")
    found = discover(
        [tmp_path / "a", tmp_path / "b/[4].nc", f"{tmp_path}/*/*.he5", f"file://{tmp_path}/a/1.nc"]
    )
    names = [name.removeprefix(f"{tmp_path}/") for name in found.files]
    assert names == ["a/1.nc", "a/c.zip/inner/6.nc", "a/deep/2.nc", "b/5.he5", "b/[4].nc"]
    assert not found.faults


def test_what_leads_nowhere_is_reported(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "cut.zip").write_bytes(b"PK\3\4")
    (tmp_path / "links").mkdir()
    (tmp_path / "links/dangling.nc").symlink_to(tmp_path / "nothing")
    found = discover(tmp_path / name for name in ("typo", "*.nc", "empty", "cut.zip", "links"))
    causes = [
        "no such file",
        "matches no file",
        "holds no files",
        "damaged or truncated zip",
        "no such file",
    ]
    for fault, cause in zip(found.faults, causes, strict=True):
        assert cause in fault.cause


def test_an_empty_name_is_not_the_current_folder():
    found = discover("")
    assert (found.files, len(found.faults)) == ({}, 1)


def test_a_zip_member_beyond_the_limit_is_not_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_MEMBER_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("big.nc", bytes(1001))
    [member] = discover(tmp_path).files.values()
    with pytest.raises(InputError, match=r"big\.nc: unpacks to more than the limit"), member.open():
        pass


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("s3://key:se/cr+et@bucket/a.nc", "s3://bucket/a.nc"),
        ("https://token@host/a.nc?X-Amz-Signature=abc", "https://host/a.nc"),
        ("s3://bucket/user@host/a?.nc", "s3://bucket/user@host/a?.nc"),
    ],
)
def test_credentials_are_removed_from_addresses(url, shown):
    assert redact(f"cannot read {url} today") == f"cannot read {shown} today"

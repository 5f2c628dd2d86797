import pytest

from o3cdr import StoreError
from o3cdr.store import lock
from o3cdr.store.folder import Folder


@pytest.fixture(params=["disk", "s3"])
def folder(request, store, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_S", 0.05)
    return Folder(
        str(store) if request.param == "disk" else f"{request.getfixturevalue('bucket')}/a"
    )


def test_a_living_writer_keeps_others_out_until_it_ends(folder):
    with lock.locked(folder) as permit:
        with pytest.raises(StoreError, match=r"another run \(process \d+ on"), lock.locked(folder):
            pass
        permit.check()
    with lock.locked(folder) as permit:
        permit.check()
    assert folder.names() == []


def test_a_dead_writers_lock_is_taken_over(folder, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_S", 0.3)
    folder.write(lock.LOCK, b'{"token": "dead", "host": "elsewhere", "process": 1}')
    with lock.locked(folder) as permit:
        permit.check()
        with pytest.raises(StoreError):
            lock.Permit(folder, "dead").check()


def test_a_missing_bucket_is_named(s3):
    with (
        pytest.raises(StoreError, match="bucket does not exist"),
        lock.locked(Folder("s3://absent/a")),
    ):
        pass

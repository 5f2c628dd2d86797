import sys

from o3cdr.files.sources import Source
from o3cdr.level2 import Origin, formats
from o3cdr.level2.granules import Granule
from o3cdr.level2.repeats import find_repeats
from tests.support.files import DU, read, write_netcdf


def granule(name, start, end, identity="MLS", runs=None, **origin):
    runs = runs or ((start // 60, end // 60 + 1),)
    return Granule(
        Source(name, 1, ""), "test", Origin("MLS", (identity,), **origin), start, end, runs, 1, 1
    )


def losers(*granules):
    return sorted(find_repeats(granules).replaced)


def test_one_stray_time_does_not_make_a_file_repeat_its_neighbours():
    stray = granule("stray", 0, 15000, runs=((0, 1), (200, 251)), version=(2,))
    assert losers(granule("a", 3000, 6000), granule("b", 8000, 11000), stray) == []


def test_a_newer_piece_does_not_displace_the_whole_but_enough_pieces_do():
    whole = granule("whole", 0, 5999, version=(1,))
    pieces = [granule(f"piece{k}", 3000 * k, 3000 * k + 2999, version=(2,)) for k in (0, 1)]
    assert losers(whole, pieces[0]) == ["piece0"]
    assert losers(whole, *pieces) == ["whole"]


def test_interleaved_subsets_of_one_day_both_count():
    north = granule("north", 0, 9000, runs=((0, 50), (100, 151)))
    assert losers(north, granule("south", 3000, 12000, runs=((50, 100), (151, 201)))) == []


def test_a_large_overlap_that_is_no_repeat_is_doubted():
    assert len(find_repeats([granule("a", 0, 6000), granule("b", 4000, 10000)]).doubtful) == 1


def test_consecutive_files_that_overlap_a_little_both_count():
    assert losers(granule("a", 0, 310), granule("b", 300, 610)) == []


def test_other_sensors_at_the_same_time_both_count():
    assert losers(granule("a", 0, 300, "IASI-A"), granule("b", 0, 300, "IASI-B")) == []


def test_a_standard_file_beats_near_real_time_pieces_of_any_version():
    pieces = [
        granule(f"nrt{k}", 1000 * k, 1000 * k + 900, version=(9,), near_real_time=True)
        for k in (1, 2)
    ]
    assert losers(granule("day", 0, 86000, version=(5,)), *pieces) == ["nrt1", "nrt2"]


def test_version_comes_before_date_of_creation():
    older = granule("a", 0, 9, version=(2, 9), created="2024")
    assert losers(
        older,
        granule("b", 0, 9, version=(2, 10), created="2021"),
        granule("c", 0, 9, version=(2, 10), created="2022"),
    ) == ["a", "b"]


PLUGIN = """
from o3cdr.level2 import Field, Orbit, Origin

class Mine(Orbit):
    format, title = "mine", "My ozone"
    fields = dict(time=Field("t"), latitude=Field("y"), longitude=Field("x"), column=Field("o3"))

    @classmethod
    def recognises(cls, file):
        return file.text("", "maker") == "me"

    def origin(self):
        return Origin("MINE", ("MINE",))
"""


def test_another_package_can_add_a_reader(tmp_path, monkeypatch, request):
    (tmp_path / "my_reader.py").write_text(PLUGIN)
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(
        "[o3cdr.readers]\nmine = my_reader:Mine\n"
    )
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    formats._plugins.cache_clear()
    request.addfinalizer(formats._plugins.cache_clear)
    fields = {
        "t": ([1.0], "days since 2020-01-01"),
        "y": ([1.0], "deg"),
        "x": ([2.0], "deg"),
        "o3": ([DU / 8], "DU"),
    }
    assert read(write_netcdf(tmp_path / "a.nc", fields, maker="me")).value.item() == 0.125

"""The store's rules: later inputs, repeats, inputs that go, and bad ones."""

import json
import shutil

import netCDF4
import pytest

from o3cdr import InputError, O3cdrError, StoreError, UsageError
from o3cdr.gridder import grid
from o3cdr.service.simulation.orbits import write_ral, write_s5p
from tests.support.files import damage_ozone, seconds, write_columns
from tests.support.stores import cell_du, content, load, periods, stamps

pytestmark = pytest.mark.usefixtures("cluster")


@pytest.fixture
def march(tmp_path):
    write_columns(tmp_path / "march/a.nc", 300)
    write_columns(
        tmp_path / "march/last.nc", [310, 400], time=["2020-03-31T23:50", "2020-04-01T00:10"]
    )
    return tmp_path / "march"


@pytest.fixture
def april(tmp_path):
    return write_columns(tmp_path / "april/b.nc", [350] * 4, time="2020-04-10").parent


def orbit(folder, start="2020-03-05", seed=0):
    return write_s5p(folder, seconds(start), (40, 8), seed)


def reprocessed(folder):
    path = orbit(folder, seed=1)
    with netCDF4.Dataset(path, "a") as file:
        file.id = file.id.replace("_020401_", "_020500_")
    return path.rename(folder / "a-renamed.nc")


@pytest.mark.parametrize("replace", [False, True])
def test_march_after_april_adds_its_last_orbit_to_april(tmp_path, store, march, april, replace):
    grid(april, store)
    grid(march, store, replace=replace)
    assert periods(store) == ["2020-03", "2020-04"]
    assert cell_du(store) == pytest.approx([305, 360])
    grid([march, april], tmp_path / "at-once.zarr")
    assert content(store) == content(tmp_path / "at-once.zarr")


def test_only_periods_that_change_are_computed(tmp_path, store, march, april):
    grid([march, april], store)
    before = stamps(store)
    again = grid([march, april], store)
    assert (again.written, again.unchanged) == ([], ["2020-03", "2020-04"])
    assert stamps(store) == before
    write_columns(april / "c.nc", 500, time="2020-04-20")
    assert grid([march, april], store).written == ["2020-04"]
    assert stamps(store)[store / "ozone/c.0.0.0"] == before[store / "ozone/c.0.0.0"]


def test_a_recorded_file_that_has_changed_is_read_again(tmp_path, store, april):
    grid(april, store)
    write_columns(april / "b.nc", 200, time="2020-04-10")
    grid(write_columns(tmp_path / "c.nc", 300, time="2020-04-11"), store)
    assert cell_du(store) == pytest.approx([250])


def test_reusing_a_file_name_loses_nothing(tmp_path, store):
    for du, day in ((300, "2020-03-10"), (350, "2020-04-10")):
        assert not grid(write_columns(tmp_path / "latest.nc", du, time=day), store).unreadable
    assert grid(write_columns(tmp_path / "latest.nc", 400, time="2020-04-11"), store).held_back
    assert cell_du(store) == pytest.approx([300, 350])


def test_replacing_spares_the_periods_that_a_long_file_spills_into(tmp_path, store, april):
    grid([april, write_columns(tmp_path / "february.nc", 250, time="2020-02-10")], store)
    times = ["2020-02-29T23:30", *(f"2020-03-{day}" for day in range(10, 20)), "2020-04-01T00:30"]
    result = grid(write_columns(tmp_path / "march.nc", [400] * 12, time=times), store, replace=True)
    assert cell_du(store) == pytest.approx([325, 400, 360])
    assert "2020-02 is added to, not replaced: the inputs only spill into it" in result.notes


def test_replacing_can_go_back_to_an_older_processing(tmp_path, store):
    def processing(version, du):
        name = f"MLS-Aura_L2GP-O3_v0{version}-00-c01_2020d091.he5"
        edge = ["2020-03-31T23:50", "2020-04-01T00:10"]
        write_columns(tmp_path / f"v{version}/a.nc", du, source=name)
        return write_columns(tmp_path / f"v{version}/b.nc", [du, du], time=edge, source=name).parent

    grid(processing(5, 400), store)
    result = grid(processing(4, 300), store, replace=True)
    assert cell_du(store) == pytest.approx([300, 400])
    assert any("2020-03 starts afresh, without" in note for note in result.notes)


def test_harp_files_on_one_track_are_pointed_out_unless_their_names_settle_it(tmp_path, store):
    files = [write_columns(tmp_path / f"{du}.nc", du) for du in (300, 310)]
    assert any("both are counted" in note for note in grid(files, store).notes)
    name = "OMI-Aura_L2-OMTO3_2020m0310t0000-o83100_v003-{}m0301t070000.he5"
    files = [
        write_columns(tmp_path / f"{du}.nc", du, source=name.format(year))
        for du, year in ((300, 2024), (310, 2020))
    ]
    assert cell_du(grid(files, tmp_path / "omi.zarr").store) == pytest.approx([300])


def test_a_period_whose_input_has_gone_stays_until_replaced(tmp_path, store, april):
    grid(april, store)
    (april / "b.nc").unlink()
    new = write_columns(tmp_path / "c.nc", [200, 220], time=["2020-04-20", "2020-05-20"])
    result = grid(new, store)
    assert (result.held_back, result.written) == (["2020-04"], ["2020-05"])
    listed = json.loads((store / "provenance/unreadable.json").read_text())
    assert "has gone" in listed[str(april / "b.nc")]
    assert "give it again" in listed[str(new)]
    assert any("2020-04 stays as it is" in note and "b.nc" in note for note in result.notes)
    assert cell_du(store) == pytest.approx([350, 220])
    grid(new, store, replace=True)
    assert cell_du(store) == pytest.approx([200, 220])


def test_a_recorded_input_that_was_spoilt_does_not_cost_its_pixels(tmp_path, store):
    first, _ = orbit(tmp_path / "in"), orbit(tmp_path / "in", "2020-03-06")
    grid(tmp_path / "in", store)
    before = content(store)
    damage_ozone(first)
    assert "2020-03 stays as it is" in grid(tmp_path / "in", store).notes[0]
    assert content(store) == before


def test_an_archive_that_has_moved_is_followed(tmp_path, store, april):
    grid(april, store)
    moved = april.rename(tmp_path / "moved")
    write_columns(moved / "c.nc", 400, time="2020-04-20")
    assert not grid(moved, store).unreadable
    assert cell_du(store) == pytest.approx([360])


@pytest.mark.parametrize("write", [write_s5p, write_ral])
def test_an_orbit_counts_once_however_it_is_listed_or_named(tmp_path, store, write):
    path = write(tmp_path / "in", seconds("2020-03-05"), (40, 8))
    once = grid(path, tmp_path / "once.zarr", resolution=10)
    shutil.copy(path, tmp_path / "in/copy")
    shutil.make_archive(tmp_path / "archive", "zip", tmp_path / "in")
    result = grid([path, path, tmp_path / "in", tmp_path / "archive.zip"], store, resolution=10)
    assert result.pixels == once.pixels
    assert sum("repeats an orbit" in note for note in result.notes) == 3


@pytest.mark.parametrize("order", ["together", "old first", "new first"])
def test_the_newer_processing_wins(tmp_path, store, order):
    old, new = orbit(tmp_path / "old"), reprocessed(tmp_path / "new")
    for inputs in {"together": [[old, new]], "old first": [old, new], "new first": [new, old]}[
        order
    ]:
        result = grid(inputs, store)
    grid(new, tmp_path / "new.zarr")
    assert content(store) == content(tmp_path / "new.zarr")
    assert any(note.startswith(str(old)) and str(new) in note for note in result.notes)


def test_a_damaged_newer_processing_gives_way_to_the_older(tmp_path, store):
    old, new = orbit(tmp_path / "old"), damage_ozone(reprocessed(tmp_path / "new"))
    assert [fault.path for fault in grid([old, new], store).unreadable] == [str(new)]
    grid(old, tmp_path / "old.zarr")
    assert content(store) == content(tmp_path / "old.zarr")


def test_damage_found_while_gridding_leaves_no_trace_but_its_report(tmp_path, store):
    good = orbit(tmp_path / "in", "2020-03-05")
    bad = [damage_ozone(orbit(tmp_path / "in", day)) for day in ("2020-01-05", "2020-03-06")]
    assert [fault.path for fault in grid(tmp_path / "in", store).unreadable] == list(map(str, bad))
    grid(good, tmp_path / "good.zarr")
    assert content(store) == content(tmp_path / "good.zarr")
    again = grid(tmp_path / "in", store)
    assert (again.written, len(again.unreadable)) == ([], 2)
    orbit(tmp_path / "in", "2020-01-05")
    grid(tmp_path / "in", store)
    assert list(json.loads((store / "provenance/unreadable.json").read_text())) == [str(bad[1])]


def test_strict_stops_before_anything_is_written(store, april):
    (april / "empty.nc").touch()
    with pytest.raises(InputError, match=r"empty\.nc: is empty"):
        grid(april, store, strict=True)
    assert not store.exists()


def test_no_usable_input_is_an_error_not_an_empty_store(tmp_path, store):
    for inputs in (tmp_path / "typo.nc", [], damage_ozone(orbit(tmp_path / "in"))):
        with pytest.raises(O3cdrError, match="No usable"):
            grid(inputs, store)
        assert not store.exists()


def test_a_folder_may_hold_read_mes_and_the_store_itself(april):
    (april / "README.txt").write_text("Downloaded on Monday")
    (april / "._b.nc").write_bytes(b"\0\5\26\7")
    for _ in range(2):
        result = grid(april, april / "out.zarr")
        assert not result.unreadable
        assert any("README.txt" in note for note in result.notes)


@pytest.mark.parametrize(
    "other",
    [
        {"resolution": 2},
        {"period": "day"},
        {"method": "area"},
        {"weights": "equal"},
        {"variable": "vmr"},
        {"levels": "10,1"},
        {"region": "0,90,0,90"},
        {"illumination": "day"},
        {"screen": "max_cloud_fraction=0.5"},
    ],
)
def test_other_settings_on_an_existing_store_are_refused(store, april, other):
    grid(april, store)
    before = stamps(store)
    with pytest.raises(UsageError, match=f"other settings: {next(iter(other))}"):
        grid(april, store, replace=True, **other)
    assert stamps(store) == before


def test_what_is_not_our_store_is_never_overwritten(tmp_path, store, april):
    grid(april, store)
    foreign = load(store).drop_attrs().drop_encoding()
    foreign.to_zarr(tmp_path / "theirs.zarr", consolidated=False)
    before = stamps(tmp_path)
    for path in (april, april / "b.nc", tmp_path / "theirs.zarr"):
        with pytest.raises(StoreError, match="never overwritten"):
            grid(april, path, replace=True)
    assert stamps(tmp_path) == before


def test_a_store_of_a_later_format_is_refused(store, april):
    grid(april, store)
    root = store / "zarr.json"
    root.write_text(
        root.read_text().replace('"o3cdr_format_version": 2', '"o3cdr_format_version": 99')
    )
    with pytest.raises(StoreError, match="Upgrade"):
        grid(april, store)

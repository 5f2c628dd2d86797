import json

import numpy as np
import pytest

from o3cdr import InputError, O3cdrError
from o3cdr.files.named import list_inputs
from o3cdr.records import open_record
from o3cdr.records.collection import collect
from tests.support.files import DU

MONTHS = "        Jan   Feb   Mar   Apr   May   Jun   Jul   Aug   Sep   Oct   Nov   Dec\n"


def text(du, title="Mine V3 Zonal Means", first=2000):
    """From values (month, zone)."""
    return "".join(
        f"{first + number} {title}\n{MONTHS}"
        + "".join(
            f"{south:3d} {south + 5:3d}" + "".join(f"{value:6.1f}" for value in row) + "\n"
            for south, row in zip(range(-90, 90, 5), year.T, strict=True)
        )
        for number, year in enumerate(du.reshape(-1, 12, 36))
    )


def values(years=2):
    return 250.5 + np.arange(12 * years)[:, np.newaxis] + np.arange(36)


def read(path):
    return open_record(path).load(scheduler="sync").squeeze("longitude")


def sensors(*given):
    return [record.sensor for record in collect(list_inputs(given)).records()]


def test_the_five_real_records_have_their_names_months_and_values(real_data, cli):
    folder = real_data / "gridded_more/zonal_totals"
    expected = {
        "Dobson+Brewer+Filter": ("1964-01", 402.2),
        "SBUV-MOD-PROF-TOT": ("1970-05", 407.2),
        "SBUV-Merged": ("1978-11", 409),
        "GOME-SCIA-GOME2-merged": ("1995-07", 410.2),
        "GTO-ECV-CCI-OMI-ext": ("1995-07", 413.9),
    }
    assert sensors(folder) == sorted(expected)
    status, output, _ = cli("inspect", folder, "--json")
    assert (status, len(output.splitlines())) == (0, 5)
    for found in map(json.loads, output.splitlines()):
        start, du = expected[found["sensor"]]
        assert (found["format"], found["start"], found["end"]) == ("zonal-totals", start, "2020-12")
        ozone = read(found["path"]).ozone.sel(time="2010-03-01", latitude=47.5)
        assert float(ozone) * DU == pytest.approx(du)


def test_empty_months_at_either_end_are_not_of_the_record(tmp_path):
    du = values(4)
    du[:14] = du[33:] = du[20] = du[15, 3] = 0
    (tmp_path / "a.txt").write_text(text(du))
    record = read(tmp_path / "a.txt")
    assert record.time.dt.strftime("%Y-%m").values[[0, -1]].tolist() == ["2001-03", "2002-09"]
    np.testing.assert_allclose(record.ozone * DU, np.where(du, du, np.nan)[14:33], rtol=1e-6)
    assert record.latitude_bounds.values[0].tolist() == [-90, -85]


def test_a_newer_edition_is_the_same_sensor(tmp_path):
    (tmp_path / "a_7820.dat").write_text(text(values(), "SBUV_V86 MOD v8.6 1970-2020 a@b.org"))
    (tmp_path / "b_7824.dat").write_text(text(values(), "SBUV_V87 MOD V12 1970-2024 c@d.org"))
    assert sensors(tmp_path / "a_7820.dat") == sensors(tmp_path / "b_7824.dat") == ["SBUV-MOD"]


def test_files_of_one_title_are_a_sensor_each_unless_they_are_named(tmp_path):
    (tmp_path / "part1.txt").write_text(text(values()))
    (tmp_path / "part2.txt").write_text(text(values(), first=2002))
    assert sensors(tmp_path) == ["part1", "part2"]
    assert sensors(f"ALL={tmp_path}") == ["ALL"]
    (tmp_path / "part1.dat").write_text(text(values(), first=2004))
    with pytest.raises(O3cdrError, match="both be the sensor part1"):
        sensors(tmp_path)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: "\n".join(",".join(line.split()) for line in text.split("\n")).encode(),
        lambda text: text.replace(".", ",").replace(" ", ";").encode(),
        lambda text: f"# From a colleague\n{text.upper()}".rstrip().encode("utf-8-sig"),
    ],
)
def test_a_file_is_read_as_people_save_it(tmp_path, saved):
    (tmp_path / "a.txt").write_bytes(saved(text(values())))
    np.testing.assert_allclose(read(tmp_path / "a.txt").ozone * DU, values(), rtol=1e-6)


@pytest.mark.parametrize(
    ("damaged", "cause"),
    [
        (lambda text: text.replace("251.5", "-999", 1), "line 3: '-999' is not a total column"),
        (lambda text: text.replace("251.5", "25l.5", 1), "line 3: '25l.5' is not a plain number"),
        (lambda text: text.replace("251.5", "", 1), "line 3: has 13 entries"),
        (
            lambda text: text.replace("-85 -80", "-90 -85"),
            "line 4: 2000 has the zone -90 to -85",
        ),
        (lambda text: text.replace("2001", "2000"), "line 39: the year 2000 is there twice"),
        (lambda text: text.replace("Jan   Feb", "Feb   Jan"), "line 2: expected the months"),
        (lambda text: text.partition("\n")[2], "line 1: no line with the year"),
        (lambda text: text[:-80], "line 75: 2001 ends without the zone 85 to 90"),
        (lambda text: text[:-3], "line 76: the file is truncated"),
        (lambda _: text(0 * values()), "has no value but 0"),
    ],
)
def test_a_damaged_file_in_a_folder_is_named_with_its_line(tmp_path, damaged, cause):
    (tmp_path / "a.txt").write_text(damaged(text(values())))
    with pytest.raises(InputError, match=f"a.txt: {cause}"):
        open_record(tmp_path)

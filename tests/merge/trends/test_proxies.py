import calendar

import numpy as np
import pytest

from o3cdr import O3cdrError
from o3cdr.merge.trends.proxies import read_proxies

VALUES = np.random.default_rng(0).normal(size=(30, 2)).round(3)


def table(date=lambda y, m: f"{y}-{m:02d}", header="time,enso,qbo"):
    rows = (f"{date(1998 + k // 12, k % 12 + 1)},{a},{b}\n" for k, (a, b) in enumerate(VALUES))
    return f"{header}\n{''.join(rows)}"


def read(tmp_path, content, notes=None):
    path = tmp_path / "p.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_proxies(str(path), ([] if notes is None else notes).append)


@pytest.mark.parametrize(
    "content",
    [
        table().replace("\n", "\r\n").encode("utf-16"),
        table().replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        table().replace(",", "\t"),
        table(header="# time,enso,qbo").replace(",", "   "),
        "My proxies, 1998\n\n" + table().replace("\n", ",,\n") + ",,,,\n",
        "time,enso,qbo\n" + "".join(reversed(table().splitlines(keepends=True)[1:])),
        table(header=",enso,qbo"),
        table(lambda y, m: f"{y},{m}", "Year,Month,enso,qbo"),
        table(lambda y, m: f"01/{m:02d}/{y}"),
        table(lambda y, m: f"{m}/1/{y} 0:00"),
        table(lambda y, m: f"{y}-{m:02d}-15T12:00:00Z"),
        table(lambda y, m: f"{calendar.month_abbr[m]}-{y % 100:02d}"),
        table(lambda y, m: f"{y}{m:02d}"),
        table(lambda y, m: f"{y + (m - 1) / 12:.2f}"),
        table(lambda y, m: f"{y + (m - 0.5) / 12:.3f}"),
    ],
    ids=range(15),
)
def test_proxies_are_read_as_people_save_them(tmp_path, content):
    found = read(tmp_path, content)
    assert (found.names, found.months.tolist()) == (("enso", "qbo"), list(range(336, 366)))
    np.testing.assert_array_equal(found.values, VALUES)


def test_trend_terms_are_passed_over_with_a_note(tmp_path):
    notes, header = [], "time,linear_pre,pre_const,gap_cons,enso,qbo"
    found = read(tmp_path, table(lambda y, m: f"{y}-{m},{m},1,0", header), notes)
    assert found.names == ("enso", "qbo")
    assert "linear_pre, pre_const, gap_cons: trend terms" in notes[0]


def test_remarks_are_no_proxy_and_the_solar_constant_is_one(tmp_path):
    notes, header = [], "time,remarks,solar_constant,qbo"
    found = read(tmp_path, table(lambda y, m: f"{y}-{m},checked in {y}", header), notes)
    assert found.names == ("solar_constant", "qbo")
    assert "remarks: text, not numbers" in notes[0]


@pytest.mark.parametrize("fill", ["", "NaN", "-999", "-99.9", "1e36"])
def test_a_fill_value_is_missing_and_not_a_proxy(tmp_path, fill):
    found = read(tmp_path, table().replace(f",{VALUES[3, 0]},", f",{fill},"))
    assert np.argwhere(np.isnan(found.values)).tolist() == [[3, 0]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table().replace("1998-04", "1998-03"), "line 5: '1998-03' repeats a month"),
        (table().replace("1998-04", "1998-13"), "line 5: '1998-13' is not a month"),
        (table().replace(f"{VALUES[3, 0]}", "high"), "line 5, enso: 'high' is not a number"),
        (table().replace(f",{VALUES[3, 0]}", ""), "line 5: has 2 entries, not 3"),
        (table().replace(".", ","), "line 2: no header of 5 names"),
        (table().partition("\n")[2], "line 1: no header"),
        (table(header="time,qbo,qbo"), "line 1: two columns are called qbo"),
        (table(header="time,linear_pre,Linear post"), "has 0 proxies"),
        ("", "holds no table"),
        (b"PK\x03\x04", "is not text"),
    ],
    ids=range(10),
)
def test_a_bad_table_is_named_with_its_line(tmp_path, content, cause):
    with pytest.raises(O3cdrError, match=f"p.csv: {cause}"):
        read(tmp_path, content)


def test_a_folder_of_tables_is_refused_with_their_names(tmp_path):
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text(table())
    with pytest.raises(O3cdrError, match=r"give one CSV file.* holds a.csv, b.csv"):
        read_proxies(str(tmp_path), print)

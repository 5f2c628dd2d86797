"""NOAA's sondes and WOUDC's search results, simulated; and titles typed into WOUDC's tables."""

import re

import numpy as np
import pytest

from o3cdr import InputError
from o3cdr.ground.reading import read_ground
from o3cdr.ground.screening import screen
from tests.support.files import seconds, source
from tests.support.ground_texts import DU, HPA, L100, MPA, SEARCH


@pytest.fixture
def read(tmp_path):
    def of_text(text):
        (tmp_path / "file").write_text(text)
        return read_ground(source(tmp_path / "file"))

    return of_text


@pytest.mark.parametrize(
    "text",
    [
        L100,
        L100.replace("  O3 Uncert", "").replace("          %\n", "\n").replace("  99999.000", ""),
        L100.replace("300.0  -43.1", "300.0-43.1"),
    ],
)
def test_a_noaa_sonde(read, text):
    [flight] = read(text).profiles
    assert (flight.site.latitude, flight.site.height_m) == (-14.33, 5)
    assert flight.time == seconds("1967-04-27T18:05:30")
    np.testing.assert_array_equal([flight.pressure, flight.ozone], [HPA, MPA])  # 999.9 hPa is real
    np.testing.assert_allclose(flight.temperature, 230.05)
    assert flight.stated_du == round(DU)
    assert screen(flight).column_du == pytest.approx(DU)


def test_noaas_fill_values_differ_by_column(read):
    row = "5 9999.9 999.999 300.0 999.9 999.9 999 99.90 99.999 99.9990 999.9 999.999 9999 99.999"
    text = re.sub(r"\d+ +\(66\)", "99999 (99999)", re.sub(r"(?m)^   5 .*", row, L100))
    [flight] = read(text).profiles
    levels = np.array([flight.pressure, flight.ozone, flight.temperature, flight.height])
    assert np.argwhere(np.isnan(levels))[:, 1].tolist() == [5] * 4
    assert np.isnan(flight.stated_du)


@pytest.mark.parametrize(
    "text", [SEARCH, f"My search\n\n{SEARCH}", SEARCH.replace("-15,", "-15T00:00:00Z,")]
)
def test_a_search_of_woudc(read, text):
    """Lauder's morning of the 15th is the evening of the 14th in UTC."""
    found = [(t.site.name, t.site.number, t.instrument, t.view, t.du) for t in read(text).totals]
    assert found == [
        ("Irene", 265, "Dobson", "direct sun", 262.4),
        ("Irene", 265, "Dobson", "other", 265),
        ("Lauder, Otago", 256, "Brewer", "direct sun", 281.5),
    ]
    times = seconds(["2010-01-15T10:30", "2010-01-16T10:07:07.2", "2010-01-14T23:15"])
    np.testing.assert_allclose([total.time for total in read(text).totals], times, 0, 1e-3)


def test_a_search_with_a_bad_row_or_without_its_days_is_refused(read):
    with pytest.raises(InputError, match="line 5 has no valid position"):
        read(SEARCH.replace("-45.04", "-145.04"))
    with pytest.raises(InputError, match="line 5 ends within quotes"):
        read(SEARCH.replace(", Otago", "\nOtago"))
    with pytest.raises(InputError, match="has no column daily_date"):
        read(SEARCH.replace("daily_date", "date"))


@pytest.mark.parametrize(
    "title", ["Flight summary", "2011 season, second flight", "Totals,,,", "Date"]
)
@pytest.mark.parametrize("row", [1, 2])
def test_a_title_in_any_table_of_a_sonde_changes_nothing(real_data, read, title, row):
    text = (real_data / "ground/woudc_sonde/misc/LT160223.CSV").read_text()
    plain, titled = (
        read(text),
        read(re.sub(rf"(?m)^(?=#)((.*\n){{{row}}})", rf"\g<1>{title}\n", text)),
    )
    assert plain.profiles[0].stated_du > 0
    assert repr(titled) == repr(plain)


@pytest.mark.parametrize("title", ["Summary,2017", "Flight 12,2017", "2017"])
def test_a_title_with_a_number_does_not_cost_the_headers_totals(real_data, read, title):
    text = (real_data / "ground/woudc_sonde/misc/LT160223.CSV").read_text()
    titled = re.sub(r"(#(FLIGHT_SUMMARY|CONTENT).*\n.*\n)", rf"\g<1>{title}\n", text)
    assert titled != text
    assert repr(read(titled)) == repr(read(text))

"""Files as people save them give the clean file's result, or a message."""

import re

import h5py
import numpy as np
import pytest

from o3cdr import InputError
from o3cdr.ground.observations import Site
from o3cdr.ground.reading import read_ground
from o3cdr.service.simulation.sondes import write_sonde, write_totals
from tests.support.files import seconds, source

PRESSURE = np.geomspace(1004.5, 8, 40)
LAUNCH = seconds("2011-12-21T13:08")


@pytest.fixture
def text(tmp_path):
    site = Site("Río Seco", -37.69, 144.95, number=29)
    return write_sonde(tmp_path, site, LAUNCH, PRESSURE, 4e-5 / PRESSURE, 303.8).read_text()


def read(tmp_path, content, name="sonde.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_ground(source(tmp_path / name))


def comma_decimals(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";"))


@pytest.mark.parametrize(
    "save",
    [
        lambda t: t.encode("cp1252"),
        lambda t: t.encode("utf-8-sig"),
        lambda t: t.encode("utf-16"),
        lambda t: t.encode("utf-16-be"),
        lambda t: t.replace("\n", "\r\n"),
        lambda t: t.replace("\n", "\r"),
        lambda t: t.replace("\n", ",,,,,\n"),
        lambda t: t.replace("\n", "\n,,,\n"),
        lambda t: t.replace(",", " , "),
        lambda t: t.replace(",", "\t"),
        lambda t: t.replace(",", ";"),
        comma_decimals,
        lambda t: "\n".join(
            '"' + line.replace('"', "").replace(",", '","') + '"' for line in t.splitlines()
        ),
        lambda t: t.lower().replace("río seco", "Río Seco"),
        lambda t: t.replace(",DS,", ",ds.,"),
        lambda t: t.replace("-37", "\u221237"),
        lambda t: "Exported on Monday\n\n" + t.rstrip(),
        lambda t: t.replace("+00:00:00,2011-12-21,13:08:00", "-3,2011-12-21,10:08"),
        lambda t: t.replace("13:08:00", "1:08 PM"),
        *(
            lambda t, date=date: t.replace("2011-12-21", date)
            for date in (
                "21/12/2011",
                "12/21/2011",
                "21.12.2011",
                "21-Dec-2011",
                "20111221",
                '"Dec 21, 2011"',
                "2011-12-21 00:00:00",
            )
        ),
    ],
)
def test_a_woudc_file_reads_alike_however_it_was_saved(tmp_path, text, save):
    found = read(tmp_path, save(text))
    [flight], [total] = found.profiles, found.totals
    assert (flight.site, flight.time) == (Site("Río Seco", -37.69, 144.95, 0, 29), LAUNCH)
    np.testing.assert_allclose([flight.pressure, flight.ozone], [PRESSURE, [4] * 40], rtol=1e-5)
    assert (total.du, total.view, found.simulated) == (303.8, "direct sun", True)


@pytest.mark.parametrize(
    ("save", "cause"),
    [
        (lambda t: t.replace("2011-12-21", "01/02/2011"), "ambiguous"),
        (lambda t: t.replace("2011-12-21", "40898"), "not a date"),
        (lambda t: t.replace("2011-12-21", "2011-02-30"), "not a date"),
        (lambda t: t.replace("13:08:00", "0.547"), "not a time"),
        (lambda t: t.replace("1004.5,", "1004,5,"), "line 22 has more values"),
        (lambda t: t.replace("1004.5,", '"1,004.5",'), "line 22: '1,004.5' is not a plain number"),
        (lambda t: t.replace("1004.5,", '"1,004",'), "not a plain number"),
        (lambda t: t.replace("-37.69", "37.69 S"), "not a plain number"),
        (lambda t: t.replace("-37.69", "137.69"), "no valid position"),
        (lambda t: t[: t.index("#PROFILE")], "lacks the table #PROFILE"),
        (lambda t: t + t, "more than one #PROFILE"),
        (lambda t: t.replace("O3PartialPressure", "NO2"), "no column o3partialpressure"),
        (lambda t: t.replace("OzoneSonde", "UmkehrN14"), "category"),
        (lambda t: "<html>", "HTML"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused_with_its_cause(tmp_path, text, save, cause):
    with pytest.raises(InputError, match=rf"sonde\.csv: .*{cause}"):
        read(tmp_path, save(text))


def test_a_last_row_that_was_cut_short_is_not_read_as_a_small_number(tmp_path, text):
    [flight] = read(tmp_path, text + "7.5,1").profiles
    assert len(flight.pressure) == 40


def test_a_row_that_is_commented_out_is_no_measurement(tmp_path):
    site = Site("Río Seco", -37.69, 144.95)
    write_totals(tmp_path, site, LAUNCH + 86400 * np.arange(3), np.array([300.0, 310, 320]))
    text = next(tmp_path.iterdir()).read_text().replace("\n2011-12-22", "\n*2011-12-22")
    assert [total.du for total in read(tmp_path, text).totals] == [300, 320]


def test_the_files_name_settles_an_ambiguous_date(tmp_path, text):
    found = read(tmp_path, text.replace("2011-12-21", "01/02/2011"), "20110201.csv")
    assert found.profiles[0].time == seconds("2011-02-01T13:08")
    assert "ambiguous" in found.notes[0]


@pytest.mark.parametrize("pattern", ["shadoz/reunion*", "ndacc_ames/so2309*", "ndacc_ames/bu*"])
def test_shadoz_and_ames_survive_saving_and_notice_truncation(real_data, tmp_path, pattern):
    [path] = (real_data / "ground").glob(pattern)
    text = path.read_text()
    [clean] = read(tmp_path, text).profiles
    for saved in (
        text.replace("\n", "\r\n").encode("utf-16"),
        text.upper(),
        text.replace("\n", ",,\n"),
        text + "\n\n",
    ):
        [flight] = read(tmp_path, saved).profiles
        assert (flight.time, flight.stated_du) == (clean.time, clean.stated_du)
        np.testing.assert_array_equal(
            [flight.ozone, flight.temperature], [clean.ozone, clean.temperature]
        )
    with pytest.raises(InputError, match="truncated"):
        read(tmp_path, text.rstrip()[:-25])


@pytest.mark.parametrize(("template", "suffix"), [("SONDE-002", "_INSITU"), ("SONDE-O3-003", "")])
def test_geoms_sondes(tmp_path, template, suffix):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs.update(DATA_TEMPLATE=np.bytes_(f"GEOMS-TE-{template}\0"), DATA_LOCATION="UCCLE")
        for name, values, unit in (
            ("DATETIME", [4372.5, 4372.51], "MJD2K"),
            ("LATITUDE", [50.8, 50.9], "deg"),
            ("LONGITUDE", [4.35], "deg"),
            (f"PRESSURE{suffix}", [1e5, 5e4], "Pa"),
            (f"O3.PARTIAL.PRESSURE{suffix}", [3, -9e4], "mPa"),
        ):
            file[name] = values
            file[name].attrs.update(VAR_UNITS=unit, VAR_FILL_VALUE=-9e4)
    [flight] = read_ground(source(tmp_path / "a.h5")).profiles
    assert (flight.site.latitude, flight.time) == (50.8, seconds("2011-12-21T12"))
    np.testing.assert_allclose([flight.pressure, flight.ozone], [[1000, 500], [3, np.nan]])

"""An invented layout, read through a mapping and screened as FORLI is."""

import json
import tomllib

import numpy as np
import pytest

from o3cdr import UsageError
from o3cdr.gridder import GridOptions, grid
from o3cdr.level2.formats import open_orbit
from o3cdr.level2.mapping import VariableMapping
from o3cdr.level2.quantities import Quantities
from o3cdr.level2.readers._clocks import from_start
from o3cdr.level2.retrievals import Retrievals
from tests.support import products
from tests.support.files import DU, seconds, source, write_netcdf
from tests.support.products import edited
from tests.support.stores import load

MAPPING = """\
sensor = "IASI-A"
preset = "forli"

[variables]
time = "t"
latitude = "y"
longitude = "x"
altitude = { values = [0, 6, 20, 60], unit = "km" }
partial_column = "o3"
partial_column_uncertainty = { path = "error", unit = "relative" }
partial_column_prior = "prior"
partial_column_kernel = "avk"
fit_rms = "rms"
fit_bias = "bias"
diverged = "flag"
"""


@pytest.fixture
def orbit(tmp_path):
    """The first two pixels are good, and each of the others fails one rule."""
    ozone, kernel = np.tile([20.0, 100, 180], (9, 1)), np.tile(0.7 * np.eye(3), (9, 1, 1))
    rms, bias, flag = np.full(9, 3.5e-8), np.zeros(9), np.zeros(9, int)
    rms[2] = 3.6e-8
    bias[3] = -8e-10
    bias[4] = 1.3e-9
    ozone[5, 1] = -1
    flag[6] = 1
    ozone[7, 0] = 26.1
    kernel[8] *= 0.9
    variables = {"t": (np.arange(9.0), "seconds since 2010-01-05"), "y": (np.full(9, 10.5), None)}
    variables |= {
        "x": (np.full(9, 20.5), None),
        "error": (0 * ozone + 0.1, "1"),
        "avk": (kernel, None),
    }
    variables |= dict.fromkeys(("o3", "prior"), (ozone * 2.6868e16, "molecules cm-2"))
    variables |= {"rms": (rms, "W"), "bias": (bias, "W"), "flag": (flag, None)}
    return write_netcdf(tmp_path / "iasi.nc", variables)


def mapping(folder, old="", new=""):
    assert old in MAPPING
    (folder / "iasi.toml").write_text(MAPPING.replace(old, new) if old else MAPPING + new)
    return folder / "iasi.toml"


def test_the_forli_preset_rejects_what_boynard_et_al_do(tmp_path, orbit, store, cluster):
    result = grid(orbit, store, mapping=mapping(tmp_path))
    assert result.pixels == 2
    assert [rule for rule, count in result.rejected.items() if count == 1] == [
        *("max_fit_rms=3.5e-08", "min_fit_bias=-7.5e-10", "max_fit_bias=1.25e-09"),
        *("min_lowest_ozone=0", "max_diverged=0", "max_low_ozone_share=0.085", "min_dfs=2"),
    ]
    assert any(
        "max_abnormal_kernel, max_ill_conditioned, max_cloud" in note for note in result.notes
    )
    cell = load(store).sel(latitude=10.5, longitude=20.5).isel(time=0)
    assert cell.attrs["sensor"] == "IASI-A"
    np.testing.assert_allclose(cell.ozone * DU, [20, 100, 180], 1e-4)
    np.testing.assert_allclose(cell.ozone_uncertainty / cell.ozone, 0.1 / np.sqrt(2), 1e-4)


def test_a_store_keeps_to_its_mapping(tmp_path, orbit, store, cluster):
    assert (
        grid(orbit, store, mapping=mapping(tmp_path, new='[screen]\nmin_dfs = "off"')).pixels == 3
    )
    for other in (None, mapping(tmp_path)):
        with pytest.raises(UsageError, match="other settings: mapping"):
            grid(orbit, store, mapping=other)


def test_inspect_tries_a_mapping_and_names_what_the_file_lacks(tmp_path, orbit, cli):
    status, out, _ = cli("inspect", orbit, "--json", "--mapping", mapping(tmp_path))
    assert (status, json.loads(out)["kernels"], json.loads(out)["pixels_kept"]) == (0, True, 2)
    status, out, _ = cli("inspect", orbit, "--mapping", mapping(tmp_path, '"rms"', '"RMS"'))
    assert status == 3
    assert "lacks the variables RMS" in out


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('time = "t"', "", "time must be mapped"),
        ("partial_column_prior", "partial_column_priori", "did you mean partial_column_prior?"),
        (', unit = "km"', "", "variables.altitude: give either a path, or values with their unit"),
        ('"forli"', '"iasi"', "preset: Input should be 'forli'"),
        ("", "[screen]\nmax_wind = 3", "screen.max_wind"),
        ("[variables]", "[variables", "is not valid TOML"),
    ],
)
def test_a_mistake_in_a_mapping_is_named(tmp_path, old, new, cause):
    with pytest.raises(UsageError, match=r"iasi\.toml") as error:
        GridOptions.checked(mapping=mapping(tmp_path, old, new))
    assert cause in str(error.value)


SBUV = """\
sensor = "SBUV"
[variables]
time = "nTimes"
latitude = "GEOLOCATION_DATA/Latitude"
longitude = "GEOLOCATION_DATA/Longitude"
pressure = { path = "ANCILLARY_DATA/PressureLevels", top = 0 }
partial_column = { path = "SCIENCE_DATA/ProfileO3Retrieved", fill = -77 }
partial_column_uncertainty = { path = "SCIENCE_DATA/ProfileO3RetrievedError", lacks = "Top" }
partial_column_prior = "ANCILLARY_DATA/ProfileO3APrioriLayer"
partial_column_kernel = { path = "SCIENCE_DATA/AveragingKernel", lacks = "top" }
"""


@pytest.mark.parametrize("downwards", [False, True])
def test_a_mapping_takes_layer_bottoms_and_errors_and_kernels_that_lack_a_layer(
    tmp_path, downwards
):
    with edited(path := products.sbuv(tmp_path)) as (file, _):
        file["SCIENCE_DATA/ProfileO3Retrieved"][1, 5] = -77
        for name in [*file["SCIENCE_DATA"].values(), *file["ANCILLARY_DATA"].values()] * downwards:
            name[...] = np.flip(name[...], range(name.ndim > 1, name.ndim))
    with open_orbit(source(path), VariableMapping(**tomllib.loads(SBUV))) as orbit:
        found = Retrievals.read(Quantities(orbit), np.array([0, 1]), "partial-column")
    np.testing.assert_allclose(found.value[0] * DU, products.SBUV_DU)
    assert np.argwhere(np.isnan(found.value)).tolist() == [[1, 5]]
    np.testing.assert_allclose(found.kernel[0], np.pad(products.SBUV_KERNEL, (0, 1)))
    np.testing.assert_allclose(found.places["pressure"][0, :, 0], products.SBUV_HPA)
    errors = np.sqrt(np.diagonal(found.covariance[0])) / found.value[0]
    np.testing.assert_allclose(100 * errors, [*range(1, 21), 20])


def test_inspect_does_not_promise_kernels_that_do_not_fit(tmp_path, cli):
    (tmp_path / "map.toml").write_text(SBUV.replace(', lacks = "top"', ""))
    _, out, _ = cli(
        "inspect", products.sbuv(tmp_path), "--json", "--mapping", tmp_path / "map.toml"
    )
    assert json.loads(out)["kernels"] is False
    assert 'lacks = "top"' in " ".join(json.loads(out)["notes"])


@pytest.mark.parametrize(
    ("time", "entries", "attributes"),
    [
        (np.array(["2019-09-10T01:30:05Z", "none"], "S"), {"time": "t"}, {}),
        ([13005, 16100], {"time": {"path": "t", "unit": "hhmmss"}, "date": "day"}, {}),
        (
            [13005, -999],
            {"time": {"path": "t", "unit": "HHMMSS"}},
            {"time_coverage_start": "20190910"},
        ),
        (np.array(["01:30:05", ""], "S"), {"time": "t", "date": "day"}, {}),
        (np.array(["20190910013005", ""], "S"), {"time": "t"}, {}),
        ([5405, np.nan], {"time": {"path": "t", "unit": "s"}, "date": "day"}, {}),
    ],
)
def test_a_mapping_takes_times_as_text_or_within_a_day(tmp_path, time, entries, attributes):
    variables = {"t": (time, None), "day": ([20190910] * 2, None), "at": ([1.0, 2], None)}
    path = products.write_hdf5(
        tmp_path / "a.h5", variables | {"o3": ([300.0] * 2, "DU")}, **attributes
    )
    names = {"latitude": "at", "longitude": "at", "column": "o3"} | entries
    with open_orbit(source(path), VariableMapping(sensor="X", variables=names)) as orbit:
        np.testing.assert_array_equal(orbit["time"], [seconds("2019-09-10T01:30:05"), np.nan])


@pytest.mark.parametrize(
    ("start", "hours"),
    [
        (23, [23.2, 23.9, 24.1, 24.8]),  # an orbit that runs past midnight
        (0, [23.2, 23.9, 24.1, 24.8]),  # the same, of which only the day is known
        (23, [23.2, 24.1, 23.9, 24.8]),  # in no order
        (0, [-0.01, 0.1, 9, 17, 23.9]),  # a day, with a pixel of the evening before
        (-0.001, [0.1, 9, 17, 23.95]),  # a day whose start is stated a little early
        (0.3, [14, 15]),  # a subset
    ],
)
def test_times_of_day_may_cross_midnight(start, hours):
    midnight, since = seconds("2020-03-01"), 3600 * np.array(hours)
    np.testing.assert_allclose(from_start(midnight + 3600 * start, since % 86400) - midnight, since)

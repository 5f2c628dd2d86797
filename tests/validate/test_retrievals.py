"""Level-2 profiles against ground profiles, through their kernels."""

import re
import subprocess

import netCDF4
import numpy as np
import pytest

from benchmarks.merge_accuracy import observe
from benchmarks.merge_accuracy import truth as gridded_truth
from o3cdr import O3cdrError, UsageError
from o3cdr.ground.observations import Site
from o3cdr.physics.vertical import partial_columns
from o3cdr.service.simulation.atmosphere import LEVELS as RAL_LEVELS
from o3cdr.service.simulation.atmosphere import mixing_ratio
from o3cdr.service.simulation.orbits import write_ral
from o3cdr.service.simulation.retrieval import Retrieval
from o3cdr.service.simulation.sondes import write_sonde
from o3cdr.service.simulation.swath import swath
from o3cdr.validate import report, validate
from tests.support import files
from tests.support.files import COLUMN, DU, VMR, harp_convert, read, seconds
from tests.support.retrievals import (
    EDGES,
    FINE,
    LEVELS,
    NOON,
    SITE,
    layer_columns,
    relative_kernel,
    sonde,
    table,
    truth,
    write_for_harp,
    write_retrieval,
)
from tests.support.sensors import write_ftir

pytestmark = pytest.mark.usefixtures("cluster")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Validate against the folder `ground`. The page is not drawn, which would take longest."""
    monkeypatch.setattr(report.page, "render", lambda *_: b"<title>Validation of")
    return lambda products, **options: validate(
        products, tmp_path / "ground", tmp_path / "out", **options
    )


def outcome(folder):
    return [row["reason"] or row["status"] for row in table(folder / "out", "screening.csv")]


@pytest.mark.parametrize("layered", [False, True])
def test_smoothed_profiles_are_those_of_harp(tmp_path, run, harp, layered):
    hpa = np.geomspace(1000, 10, 300)
    pixel = write_retrieval(tmp_path / "a/pixel.nc", layered)
    sonde(tmp_path, hpa, ripple=0.2)
    name, fields = VMR, {"pressure": (hpa, "hPa"), VMR: (truth(hpa, 0.2), "ppv")}
    if layered:
        name, fields = COLUMN, {"pressure": (np.sqrt(hpa[:-1] * hpa[1:]), "hPa")}
        fields["pressure_bounds"] = np.column_stack([hpa[:-1], hpa[1:]]), "hPa"
        fields[COLUMN] = layer_columns(hpa, 0.2), "DU"
    theirs = write_for_harp(tmp_path / "b/sonde.nc", NOON, 10, 20, **fields)
    pairs = tmp_path / "pairs.csv"
    subprocess.run(["harpcollocate", "-d", "datetime 1 [h]", pixel, theirs, pairs], check=True)
    smooth = f'collocate_right("{pairs}");'
    smooth += f'smooth({name}, vertical, pressure [hPa], "{pairs}", a, "{pixel}")'
    with netCDF4.Dataset(harp_convert(theirs, tmp_path / "smoothed.nc", smooth)) as file:
        expected = file[name][0].filled(np.nan)
    ours = run(pixel).open().pair_ground.values[0] * (DU if layered else 1)
    reached = 7 - layered
    np.testing.assert_allclose(ours[:reached], expected[:reached], 3e-4)
    assert np.isnan(ours[reached:]).all()


@pytest.fixture(scope="module")
def overpasses(tmp_path_factory):
    """Orbits of two retrievals, with a sonde under each of many pixels. B reads 12 % high."""
    folder, retrieval = tmp_path_factory.mktemp("overpasses"), Retrieval.with_noise(0.005)
    hpa = np.unique(np.append(np.geomspace(1000, 5, 90), RAL_LEVELS[:9]))[::-1]
    for month in range(1, 4):
        start = seconds(f"2015-0{month}-10T10:00")
        for seed, (name, gain) in enumerate({"A": 1, "B": 1.12}.items()):
            write_ral(folder / name, start, (200, 15), seed, gain, retrieval)
        pixels = swath(start, 200, 15)
        for k in range(20):
            time, lat, lon = (
                x[[30 + 7 * k], k % 15] for x in (pixels.time, pixels.latitude, pixels.longitude)
            )
            vmr = np.interp(hpa, RAL_LEVELS[::-1], mixing_ratio(time, lat, lon)[0, ::-1])
            site = Site(f"S{k}", round(lat[0], 2), round(lon[0], 2), 0, k + 1)
            write_sonde(folder / "ground", site, time[0], hpa, vmr)
    return folder


def overall(results, name, product=0):
    return results[name].sel(group="global").values[product]


@pytest.mark.parametrize("layered", [False, True])
def test_a_retrieval_has_no_bias_through_its_kernel_and_a_clear_one_without(tmp_path, run, layered):
    """Its prior is a third off where the sonde flies, and right above that."""
    sonde(tmp_path, np.geomspace(1000, 10, 300))
    pixel = write_retrieval(tmp_path / "a.nc", layered, right_from=7 - layered)
    smoothed, plain = (run(pixel, smoothing=how).open() for how in (None, "none"))
    assert abs(overall(smoothed, "bias_percent")[:6]).max() < 0.02
    assert abs(overall(plain, "bias_percent")[:6]).max() > 10


def test_a_noisy_retrieval_keeps_only_the_bias_of_what_sondes_do_not_reach(
    overpasses, tmp_path, run
):
    (tmp_path / "ground").symlink_to(overpasses / "ground")
    smoothed, plain = (run(overpasses / "A", smoothing=how).open() for how in (None, "none"))
    pairs, retrieval = table(tmp_path / "out", "pairs.csv"), Retrieval.with_noise(0.005)
    places = ([float(pair[name]) for pair in pairs] for name in ("latitude", "longitude"))
    true = mixing_ratio(seconds([pair["time"][:-1] for pair in pairs]), *map(np.array, places))
    departure = true / retrieval.prior - 1
    whole, seen = (
        partial_columns(RAL_LEVELS, retrieval.prior * (1 + each @ retrieval.kernel.T))
        for each in (departure, departure * (RAL_LEVELS >= 5))
    )
    unreached = 100 * np.median(whole / seen - 1, axis=0)
    assert len(pairs) > 40
    np.testing.assert_allclose(overall(smoothed, "bias_percent")[:6], unreached[:6], atol=0.7)
    assert abs(overall(plain, "bias_percent")[:6]).max() > 10
    ratio = overall(smoothed, "spread_percent") / overall(smoothed, "reported_uncertainty_percent")
    assert 0.7 < np.median(ratio[:6]) < 1.3


def test_a_round_robin_is_on_common_colocations_and_in_one_table(overpasses, tmp_path):
    result = validate(
        [overpasses / "A", overpasses / "B"], overpasses / "ground", tmp_path, radius_km=30
    )
    assert result.verdicts == {"SIMULATED": "met", "SIMULATED in B": "not met"}
    pairs = table(tmp_path, "pairs.csv")
    one, other = (
        {p["ground_file"] for p in pairs if p["product"] == name} for name in result.verdicts
    )
    kept = [
        np.concatenate(
            [
                read(f).keep.reshape(200, 15)[30 + 7 * np.arange(20), np.arange(20) % 15]
                for f in sorted((overpasses / name).iterdir())
            ]
        )
        for name in "AB"
    ]
    assert one == other
    assert len(one) == np.sum(kept[0] & kept[1]) < kept[0].sum()
    assert f"Round robin: {len(one)} common co-locations" in (tmp_path / "report.html").read_text()
    dfs = np.trace(Retrieval.with_noise(0.005).kernel)
    assert [float(pair["dfs"]) for pair in pairs] == pytest.approx([dfs] * len(pairs), 1e-4)
    rows = [
        row
        for row in table(tmp_path, "statistics.csv")
        if row["level"] == "50–30 hPa" and row["product"] == "SIMULATED"
    ]
    for name in ("total_column_du", "dfs", "solar_zenith_angle", "scan_position", "cloud_fraction"):
        assert sum(int(row["n"]) for row in rows if row["group"].startswith(name)) == len(one)
    clear = [p for p in pairs[: len(one)] if float(p["cloud_fraction"]) < 0.05]
    assert [int(row["n"]) for row in rows if row["group"] == "cloud_fraction:0..0.05"] == [
        len(clear)
    ]


@pytest.mark.parametrize("smoothing", ["none", "coarse", "fine"])
def test_partial_columns_are_the_integrals_between_their_pressures(tmp_path, run, smoothing):
    edges = np.array([1000.0, 600, 300, 220, 150, 90, 50, 25, 10, 0.1])
    fields = {
        COLUMN: (layer_columns(edges), "DU"),
        f"{COLUMN}_apriori": (layer_columns(edges), "DU"),
    }
    fields["pressure_bounds"] = np.column_stack([edges[:-1], edges[1:]]), "hPa"
    sonde(tmp_path)
    run(write_retrieval(tmp_path / "a.nc", True, kernel=np.eye(9), **fields), smoothing=smoothing)
    [pair] = table(tmp_path / "out", "pairs.csv")
    expected = layer_columns(np.array([1000, 300, 150, 25, 10]))
    for part, du in zip(("surface-300", "300-150", "150-25", "25-10"), expected, strict=True):
        assert float(pair[f"satellite_du_{part}hPa"]) == pytest.approx(du, 1e-4)
        assert float(pair[f"ground_du_{part}hPa"]) == pytest.approx(
            du, 0.02 if smoothing == "fine" else 1e-3
        )
    assert pair["ground_du_25-3hPa"] == ""
    assert {row["level"] for row in table(tmp_path / "out", "partial_columns.csv")} >= {
        "300-150hPa"
    }


def test_above_the_burst_is_the_prior_and_is_not_compared(tmp_path, run):
    sonde(tmp_path, FINE[FINE > 40])
    [found] = run(write_retrieval(tmp_path / "a.nc")).open().pair_ground.values
    prior = truth(LEVELS) * (1 + np.cos(np.arange(9)) / 3)
    expected = prior + relative_kernel(prior) @ np.where(LEVELS > 40, truth(LEVELS) - prior, 0)
    np.testing.assert_allclose(found, np.where(LEVELS > 40, expected, np.nan), 5e-4)


@pytest.mark.parametrize("smoothing", ["coarse", "fine"])
def test_a_gap_in_a_sonde_never_becomes_the_prior(tmp_path, run, smoothing):
    pixel = write_retrieval(tmp_path / "a.nc")
    sonde(tmp_path, FINE[(FINE > 150) | (FINE < 70)])
    run(pixel, smoothing=smoothing)
    assert outcome(tmp_path) == ["it has a gap, which smoothing would fill with the prior"]
    [found] = run(pixel, smoothing="none").open().pair_ground.values
    assert np.isnan(found[:7]).tolist() == [0, 0, 0, 1, 0, 0, 0]


def test_a_sonde_that_starts_aloft_is_not_smoothed(tmp_path, run):
    path = sonde(tmp_path)
    head, rows = path.read_text().split("GPHeight\n")
    blank = [",".join([row.split(",")[0], "", *row.split(",")[2:]]) for row in rows.split()[:20]]
    path.write_text(head + "GPHeight\n" + "\n".join([*blank, *rows.split()[20:]]))
    run(write_retrieval(tmp_path / "a.nc"))
    assert outcome(tmp_path) == ["it starts above the ground, where smoothing would use the prior"]


def test_air_below_a_mountain_station_is_continued_but_not_compared(tmp_path, run):
    sonde(tmp_path, FINE[FINE < 800])
    results = run(write_retrieval(tmp_path / "a.nc")).open()
    assert np.isnan(results.pair_ground[0, 0])
    np.testing.assert_allclose(results.pair_ground[0, 1:4], results.pair_satellite[0, 1:4], 0.03)
    assert float(table(tmp_path / "out", "pairs.csv")[0]["ground_continued_km"]) == pytest.approx(
        1.6, 0.1
    )


def test_a_product_without_kernels_is_unsmoothed_only_with_a_word(tmp_path, run):
    pixel = write_retrieval(tmp_path / "a.nc", **{f"{VMR}_avk": None})
    sonde(tmp_path)
    assert any("compared unsmoothed" in note for note in run(pixel).notes)
    assert not any("unsmoothed" in note for note in run(pixel, smoothing="none").notes)
    with pytest.raises(UsageError, match="no averaging kernels"):
        run(pixel, smoothing="fine")
    other = write_retrieval(tmp_path / "b.nc", time=NOON + 600)
    [fault] = run([pixel, other]).unreadable
    assert (fault.path, "lacks the kernels" in fault.cause) == (str(pixel), True)


def test_a_missing_kernel_gives_no_pair(tmp_path, run):
    sonde(tmp_path)
    run(write_retrieval(tmp_path / "a.nc", kernel=np.where(np.eye(9, k=1), np.nan, np.eye(9))))
    assert outcome(tmp_path) == ["the pixel's kernel or prior is missing"]


def test_kernels_that_are_stored_transposed_are_noticed(overpasses, tmp_path, run):
    (tmp_path / "ground").symlink_to(overpasses / "ground")
    orbit, copy = min((overpasses / "A").iterdir()), tmp_path / "turned.nc"
    copy.write_bytes(orbit.read_bytes())
    with netCDF4.Dataset(copy, "a") as file:
        file["ak"][:] = file["ak"][:].swapaxes(1, 2)
    with pytest.raises(O3cdrError, match=r"asymmetric by .* as read, and by 0.0% if"):
        run(copy, strict=True)
    straight, result = run(orbit).open(), run(copy, ignore_checks="orientation")
    assert any("transposed" in note for note in result.notes)
    np.testing.assert_allclose(result.open().pair_ground, straight.pair_ground)


@pytest.mark.parametrize("layered", [False, True])
def test_an_ftir_takes_the_pixels_prior(tmp_path, run, layered):
    """If it measures nothing, it then says what the pixel's prior says, and not its own."""
    hpa = np.unique(np.append(np.geomspace(1000, 0.1, 80), EDGES))[::-1]
    name, state = (COLUMN, layer_columns() / DU) if layered else (VMR, truth(LEVELS))
    prior = {f"{name}_apriori": (1.2 * state, "mol m-2" if layered else "ppv")}
    pixel = write_retrieval(tmp_path / "a.nc", layered, kernel=np.eye(9), **prior)
    own = 0.7 * truth(hpa)
    (tmp_path / "ground").mkdir()
    for share in (0, 0.5, 1):
        seen = own + share * (truth(hpa) - own)
        write_ftir(
            tmp_path / "ground/ftir.h5", NOON, SITE, hpa, seen, own, share * np.eye(len(hpa))
        )
        [found] = run(pixel).open().pair_ground.values
        tolerance = 0.12 * (1 - share) + 0.005 if layered else 1e-5  # layers do not give a shape
        np.testing.assert_allclose(found[:7] / state[:7], 1.2 - 0.2 * share, tolerance)
    assert float(table(tmp_path / "out", "pairs.csv")[0]["ground_du_25-3hPa"]) > 0


def test_real_mls_profiles_meet_a_sonde_made_from_one(real_data, tmp_path, run):
    day = real_data / "l2_limb/MLS-Aura_L2GP-O3_v05-02-c01_2024d106.he5"
    mls = read(day)
    k = np.flatnonzero(mls.keep & (abs(mls.latitude - 45) < 1))[0]
    with netCDF4.Dataset(day) as file:
        levels = file["HDFEOS/SWATHS/O3/Geolocation Fields/Pressure"][:]
    known, hpa = np.isfinite(mls.value[k]), np.geomspace(1000, 6, 600)
    vmr = np.interp(-np.log(hpa), -np.log(levels[known]), mls.value[k, known])
    site = Site("Under it", float(mls.latitude[k]), float(mls.longitude[k]))
    write_sonde(tmp_path / "ground", site, mls.time[k], hpa, np.where(hpa > 400, 5e-8, vmr / 1.05))
    result = run(day)
    difference = result.open().bias_percent.sel(group="global").values[0]
    np.testing.assert_allclose(difference[np.isfinite(difference)], 5, atol=0.5)
    assert np.isfinite(difference).sum() == 20
    assert any("unsmoothed" in note for note in result.notes)


def write_perfect_ral(path, **changes):
    """It holds the truth, in air 3 % denser than the sonde's."""
    density = truth(LEVELS) * LEVELS * 1.03e-4 / (1.380649e-23 * 230)
    fields = {"time": ([12.0], "hours"), "o3_nd": ([density], "cm-3"), "ak": ([np.eye(9)], "1")}
    fields |= {"o3_ap": ([1.3 * truth(LEVELS)], "1"), "o3_sub_col": ([layer_columns(LEVELS)], "DU")}
    return files.write_ral(path, [truth(LEVELS)], LEVELS, **fields | changes)


@pytest.mark.parametrize(
    "options", [{}, {"smoothing": "none"}, {"smoothing": "none", "variable": "vmr"}]
)
def test_a_perfect_retrieval_has_no_bias_however_it_is_compared(tmp_path, run, options):
    sonde(tmp_path)
    with run(write_perfect_ral(tmp_path / "a.nc"), **options).open() as results:
        assert abs(overall(results, "bias_percent")[:6]).max() < 0.05
    [pair] = table(tmp_path / "out", "pairs.csv")
    if "variable" not in options:  # else it is integrated from the levels
        assert float(pair["total_column_du"]) == pytest.approx(layer_columns(LEVELS).sum(), 1e-4)
    assert float(pair["dfs"]) == 9


def test_a_nadir_profile_is_known_without_corners_or_kernels(tmp_path, run):
    sonde(tmp_path)
    pixel = write_retrieval(tmp_path / "a.nc", kernel=np.eye(9), **{f"{VMR}_avk": None})
    assert abs(overall(run(pixel).open(), "bias_percent")[:7]).max() < 0.05


def test_measured_ozone_is_not_lost_with_the_temperatures(tmp_path, run):
    path = sonde(tmp_path)
    head, tail = path.read_text().split(f"\n{FINE[110]:.6g},")
    path.write_text(f"{head}\n{FINE[110]:.6g}," + tail.replace("-43.15", ""))
    pixel = write_perfect_ral(tmp_path / "a.nc")
    assert abs(overall(run(pixel).open(), "bias_percent")[:6]).max() < 0.05
    run(pixel, variable="number-density")
    assert "its temperatures end below its burst" in outcome(tmp_path)[0]


def test_fixed_altitude_layers_start_at_the_station(tmp_path, run):
    hpa, km = FINE[FINE < 820], np.array([0.0, 1, 2, 8, 20, 30, 60])
    path = sonde(tmp_path, hpa)
    path.write_text(
        re.sub(r"(-43.15,)(\d+)", lambda m: f"{m[1]}{int(m[2]) + 1400}", path.read_text())
    )
    geopotential = np.maximum(km * 6356.766 / (6356.766 + km), 1.4)
    du = layer_columns(hpa[0] * np.exp(-(geopotential - 1.4) / 6.7323)) * [np.nan, 1, 1, 1, 1, 1]
    fields = {COLUMN: (du, "DU"), f"{COLUMN}_apriori": (du, "DU"), "altitude": (km, "km")}
    fields = {name: ([values], unit) for name, (values, unit) in fields.items()}
    fields[f"{COLUMN}_avk"], fields["altitude"] = ([np.eye(6)], ""), (km, "km")
    pixel = files.write_harp(tmp_path / "a.nc", 1, "2020-03-10T12:00", 10, 20, **fields)
    assert abs(overall(run(pixel).open(), "bias_percent")[1:4]).max() < 1
    assert read(pixel, "column").value[0, 0] * DU == pytest.approx(np.nansum(du))


def test_overpass_files_of_a_mountain_do_not_set_the_ground_for_all(tmp_path, run):
    sonde(tmp_path)
    pixels = [write_retrieval(tmp_path / "sea.nc", True, kernel=np.eye(9))]
    for k in range(2):
        bounds = np.minimum(np.column_stack([EDGES[:-1], EDGES[1:]]), 680), "hPa"
        pixels.append(
            write_retrieval(
                tmp_path / f"{k}.nc", True, NOON + 1e5 * (k + 1), pressure_bounds=bounds
            )
        )
    assert run(pixels).open().pair_satellite[0, 0] * DU == pytest.approx(layer_columns()[0], 1e-5)


def test_ground_data_beside_a_gridded_reference_is_not_dropped(tmp_path, run):
    sonde(tmp_path)
    observe(gridded_truth(), "B").to_netcdf(tmp_path / "ground/0.nc")
    [fault] = run(write_retrieval(tmp_path / "a.nc")).unreadable
    assert fault.path.endswith("0.nc")
    assert len(table(tmp_path / "out", "pairs.csv")) == 1

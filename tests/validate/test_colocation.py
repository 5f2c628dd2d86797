"""Which pixels are paired with which measurements."""

import subprocess

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from o3cdr.colocation.neighbours import EVENT, neighbours
from o3cdr.ground.observations import Site
from o3cdr.service.simulation.orbits import write_omi, write_s5p
from o3cdr.service.simulation.swath import ORBIT_S
from o3cdr.validate import validate
from tests.support.files import COLUMN, DU, damage_ozone, harp_convert, read, seconds
from tests.support.retrievals import NOON, sonde, table, write_for_harp

PLACES = [
    (89.7, 10),
    (-80, 179.9),
    (70, -179.8),
    (0.3, 180),
    (45, 7),
    (-35, 150),
    (82, -62),
    (20, -155),
]
SITES = [Site(f"S{k}", *place, 0, k + 1) for k, place in enumerate(PLACES)]
ANY_SUN = {"max_zenith_angle": 180}  # one station is in the polar night
TIMES = [seconds("2020-06-20T12:00") - site.longitude * 240 for site in SITES]


def haversine_km(lat, lon, other_lat, other_lon):
    lat, lon, other_lat, other_lon = (
        np.radians(np.float64(x)) for x in (lat, lon, other_lat, other_lon)
    )
    h = (
        np.sin((lat - other_lat) / 2) ** 2
        + np.cos(lat) * np.cos(other_lat) * np.sin((lon - other_lon) / 2) ** 2
    )
    return 2 * 6371 * np.arcsin(np.sqrt(h))


@settings(max_examples=60)
@given(
    st.sampled_from([90, -90, 89.5, -88, 0, 60.5]) | st.floats(-90, 90),
    st.sampled_from([180, -180, 0, 179.99]) | st.floats(-180, 180),
    st.sampled_from([10, 100, 700, 5000]),
    st.booleans(),
)
def test_the_index_loses_no_pixel(latitude, longitude, km, from_zero):
    random, reach = np.random.default_rng(1), 2 * km / 111
    lat = np.clip(latitude + reach * random.uniform(-1, 1, 3000), -90, 90)
    lon = longitude + min(180, reach / max(np.cos(np.radians(latitude)), 1e-9)) * random.uniform(
        -1, 1, 3000
    )
    lon = lon % 360 if from_zero else (lon + 180) % 360 - 180
    time, keep = random.uniform(-20, 20, 3000), random.random(3000) < 0.8
    [found] = neighbours(
        time, lat, lon, keep, np.array([(0, 0, 10, latitude, longitude)], EVENT), km
    )
    expected = keep & (abs(time) <= 10) & (haversine_km(lat, lon, latitude, longitude) <= km)
    assert found.pixels.tolist() == np.flatnonzero(expected).tolist()


@pytest.fixture(scope="module")
def day(tmp_path_factory, cluster):
    folder = tmp_path_factory.mktemp("day")
    for k in range(28):
        write_omi(folder / "orbits", seconds("2020-06-19T12:00") + k * ORBIT_S, (300, 44))
    for site, time in zip(SITES, TIMES, strict=True):
        sonde(folder, site=site, time=time, total=300)
    return folder


def brute_force(folder, km, hours):
    """By station: every (separation, file, pixel, DU) within reach, the closest first."""
    found = {site.name: [] for site in SITES}
    for path in (folder / "orbits").iterdir():
        pixels = read(path)
        centres = read_centres(path)
        for site, time in zip(SITES, TIMES, strict=True):
            distance = haversine_km(*centres, site.latitude, site.longitude)
            delay = (pixels.time - time) / 3600
            for k in np.flatnonzero(pixels.keep & (distance <= km) & (abs(delay) <= hours)):
                found[site.name].append(
                    (np.hypot(distance[k], 100 * delay[k]), path.name, k, pixels.value[k, 0] * DU)
                )
    return {name: sorted(own) for name, own in found.items() if own}


def read_centres(path):
    with h5py.File(path) as file:
        group = file["HDFEOS/SWATHS/ColumnAmountO3/Geolocation Fields"]
        return group["Latitude"][:].ravel(), group["Longitude"][:].ravel()


def pairs_of(folder):
    return {row["station"]: row for row in table(folder, "pairs.csv")}


def test_the_closest_pixels_are_those_of_a_brute_force_search(day, tmp_path):
    validate(day / "orbits", day / "ground", tmp_path, **ANY_SUN)
    pairs, expected = pairs_of(tmp_path), brute_force(day, 50, 6)  # OMI's radius
    assert {"S2", "S3"} <= pairs.keys() == expected.keys()
    for name, [(_, file, pixel, du), *_] in expected.items():
        assert (pairs[name]["file"].rpartition("/")[2], int(pairs[name]["pixel"])) == (file, pixel)
        assert float(pairs[name]["satellite_du"]) == pytest.approx(du, rel=1e-5)
        assert float(pairs[name]["ground_du"]) == 300
    lost = [
        row["reason"] for row in table(tmp_path, "screening.csv") if row["status"] == "unpaired"
    ]
    assert len(lost) == len(SITES) - len(pairs)
    assert all(reason.startswith("no screened pixel within 50 km and 6 hours") for reason in lost)


def test_the_mean_is_of_the_pixels_that_harpcollocate_finds_in_all_files(day, tmp_path, harp):
    validate(
        day / "orbits",
        day / "ground",
        tmp_path,
        pixels="mean",
        radius_km=200,
        window_hours=9,
        **ANY_SUN,
    )
    pairs, expected = pairs_of(tmp_path), brute_force(day, 200, 9)
    assert len({file for _, file, _, _ in expected["S0"]}) > 5
    for name, own in expected.items():
        assert int(pairs[name]["pixels"]) == len(own)
        assert float(pairs[name]["satellite_du"]) == pytest.approx(
            np.mean([o[3] for o in own]), 1e-5
        )
    late = 5  # HARP takes 5 leap seconds off the clock, and there have been 10
    write_for_harp(tmp_path / "sites.nc", np.add(TIMES, late), *np.transpose(PLACES))
    limits = ["-d", "datetime 9 [h]", "-d", "point_distance 200 [km]"]
    limits += ["-aa", "keep(datetime,latitude,longitude,index)"]
    command = [
        "harpcollocate",
        *limits,
        day / "orbits",
        tmp_path / "sites.nc",
        tmp_path / "harp.csv",
    ]
    subprocess.run(command, check=True)
    unscreened = (row for row in table(tmp_path, "harp.csv") if int(row["index_a"]) % 44 < 40)
    assert {
        (f"S{row['index_b']}", row["source_product_a"], int(row["index_a"])) for row in unscreened
    } == {(name, file, pixel) for name, own in expected.items() for _, file, pixel, _ in own}


def test_the_share_that_is_screened_out_is_counted_by_zone_and_month(day, tmp_path):
    results = validate(day / "orbits", day / "ground", tmp_path).open()
    assert results.pixels_read.sum() == 28 * 300 * 44
    assert results.pixels_kept.sum() == 28 * 300 * 40
    latitudes = np.concatenate([read_centres(path)[0] for path in (day / "orbits").iterdir()])
    expected = np.histogram(latitudes, np.arange(-90, 91, 10))[0]
    np.testing.assert_allclose(results.pixels_read.sel(month="2020-06-01")[0], expected, atol=2)


def test_a_real_tropomi_orbit_and_its_harp_copy_give_the_same_pair(
    real_data, harp, tmp_path, cluster
):
    [orbit] = (real_data / "l2_nadir").iterdir()
    sonde(tmp_path, site=Site("Under it", 33.5, 115.6), time=seconds("2018-04-30T06:00"), total=325)
    copy = harp_convert(
        orbit, tmp_path / "copy.nc", f"keep(datetime_start,latitude,longitude,{COLUMN}*)"
    )
    validate({"own": orbit, "copy": copy}, tmp_path / "ground", tmp_path / "out")
    one, other = table(tmp_path / "out", "pairs.csv")
    assert (one["pixel"], one["satellite_du"]) == (other["pixel"], other["satellite_du"])
    assert float(one["distance_km"]) < 5
    assert float(one["satellite_du"]) == pytest.approx(
        read(orbit).value[int(one["pixel"]), 0] * DU, 1e-5
    )


def test_a_damaged_orbit_is_named_and_a_repeated_one_counts_once(tmp_path, cli):
    orbits = [
        write_s5p(tmp_path / "orbits", NOON - 1800 + k * ORBIT_S, (200, 30)) for k in range(2)
    ]
    (tmp_path / "orbits/again.nc").write_bytes(orbits[0].read_bytes())
    damage_ozone(orbits[1])
    sonde(tmp_path, total=280)
    words = "validate", tmp_path / "orbits", "--reference", tmp_path / "ground", "--pixels", "mean"
    status, _, err = cli(*words, "-o", tmp_path / "out")
    assert (status, orbits[1].name in err, "newer or fuller" in err) == (3, True, True)
    validate(orbits[0], tmp_path / "ground", tmp_path / "one", pixels="mean")
    assert (
        pairs_of(tmp_path / "out")["Here"]["pixels"] == pairs_of(tmp_path / "one")["Here"]["pixels"]
    )

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from o3cdr.gridder.kernels.division import BATCH, PARTS, divide_small, gather
from o3cdr.gridder.kernels.overlaps import overlaps
from o3cdr.gridder.kernels.quarters import TABLE_SIZE, count_by_quarter
from o3cdr.gridder.kernels.quick_division import divide_quickly
from o3cdr.physics.grids import GLOBE, Grid
from o3cdr.service.simulation.swath import swath
from tests.support import plain_gridding as plain
from tests.support.files import boxes

ONE_DEGREE = Grid.over(GLOBE, (1, 1))
GLOBAL_GRIDS = [
    Grid.over(GLOBE, steps) for steps in ((1, 1), (0.25, 0.25), (10, 360), (2, 3), (180, 360))
]
BOXES = [
    Grid.over(box, (0.5, 0.5))
    for box in ((-10, 10, 170, -170), (80, 90, -30, 60), (-90, 90, 0, 360))
]
places = st.sampled_from([(90, 0), (-90, 0), (0, 180), (60, -180), (-85, 179), (0, 0)]) | st.tuples(
    st.floats(-90, 90), st.floats(-180, 180)
)
sizes = st.sampled_from([0.03, 0.3, 1.5, 9, 25])
seeds = st.integers(0, 2**32)


def shares(grid, method, lat, lon, keep=None):
    keep = np.ones(len(lat), bool) if keep is None else keep
    found = {}
    for block in overlaps(grid, method, np.asarray(lat), np.asarray(lon), keep):
        for pixel, cell, n in zip(*(column.tolist() for column in block), strict=True):
            assert (pixel, cell) not in found
            found[pixel, cell] = n
    return found


@settings(max_examples=200)
@given(seeds, places, sizes, st.sampled_from(GLOBAL_GRIDS + BOXES), st.sampled_from(["f4", "f8"]))
def test_subpixels_fall_where_plain_numpy_puts_them(seed, place, size, grid, dtype):
    corners = plain.footprints(np.random.default_rng(seed), 150, *place, size)
    lat, lon = (each.astype(dtype) for each in corners)
    assert shares(grid, "subpixel", lat, lon) == plain.subpixel_counts(grid, lat, lon)


@pytest.mark.parametrize("step", [(1, 1), (0.1, 0.1), (10, 360), (0.25, 5)])
@pytest.mark.parametrize("size", [0.003, 0.05, 0.5, 4])
def test_single_precision_puts_no_subpixel_in_another_cell_than_double(step, size):
    grid, random, count = Grid.over(GLOBE, step), np.random.default_rng(0), 1000 * BATCH
    first = random.uniform((-90, -180), (90, 180), (count, 2))
    first = np.round(first / step) * step  # where most sub-pixels are near an edge
    lat, lon = (at[:, None] + random.uniform(-size, size, (count, 4)) for at in first.T)
    lat, lon = np.clip(lat, -90, 90).astype("f4"), lon.astype("f4")
    (quick, exact), corners = np.empty((2, PARTS * BATCH), np.int32), np.empty(8 * BATCH)
    for batch in np.arange(count).reshape(-1, BATCH):
        gather(lat, lon, batch, corners)
        divide_small(grid, corners, BATCH, exact)
        divide_quickly(grid, corners, BATCH, quick)
        assert np.array_equal(quick, exact)


def grazing_footprints(random, grid, count):
    """Smaller than a cell, and twisted at will. Each has a sub-pixel a hair from two edges."""
    steps = np.array([grid.lat_step, grid.lon_step])[:, None]
    crossing = [[grid.south], [grid.west]] + steps * random.integers(
        0, [[grid.rows + 1], [grid.columns + 1]], (2, count)
    )
    crossing[1, ::4] = random.choice([-180, 0, 180, 360], count // 4)
    size = np.minimum(steps, 3) * 10 ** random.uniform(-2.5, -0.2, (2, count))
    aim = crossing + size * random.choice([-1, 1], (2, count)) * 10 ** random.uniform(-7, -1, count)
    corners = crossing[..., None] + size[..., None] * random.uniform(-1, 1, (2, count, 4))
    chosen = random.integers(0, PARTS, count), np.arange(count)
    for _ in range(4):
        corners[0] = np.clip(corners[0], -90, 90)
        at = np.array([each[chosen] for each in plain.subpixels(*corners)])
        corners += ((aim - at + 180) % 360 - 180)[..., None]
    return np.clip(corners[0], -90, 90), (corners[1] + 180) % 360 - 180


@pytest.mark.parametrize("grid", [*GLOBAL_GRIDS[:4], Grid.over(GLOBE, (0.1, 0.1)), *BOXES])
def test_counting_by_quarter_is_right_or_declines_where_a_subpixel_grazes_an_edge(grid):
    count, counted = 10_000, 0
    lat, lon = grazing_footprints(np.random.default_rng(0), grid, count)
    exact = plain.cells(grid, *plain.subpixels(lat, lon))
    corners, table = np.empty(8 * BATCH), np.empty(TABLE_SIZE, np.float32)
    found = np.empty(PARTS * BATCH, np.int32)
    for pixel in range(count):
        gather(lat, lon, np.array([pixel]), corners)
        if count_by_quarter(grid, corners, table, found):
            cells, parts = found[: 8 * BATCH : BATCH].reshape(2, 4)
            assert sorted(np.repeat(cells, parts)) == sorted(exact[:, pixel])
            counted += 1
    assert 0.1 < counted / count < 0.9


def test_a_whole_orbit_is_divided_as_plain_numpy_divides_it():
    pixels = swath(1.6e9, 600, 50)
    lat, lon = pixels.latitude_bounds.reshape(-1, 4), pixels.longitude_bounds.reshape(-1, 4)
    keep = np.random.default_rng(0).random(len(lat)) < 0.9
    expected = plain.subpixel_counts(ONE_DEGREE, lat, lon)
    lat[~keep] = np.nan
    assert shares(ONE_DEGREE, "subpixel", lat, lon, keep) == {
        key: n for key, n in expected.items() if keep[key[0]]
    }


@given(seeds, places, sizes, st.sampled_from(GLOBAL_GRIDS), st.sampled_from(["subpixel", "area"]))
def test_every_pixel_has_25_parts_even_on_the_date_line_and_poles(seed, place, size, grid, method):
    lat, lon = plain.footprints(np.random.default_rng(seed), 4, *place, size)
    totals = np.zeros(4)
    for (pixel, _), n in shares(grid, method, lat, lon).items():
        totals[pixel] += n
    assert totals == pytest.approx(25, rel=1e-5)


@settings(max_examples=60)
@given(seeds, places, st.sampled_from([0.3, 1.5]), st.sampled_from([ONE_DEGREE, *BOXES]))
def test_area_shares_match_points_thrown_at_the_sphere(seed, place, size, grid):
    random = np.random.default_rng(seed)
    lat, lon = plain.footprints(random, 1, *place, size)
    corners = plain.unit_vectors(lat[0], lon[0])
    centre = corners.mean(axis=0)
    plane = np.linalg.svd(centre[None])[2][1:]
    points = centre + random.uniform(-1, 1, (200_000, 2)) @ plane * np.radians(0.8 * size)
    inside = (points @ np.cross(corners, np.roll(corners, -1, axis=0)).T > 0).all(axis=1)
    hit, counts = np.unique(plain.cells(grid, *plain.angles(points[inside])), return_counts=True)
    expected = dict(zip(hit.tolist(), counts / inside.sum(), strict=True))
    found = {cell: n / 25 for (_, cell), n in shares(grid, "area", lat, lon).items()}
    for cell in {*found, *expected} - {-1}:
        assert found.get(cell, 0) == pytest.approx(expected.get(cell, 0), abs=0.015)


@pytest.mark.parametrize("pole", [89, -89])
@pytest.mark.parametrize("turn", [1, -1])
def test_a_pixel_round_the_pole_is_shared_equally_by_four_quadrants(pole, turn):
    found = shares(
        Grid.over(GLOBE, (90, 90)), "area", [[pole * 1.0] * 4], [[45.0, 135, -135, -45][::turn]]
    )
    assert list(found.values()) == pytest.approx([6.25] * 4)


def test_a_box_that_fills_cells_exactly_touches_no_others():
    found = shares(ONE_DEGREE, "area", [[50.0, 50, 51, 51]], [[179.0, -179, -179, 179]])
    assert found == pytest.approx({(0, 140 * 360 + 359): 12.5, (0, 140 * 360): 12.5})


def test_area_leaves_no_holes_under_a_large_pixel():
    corners = boxes([0], [0], half=5)
    assert len(shares(ONE_DEGREE, "area", *corners)) == 100
    assert len(shares(ONE_DEGREE, "subpixel", *corners)) == 25


@pytest.mark.parametrize("method", ["subpixel", "area"])
def test_a_footprint_without_area_goes_to_its_cell(method):
    point, line = ([10.5] * 4, [20.5] * 4), ([10.2, 10.2, 10.8, 10.8], [20.5] * 4)
    found = shares(ONE_DEGREE, method, *zip(point, line, strict=True))
    assert found == {(0, 100 * 360 + 200): 25, (1, 100 * 360 + 200): 25}


@pytest.mark.parametrize(
    ("lat", "lon", "row", "column"),
    [
        (0.3, 0.3, 903, 1803),
        (-90, -180, 0, 0),
        (90, 180, 1799, 0),
        (0, 360, 900, 1800),
        (0, 270, 900, 900),
    ],
)
def test_cells_include_their_southern_and_western_edges(lat, lon, row, column):
    found = shares(Grid.over(GLOBE, (0.1, 0.1)), "centre", [lat * 1.0], [lon * 1.0])
    assert found == {(0, row * 3600 + column): 1}

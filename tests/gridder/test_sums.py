from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from o3cdr.binning.sums import Accumulator, Sums
from o3cdr.gridder.kernels.overlaps import overlaps
from o3cdr.physics.grids import GLOBE, Grid
from tests.support import plain_gridding as plain
from tests.support.files import boxes

GRID = Grid.over(GLOBE, (5, 5))


def gridded(lat, lon, value, sigma, time=None, inverse_variance=True, parts=1, method="subpixel"):
    time = np.zeros(len(lat)) if time is None else time
    sums = []
    for part in np.array_split(np.arange(len(lat)), parts):
        accumulator = Accumulator(GRID.size, value.shape[1], inverse_variance)
        where = overlaps(GRID, method, lat[part], lon[part], np.ones(len(part), bool))
        accumulator.add(where, value[part], sigma[part], time[part])
        sums.append(accumulator.sums())
    return reduce(Sums.merged, sums).statistics(GRID.size, 0.0)


@settings(max_examples=40)
@given(
    st.integers(0, 2**32),
    st.sampled_from([(90, 0), (-90, 0), (0, 180), (45, 10)]),
    st.sampled_from([1, 20]),
    st.booleans(),
    st.integers(1, 5),
)
def test_statistics_equal_the_equations_however_pixels_are_batched(
    seed, place, levels, inverse, parts
):
    random = np.random.default_rng(seed)
    lat, lon = plain.footprints(random, 12, *place, 3)
    value, sigma = random.normal(300, 30, (12, levels)), random.uniform(1, 9, (12, levels))
    value[random.random(value.shape) < 0.2] = np.nan
    time = random.uniform(0, 1e6, 12)
    found = gridded(lat, lon, value, sigma, time, inverse, parts)
    expected = {name: np.full(each.shape, np.nan) for name, each in found.items()}
    expected["observation_count"][:] = 0
    counts = plain.subpixel_counts(GRID, lat, lon)
    for cell in {cell for _, cell in counts}:
        n = np.array([counts.get((pixel, cell), 0) for pixel in range(12)])
        for z in range(levels):
            if (use := (n > 0) & np.isfinite(value[:, z])).any():
                one = plain.statistics(n[use], value[use, z], sigma[use, z], time[use], inverse)
                for name in one:
                    expected[name][z, cell] = one[name]
    for name in found:
        np.testing.assert_allclose(found[name], expected[name], rtol=2e-7, err_msg=name)


@pytest.mark.parametrize("method", ["subpixel", "area"])
@pytest.mark.parametrize("inverse_variance", [True, False])
def test_uncertainty_matches_the_scatter_of_repeated_experiments(method, inverse_variance):
    """Each of 4,000 levels is one experiment, with its own noise on the same pixels."""
    random = np.random.default_rng(1)
    lat, lon = plain.footprints(random, 200, 0, 180, 2.5)
    sigma = np.repeat(random.uniform(1, 8, (200, 1)), 4000, axis=1)
    accumulator = Accumulator(GRID.size, 4000, inverse_variance)
    where = overlaps(GRID, method, lat, lon, np.ones(200, bool))
    accumulator.add(where, random.normal(300, sigma), sigma, np.zeros(200))
    sums = accumulator.sums()
    found = Sums(np.arange(len(sums.cells)), sums.table).statistics(len(sums.cells), 0.0)
    scatter = found["ozone"].astype(float).std(axis=0)
    assert scatter / found["ozone_uncertainty"][0] == pytest.approx(1, abs=0.04)
    crowded = found["observation_count"][0] > 20
    assert (scatter / found["ozone_uncertainty_knmi"][0])[crowded].min() > 3


def test_a_lone_pixel_keeps_its_error_where_the_published_formula_gives_a_fifth():
    found = gridded(*boxes([2], [2]), np.array([[300.0]]), np.array([[10.0]]))
    assert np.nanmax(found["ozone_uncertainty"]) == 10
    assert np.nanmax(found["ozone_uncertainty_knmi"]) == 2
    assert np.isnan(found["ozone_std"]).all()


@pytest.mark.parametrize("method", ["subpixel", "area"])
@pytest.mark.parametrize("pole", [90, -90])
def test_constant_field_stays_constant_at_the_poles(method, pole):
    random = np.random.default_rng(2)
    corners = plain.footprints(random, 300, pole, 0, 3)
    found = gridded(
        *corners, np.full((300, 1), 0.125), random.uniform(1, 9, (300, 1)), method=method, parts=3
    )
    assert set(found["ozone"][found["observation_count"] > 0]) == {0.125}
    assert set(found["ozone_std"][found["observation_count"] > 1]) == {0}


def test_a_tiny_spread_on_a_large_mean_does_not_cancel():
    value = 1e6 + 1e-4 * np.random.default_rng(3).normal(size=(5000, 1))
    found = gridded(*boxes([2] * 5000, [2] * 5000), value, np.ones_like(value), parts=4)
    assert np.nanmax(found["ozone_std"]) == pytest.approx(value.std(ddof=1), rel=1e-5)


def test_one_dominant_weight_leaves_the_spread_finite():
    found = gridded(*boxes([2, 2], [2, 2]), np.array([[1.0], [3.0]]), np.array([[1e-9], [1.0]]))
    assert np.nanmax(found["ozone_std"]) == pytest.approx(np.sqrt(2))

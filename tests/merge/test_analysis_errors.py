"""The analysis's stated errors against its real ones, in simulations that it does not share."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import twin_hard, twin_sensors
from o3cdr.merge import analyse
from o3cdr.merge.analysis.method import filter as kalman
from o3cdr.merge.analysis.method.smoothing import RelativeProfiles, unseen
from o3cdr.physics import sampling, sphere
from o3cdr.physics.grids import GLOBE, Grid

DAYS, WORLD = 3, twin_hard.WORLDS["tuning-1"]


@pytest.fixture(scope="module")
def air(real_data):
    return WORLD.atmosphere(real_data, DAYS, every=2)


def analysed(folder, air, resolution):
    air.write_winds(folder / "winds.nc")
    options = {"winds": folder / "winds.nc", "resolution": resolution}
    return analyse([folder / "A", folder / "B"], folder / "out.zarr", **options)


@pytest.mark.usefixtures("cluster")
def test_columns_that_real_winds_move_have_honest_errors_without_ground_data(air, tmp_path):
    twin_sensors.write_columns(tmp_path, air, DAYS, (60, 12))
    result = analysed(tmp_path, air, 6)
    assert 0.7 < twin_hard.score(result, air).ratio[0] < 1.4
    assert result.offsets["A"][0] == pytest.approx(2.4, abs=0.3) == -result.offsets["B"][0]


@pytest.mark.usefixtures("cluster")
def test_profiles_with_other_kernels_are_aligned_and_know_their_error(air, real_data, tmp_path):
    twin_sensors.write_profiles(tmp_path, air, DAYS, (40, 6), WORLD.prior(real_data, 0.4))
    result = analysed(tmp_path, air, "10x15")
    assert 0.7 < np.median(twin_hard.score(result, air).ratio) < 1.4
    a, b = (np.interp(twin_sensors.KM, [0, 50], own[2:]) for own in twin_sensors.PROFILERS.values())
    np.testing.assert_allclose(result.offsets["A"][6:], 50 * (a - b)[6:], atol=1.5)


@pytest.mark.parametrize("size", [0.05, 0.2, 0.6])
def test_the_smoothing_error_follows_the_size_of_the_priors_error(size):
    random, km, count = np.random.default_rng(0), np.arange(2.0, 50, 4), 400
    apart = abs(km - km[:, np.newaxis])
    kernel = np.exp(-0.5 * (apart / 6) ** 2) / 4
    error = random.multivariate_normal(0 * km, size**2 * np.exp(-apart / 8), count)
    seen = error @ kernel.T + random.normal(0, 0.01, error.shape)
    kernels, noise = (np.tile(each, (count, 1, 1)) for each in (kernel, 1e-4 * np.eye(len(km))))
    profiles = RelativeProfiles(np.zeros(count), kernels, noise, seen, np.ones_like(seen))
    [stated] = np.sqrt(unseen(profiles, np.zeros(1), km).prior_error)
    best = seen @ np.linalg.lstsq(seen, error)[0]
    assert 0.7 < np.sqrt(np.mean(((best - error) / stated) ** 2)) < 1.4


def test_structure_is_in_doubt_only_where_the_kernels_cannot_see_it():
    km = np.arange(2.0, 50, 2)
    smooth, ripple = np.exp(-(((km - 32) / 15) ** 2)), np.exp(0.2 * (-1) ** np.arange(len(km)))
    broad, sharp = np.exp(-0.5 * ((km - km[:, np.newaxis]) / 6) ** 2) / 8, np.eye(len(km))

    def doubt(kernel, profile):
        one = RelativeProfiles(
            *(np.array([x]) for x in (0, kernel, 1e-6 * sharp, 0.1 + 0 * km, profile))
        )
        return np.median(unseen(one, np.zeros(1), km).structure) ** 0.5

    assert doubt(broad, smooth * ripple) == pytest.approx(0.2, 0.1)
    assert max(doubt(broad, smooth), doubt(sharp, smooth * ripple)) < 0.01


def test_cells_at_a_pole_do_not_wander_when_the_same_orbits_come_again():
    grid, random, count = Grid.over(GLOBE, (3, 3)), np.random.default_rng(0), 600
    latitude = -np.degrees(np.arcsin(random.uniform(np.sin(np.radians(75)), 1, count)))
    points, one = sphere.vectors(latitude, random.uniform(-180, 180, count)), np.ones((count, 1, 1))
    value = random.normal(300, 1.5, (count, 1))
    seen = kalman.Observations(
        points, 0 * latitude, one[:, 0, 0], value, 2.25 * one, one, *[value] * 2
    )
    state, polar = kalman.first_guess(grid, seen), []
    for age in range(120):
        state = kalman.analyse(grid, kalman.forecast(grid, state, (), 0.25), seen, None, 500, age)[
            0
        ]
        polar.append(state.value[0, :3])
    assert abs(polar[-1] - polar[40]).max() < 0.2 * state.sigma[0, :3].mean()
    assert (abs(polar[-1] - 300) < 4 * state.sigma[0, :3]).all()


@pytest.mark.parametrize(("forecast_error", "left"), [(0.2, 0), (0.005, 0.3)])
def test_only_what_kernels_cannot_see_returns_to_the_prior_and_only_in_restless_air(
    forecast_error, left
):
    grid, km = Grid.over(GLOBE, (30, 30)), np.arange(2.0, 34, 4)
    points = sphere.vectors(*sampling.centres(grid)).reshape(-1, 3)
    pairs = np.kron(np.eye(4), np.full((2, 2), 0.5))  # it sees the mean of two layers alone
    prior, truth = np.ones((grid.size, 8)), np.full((grid.size, 8), 1.2)
    kernel, noise = (np.tile(each, (grid.size, 1, 1)) for each in (pairs, 1e-4 * np.eye(8)))
    count = np.ones(grid.size, int)
    seen = kalman.Observations(points, 0.0 * count, count, truth, noise, kernel, truth, prior)
    state, layers = kalman.first_guess(grid, seen), kalman.Layers(km, np.ones(8))
    zigzag = (-1) ** np.arange(8)[:, np.newaxis, np.newaxis] * np.ones_like(state.value)
    state = replace(state, value=state.value * (1 + 0.3 * zigzag))
    for age in range(60):
        state = replace(state, sigma=forecast_error * state.value)
        state = kalman.analyse(grid, state, seen, layers, 500, age)[0]
    np.testing.assert_allclose(state.value, 1.2 * (1 + left * zigzag), rtol=0.02)

"""Information content, units and the tropopause, against analytic cases."""

import netCDF4
import numpy as np
import pytest

from o3cdr.colocation import information, smoothing
from o3cdr.ground.observations import Flight
from o3cdr.ground.reading import read_ground
from o3cdr.ground.screening import screen
from o3cdr.ground.tropopause import tropopause_hpa
from o3cdr.physics import operators
from tests.support.files import harp_convert, source
from tests.support.retrievals import LEVELS, NOON, SITE, relative_kernel, truth, write_for_harp

STEP = 0.25
KM = np.arange(0, 80, STEP)
APART, DEPTH, MIDDLE = KM - KM[:, None], np.full(len(KM), STEP), len(KM) // 2


def measures(kernel):
    return {name: each[MIDDLE] for name, each in information.by_level(kernel, KM, DEPTH).items()}


def known(*values):
    return pytest.approx(dict(zip(information.MEASURES, values, strict=True)), rel=1e-3, abs=1e-9)


def test_the_identity_resolves_its_grid():
    assert information.degrees_of_freedom(np.eye(len(KM))) == len(KM)
    assert measures(np.eye(len(KM))) == known(1, 0, 0, STEP, 0, 0, STEP)


def test_a_boxcar_has_its_width_by_every_measure():
    width = 41 * STEP
    found = measures((abs(APART) < width / 2) / 41) | {"peak_offset_km": 0}  # it has no one peak
    assert found == known(1, 0, 0, width, width, width, width)


def test_a_displaced_gaussian_has_its_offset_and_widths():
    sigma, offset, area = 4.0, 3.0, 0.8
    kernel = (
        area * STEP * np.exp(-0.5 * ((APART - offset) / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))
    )
    length = 3 * sigma / np.sqrt(np.pi)
    spread = length * (1 + 2 * (offset / sigma) ** 2)
    density = sigma * np.sqrt(2 * np.pi) * np.exp(0.5 * (offset / sigma) ** 2) / area
    assert measures(kernel) == known(area, offset, offset, 2.35482 * sigma, spread, length, density)


def test_the_quality_quantifier_is_that_of_the_measurement_whatever_the_prior():
    x, fisher, depth = truth(LEVELS), np.diag(np.arange(1.0, 10)) * 100 + 20, np.full(9, 2.0)
    for variance in (0.01, 1.0):
        error = np.linalg.inv(fisher + np.eye(9) / variance)
        kernel, covariance = error @ fisher * np.outer(x, 1 / x), error * np.outer(x, x)
        found = information.quality_quantifier(kernel, covariance, x, depth)
        assert found == pytest.approx(np.trace(fisher) / 2)


def test_dfs_and_fractional_kernels_survive_a_change_of_units():
    vmr, air = truth(LEVELS), LEVELS * 3e16
    kernel, matrix = relative_kernel(vmr), np.diag(air)[None]
    [converted] = operators.kernel(matrix, kernel[None], operators.inverse(matrix, vmr[None]))
    [density] = operators.profile(matrix, vmr[None])
    np.testing.assert_allclose(converted, matrix[0] @ kernel @ np.diag(1 / air), 1e-9)
    assert information.degrees_of_freedom(converted) == pytest.approx(np.trace(kernel))
    fractions = information.fractional(converted, density), information.fractional(kernel, vmr)
    np.testing.assert_allclose(*fractions, 1e-9)


def test_converted_covariances_are_those_of_converted_samples():
    random, bounds = np.random.default_rng(0), -np.array([[[1000.0, 300], [300, 25], [25, 0.5]]])
    samples = truth(LEVELS) * (1 + 0.1 * random.normal(size=(300, 9)).cumsum(axis=1))
    matrix = operators.integration(-LEVELS[None], bounds)
    columns = operators.profile(np.repeat(matrix, 300, axis=0), samples)
    hpa = np.linspace(25, 300, 100_001)
    exact = np.trapezoid(np.interp(hpa, LEVELS[::-1], samples[0, ::-1]), hpa)
    assert columns[0, 1] == pytest.approx(exact)
    assert np.isnan(columns[:, 2]).all()  # the levels end at 1 hPa
    found = operators.covariance(matrix, np.cov(samples.T)[None])[0]
    np.testing.assert_allclose(found[:2, :2], np.cov(columns[:, :2].T))


def test_a_missing_value_spoils_only_what_it_has_weight_in():
    matrix = operators.interpolation(np.array([[0.0, 1, 2, 3]]), np.array([[0.25, 1, 1.5, 3, 3.5]]))
    found = operators.profile(matrix, np.array([[4.0, 8, np.nan, 2]]))
    np.testing.assert_array_equal(found, [[5, 8, np.nan, 2, np.nan]])


def test_fine_smoothing_is_the_product_with_an_interpolated_kernel():
    """Keppens et al. 2015, eq. 15, written out on even levels."""
    levels, fine = np.arange(9.0), np.arange(0.0025, 8, 0.005)
    prior, profile = 3 + 0.2 * levels, 3 + np.sin(5 * fine) + np.sin(fine)
    kernel = relative_kernel(np.ones(9))
    density = kernel / np.array([0.5, *[1] * 7, 0.5])
    rows = np.array([np.interp(fine, levels, row) for row in density]) * 0.005
    np.testing.assert_allclose(rows.sum(axis=1), kernel.sum(axis=1))
    expected = prior + rows @ (profile - np.interp(fine, levels, prior))
    np.testing.assert_allclose(
        smoothing.on_levels(fine, profile, levels, prior, kernel, True), expected, 2e-3
    )


def test_fine_smoothing_sees_where_in_a_layer_the_ozone_lies():
    bounds, x = np.array([[0.0, 1], [1, 2], [2, 3]]), np.linspace(0, 3, 3001)
    kernel = np.tile([0.0, 0.3, 0.6], (3, 1))  # a straight line of slope 0.3
    tilt = np.where((x > 1) & (x < 2), x - 1.5, 0)  # no column, but a first moment of 1/12
    coarse, fine = (
        smoothing.on_layers(x, 1 + tilt, bounds, np.ones(3), kernel, f) for f in (False, True)
    )
    np.testing.assert_allclose(coarse, 1, 1e-6)
    np.testing.assert_allclose(fine - 1, 0.3 / 12, 0.01)


def flight(km, kelvin):
    hpa = 1000 * np.exp(-np.cumsum(np.diff(km, prepend=0) / (0.029271 * kelvin)))
    return screen(Flight(SITE, NOON, hpa, truth(hpa) * hpa * 1e5, kelvin, km * 1000)).profile


def test_the_tropopause_is_not_a_low_or_thin_inversion():
    km = np.arange(0, 30, 0.05)
    kelvin = np.interp(km, [0, 3, 7, 7.8, 12, 30], [270, 272, 244, 244.5, 214, 230])
    profile = flight(km, kelvin)
    assert tropopause_hpa(profile) == pytest.approx(np.interp(12, km, profile.pressure), rel=0.02)
    assert np.isnan(tropopause_hpa(flight(km[km < 13], kelvin[km < 13])))  # it burst too soon


def test_real_sondes_have_the_tropopause_that_harp_finds(tmp_path, real_data, harp):
    ratios = []
    for path in sorted((real_data / "ground/woudc_sonde").glob("[bde]*/*"))[::60]:
        if (profile := screen(read_ground(source(path)).profiles[0]).profile) is None:
            continue
        km = np.arange(profile.altitude[0], profile.altitude[-1], 0.1)
        hpa, kelvin = (
            np.interp(km, profile.altitude, x) for x in (profile.pressure, profile.temperature)
        )
        fields = {"altitude": (km, "km"), "pressure": (hpa, "hPa"), "temperature": (kelvin, "K")}
        write_for_harp(tmp_path / "in.nc", NOON, 0, 0, **fields)
        harp_convert(
            tmp_path / "in.nc", tmp_path / "out.nc", "derive(tropopause_pressure {time} [hPa])"
        )
        with netCDF4.Dataset(tmp_path / "out.nc") as file:
            ratios.append(tropopause_hpa(profile) / float(file["tropopause_pressure"][0]))
    # HARP asks only for the mean of the lapse rates within 2 km, and may stop lower down.
    assert len(ratios) > 15
    assert np.mean(np.isclose(ratios, 1, 1e-3)) > 0.5

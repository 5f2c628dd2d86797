import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from o3cdr.ground.observations import Flight, LidarProfile, Site, Total
from o3cdr.ground.regridding import on_layers, on_levels, pseudo_inverse
from o3cdr.ground.screening import screen, screen_total
from o3cdr.physics.grids import Axis
from tests.support.files import DU

SITE = Site("Test", 50, 0, 0)
P = np.geomspace(1000, 10, 200)
seeds = st.integers(0, 2**32)


def flight(pressure=P, ozone=6.0, kelvin=240.0, **header):
    levels = (np.array(each) * 1.0 for each in np.broadcast_arrays(pressure, ozone, kelvin, np.nan))
    return Flight(SITE, 0, *levels, **header)


def test_an_isothermal_sonde_has_its_analytic_column_heights_and_density():
    screened = screen(flight())
    assert screened.column_du == pytest.approx(7.8898 * 6 * np.log(100))
    geopotential = 287.05 * 240 / 9.80665 * np.log(100) / 1000
    assert screened.profile.altitude[-1] == pytest.approx(
        geopotential * (1 + geopotential / 6357), rel=1e-4
    )
    assert screened.profile.density == pytest.approx(6e-3 / (8.31446 * 240), rel=1e-5)


def test_the_descent_and_the_top_are_dropped_and_bounces_ironed_out():
    up = np.geomspace(1000, 3, 200)
    up[50:54] = up[50], up[52], up[51], up[51]
    screened = screen(flight(np.append(up, up[-2::-1]), np.append([6] * 200, [20] * 199)))
    assert screened.column_du == pytest.approx(7.8898 * 6 * np.log(1000 / 3))
    assert screened.profile.pressure[-1] >= 5
    assert (np.diff(screened.profile.pressure) < 0).all()
    assert set(screened.profile.ozone) == {6}


@pytest.mark.parametrize(
    ("measured", "reason"),
    [
        (flight(P[::7]), "fewer than 30 good levels: 29"),
        (flight(ozone=np.where(np.arange(200) % 3, -1, 6)), "more than half"),
        (flight(ozone=np.nan), "no valid level"),
        (flight(ozone=0.6), "implausible column"),
        (flight(ozone=60), "implausible column"),
        (flight(P[:60], ozone=25), "near the ground"),
        (flight(stated_du=250), "contradicts its header"),
        (
            LidarProfile(SITE, 0, np.linspace(1, 16, 99), *[np.full(99, 1e-6)] * 3),
            "from 15 to 47 km",
        ),
    ],
)
def test_rejections(measured, reason):
    assert screen(measured).profile is None
    assert reason in screen(measured).reason


def test_saoz_needs_no_sun_but_no_total_may_be_absurd():
    assert screen_total(Total(SITE, 0, 300, "SAOZ", "other")) == ""
    assert "implausible" in screen_total(Total(SITE, 0, 687, "Dobson", "direct sun"))


@given(seeds)
def test_layers_conserve_the_column(seed):
    random = np.random.default_rng(seed)
    pressure = np.sort(
        [random.uniform(800, 1040), *np.geomspace(790, 10, 60) * random.uniform(1, 1.01, 60)]
    )[::-1]
    screened = screen(flight(pressure, random.uniform(4, 9, 61)))
    edges = [1000, *np.exp(random.uniform(np.log(11), np.log(990), 8)), pressure[-1]]
    layers = on_layers(screened.profile, Axis("pressure", tuple(sorted(edges, reverse=True)), True))
    assert np.nansum(layers) * DU == pytest.approx(screened.column_du)


def test_only_layers_that_the_sonde_spans_have_a_value():
    holed = np.where((P < 250) & (P > 150), np.nan, 6)
    layers = on_layers(
        screen(flight(ozone=holed)).profile, Axis("pressure", (1000, 300, 100, 20, 5, 0), True)
    )
    np.testing.assert_allclose(
        layers * DU / (7.8898 * 6), [np.log(10 / 3), np.nan, np.log(5), np.nan, np.nan]
    )
    late = screen(flight(ozone=np.where(P > 800, np.nan, 6))).profile
    assert np.isnan(on_layers(late, Axis("pressure", (1000, 300), True))).all()


def test_a_column_is_the_same_by_height_as_by_pressure():
    profile = screen(flight()).profile
    top = np.interp(6, profile.altitude, profile.pressure)
    by_height, by_pressure = (
        on_layers(profile, Axis(*axis, True))
        for axis in (("altitude", (0, 6)), ("pressure", (1000, top)))
    )
    assert by_height == pytest.approx(by_pressure, rel=3e-3)


@given(seeds)
def test_the_pseudo_inverse_undoes_interpolation_and_conserves_the_integral(seed):
    random = np.random.default_rng(seed)
    levels, values = np.cumsum(random.uniform(0.5, 2, 6)), random.uniform(1, 9, 6)
    x = np.sort([*levels, *random.uniform(levels[0], levels[-1], 50)])
    np.testing.assert_allclose(pseudo_inverse(x, np.interp(x, levels, values), levels), values)
    rough = random.uniform(1, 9, len(x))
    assert np.trapezoid(pseudo_inverse(x, rough, levels), levels) == pytest.approx(
        np.trapezoid(rough, x)
    )


def test_the_pseudo_inverse_equals_numpys_on_a_dense_profile():
    x, levels = np.linspace(0, 4, 8001), np.array([0, 0.7, 2, 2.5, 4])
    y, w = 3 + np.sin(5 * x), np.column_stack([np.interp(x, levels, row) for row in np.eye(5)])
    np.testing.assert_allclose(pseudo_inverse(x, y, levels), np.linalg.pinv(w) @ y, atol=5e-3)


def test_levels_beyond_the_sonde_have_no_value():
    found = on_levels(
        screen(flight()).profile, Axis("pressure", (100, 30, 5), False), "number-density"
    )
    np.testing.assert_allclose(found, [6e-3 / (8.31446 * 240)] * 2 + [np.nan], rtol=1e-5)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from o3cdr.physics import vertical


def layers(edges):
    return np.stack([edges[:-1], edges[1:]], axis=-1)[np.newaxis]


@given(st.integers(0, 2**32), st.booleans())
def test_rebinning_conserves_the_column(seed, downwards):
    random = np.random.default_rng(seed)
    old, new = (np.sort([0, 1000, *random.uniform(0, 1000, n)]) for n in (12, 5))
    value = random.uniform(1, 50, (3, 13))
    result, _ = vertical.rebin(layers(old[::-1] if downwards else old), value, value, layers(new))
    assert result.sum(axis=1) == pytest.approx(value.sum(axis=1))


def test_a_layer_that_is_partly_missing_is_a_gap():
    value = np.array([[1.0, np.nan, 3.0]])
    result, _ = vertical.rebin(
        layers(np.arange(4.0)), value, value, layers(np.array([0, 0.5, 2, 3, 4]))
    )
    np.testing.assert_array_equal(result, [[0.5, np.nan, 3, np.nan]])


@given(st.integers(0, 2**32), st.sampled_from([1, -1]))
def test_interpolation_equals_numpys_without_extrapolating(seed, direction):
    random = np.random.default_rng(seed)
    axis = np.sort(random.uniform(0, 50, 9))
    value = random.normal(size=9)
    to = random.uniform(-5, 55, 7)
    rows = (each[np.newaxis, ::direction].copy() for each in (axis, value, value))
    expected = np.interp(to, axis, value, left=np.nan, right=np.nan)
    np.testing.assert_allclose(vertical.interpolate(*rows, to)[0][0], expected)


def test_a_level_beside_a_gap_keeps_its_own_value():
    value = np.array([[np.nan, 2.0, np.nan]])
    result, _ = vertical.interpolate(np.array([[0.0, 1, 2]]), value, value, np.array([0.5, 1.0]))
    np.testing.assert_array_equal(result, [[np.nan, 2]])

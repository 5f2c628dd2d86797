import numpy as np
import pytest

from o3cdr import InputError
from o3cdr.level2.formats import open_orbit
from o3cdr.physics.grids import Axis
from o3cdr.service.simulation import orbits
from tests.support.files import (
    COLUMN,
    DU,
    boxes,
    harp_convert,
    read,
    seconds,
    source,
    write_harp,
    write_ral,
)

VMR = np.array([[0.1, 1, 5]]) * 1e-6
LEVELS = np.array([1000.0, 100, 10])


def test_ral_corners_form_a_ring_and_errors_are_percentages(tmp_path):
    pixels = read(write_ral(tmp_path / "a.nc", VMR), "vmr")
    np.testing.assert_allclose([pixels.latitude, pixels.longitude], boxes([10.5], [20.5]))
    np.testing.assert_allclose(pixels.sigma, 0.1 * VMR)
    assert pixels.time == seconds("2020-03-10T06:00")
    density = read(tmp_path / "a.nc", "number-density").value
    np.testing.assert_allclose(density, VMR * LEVELS * 3e22 / 6.02214076e23)


def test_partial_columns_start_at_the_ground(tmp_path):
    pixels = read(write_ral(tmp_path / "a.nc", VMR, spres=([80000.0], "Pa")))
    assert pixels.value[0] * DU == pytest.approx([0.789 * 0.55 * 700, 0.789 * 3 * 90])
    errors = [0.789 * 350 * np.hypot(0.01, 0.1), 0.789 * 45 * np.hypot(0.1, 0.5)]
    assert pixels.sigma[0] * DU == pytest.approx(errors)


def test_a_layer_below_the_ground_is_a_gap(tmp_path):
    path = write_ral(tmp_path / "a.nc", VMR, (1000.0, 700, 10), spres=([600.0], "hPa"))
    np.testing.assert_allclose(read(path).value[0] * DU, [np.nan, 0.789 * 3 * 590])


@pytest.mark.parametrize("unit", ["cm-6", None])
def test_layer_and_column_errors_follow_the_covariance(tmp_path, unit):
    correlation = np.array([[1, -0.6, 0.2], [-0.6, 1, 0.5], [0.2, 0.5, 1]])
    in_vmr = correlation * np.outer(0.1 * VMR, 0.1 * VMR)
    in_density = in_vmr * np.outer(LEVELS * 3e16, LEVELS * 3e16)
    path = write_ral(tmp_path / "a.nc", VMR, sx=(in_density[np.newaxis], unit))
    to_layers = 0.789e6 * np.array([[450, 450, 0], [0, 45, 45]])
    expected = to_layers @ in_vmr @ to_layers.T
    assert read(path).sigma[0] * DU == pytest.approx(np.sqrt(np.diag(expected)))
    total = read(path, "column")
    assert total.value.item() * DU == pytest.approx((to_layers @ VMR[0]).sum())
    assert total.sigma.item() * DU == pytest.approx(np.sqrt(expected.sum()))


def test_a_files_own_partial_columns_come_first(tmp_path):
    own = {"o3_sub_col": ([[40.0, 250]], "DU"), "o3_sub_col_error": ([[4.0, 5]], "DU")}
    pixels = read(write_ral(tmp_path / "a.nc", VMR, **own))
    assert [*pixels.value[0] * DU, *pixels.sigma[0] * DU] == pytest.approx([40, 250, 4, 5])


def test_a_missing_level_leaves_the_others_in(tmp_path):
    path = write_ral(
        tmp_path / "a.nc", [[-999, 1e-6, 5e-6]], o3_nd=([[-999.0, 1e12, 1e12]], "cm-3")
    )
    pixels = read(path)
    assert pixels.keep.all()
    assert np.isnan(pixels.value[0]).tolist() == [True, False]
    assert not read(path, "column").keep.any()


@pytest.mark.parametrize("variable", ["vmr", "partial-column", "column"])
@pytest.mark.parametrize("name", ["cloudf", "sza", "spres", "levs", "o3_vmr", "o3_error"])
def test_an_infinite_value_is_a_missing_one(tmp_path, name, variable):
    vmr, levels = np.full((3, 5), 1e-6), np.array([1000.0, 300, 100, 30, 10])
    sound = {"cloudf": (np.full(3, 0.1), "1"), "sza": (np.full(3, 40.0), "degrees")}
    sound |= {"spres": (np.full(3, 990.0), "hPa"), "levs": (levels, "hPa")}
    sound |= {"o3_vmr": (vmr, "1"), "o3_error": (1e7 * vmr, "%")}

    def kept(*odd):
        values, unit = sound[name][0].copy(), sound[name][1]
        values.ravel()[1:3] = odd
        path = write_ral(tmp_path / f"{odd}.nc", vmr, levels, **sound | {name: (values, unit)})
        pixels = read(path, variable)
        return pixels.keep, pixels.value[pixels.keep], pixels.rejected

    np.testing.assert_equal(kept(np.inf, -np.inf), kept(np.nan, np.nan))


@pytest.mark.parametrize(
    ("name", "field"), [("ak", "number_density_kernel"), ("sx", "number_density_covariance")]
)
def test_an_infinite_element_of_a_matrix_is_a_missing_one(tmp_path, name, field):
    stored = np.diag([np.inf, 1, -np.inf])[np.newaxis], {"ak": "1", "sx": "cm-6"}[name]
    with open_orbit(source(write_ral(tmp_path / "a.nc", VMR, **{name: stored}))) as orbit:
        matrices = orbit.matrices(field, np.arange(1))
    np.testing.assert_equal(np.isnan(matrices[0]), np.diag([True, False, True]))


def test_ral_screening_follows_keppens_table_3(tmp_path):
    vmr = np.repeat(VMR, 6, axis=0)
    vmr[1, 0] = -1e-9
    flags = {
        "aconv": ([1, 1, 0, 1, 1, 1], None),
        "ncost": ([1.0, 1, 1, 2, 1, 1], None),
        "sza": ([79.9, 0, 0, 0, 80, 0], "degrees"),
        "cloudf": ([0.19, 0, 0, 0, 0, 0.2], "1"),
    }
    pixels = read(write_ral(tmp_path / "a.nc", vmr, **flags))
    assert pixels.keep.tolist() == [1, 0, 0, 0, 0, 0]
    assert list((+pixels.rejected).values()) == [1] * 5
    assert "max_cost" in pixels.notes[-1]


@pytest.mark.parametrize(
    ("name", "attributes", "kept"),
    [
        ("ESACCI-OZONE-L2P-NP-OMI_AURA-RAL-20200310-fv0214.nc", {}, [0, 1, 1, 1, 1, 0]),
        ("renamed.nc", {"sensor": "OMI", "platform": "Aura"}, [0, 1, 1, 1, 1, 0]),
        ("renamed.nc", {"sensor": "GOME", "platform": "ERS-2"}, [1, 1, 1, 0, 0, 0]),
        ("renamed.nc", {"sensor": "GOME-2", "platform": "MetOp-A"}, [1, 1, 1, 1, 1, 0]),
        ("renamed.nc", {}, [1] * 6),
    ],
)
def test_a_sensors_rules_apply_to_it_alone(tmp_path, name, attributes, kept):
    path = write_ral(
        tmp_path / name,
        np.repeat(VMR, 6, axis=0),
        attributes=attributes,
        scp=([0, 1, 2, 3, 23, 24], None),
    )
    assert read(path).keep.tolist() == kept


def test_ral_agrees_with_harps_conversion(harp, tmp_path):
    path = orbits.write_ral(tmp_path, seconds("2020-03-05"), (20, 6))
    wanted = "keep(datetime,l*ude*,pressure,surface_pressure,O3_vol*ratio,O3_vol*ratio_uncertainty)"
    ours, theirs = read(path), read(harp_convert(path, tmp_path / "h.nc", wanted))
    for name in ("latitude", "longitude", "value", "sigma"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6)
    np.testing.assert_allclose(ours.time, theirs.time, rtol=1e-12)


def test_layers_that_vary_keep_their_column_on_fixed_ones(tmp_path):
    edges = np.array([[1020.0, 500, 100, 0], [600, 300, 60, 0]])
    fields = {
        "pressure_bounds": (np.stack([edges[:, :-1], edges[:, 1:]], axis=-1), "hPa"),
        COLUMN: (-np.diff(edges) * 0.3, "DU"),
    }
    path = write_harp(tmp_path / "a.nc", 2, **fields)
    assert np.nansum(read(path).value, axis=1) * DU == pytest.approx([306, 180])
    fixed = read(path, axis=Axis("pressure", (1000, 700, 200, 0), layered=True))
    np.testing.assert_allclose(fixed.value * DU, [[96, 150, 60], [np.nan, 120, 60]])
    assert read(path, "column").value[:, 0] * DU == pytest.approx([306, 180])


def test_levels_stored_from_the_top_are_turned_over(tmp_path):
    upright = read(write_ral(tmp_path / "a.nc", VMR, spres=([900.0], "hPa")))
    flipped = read(write_ral(tmp_path / "b.nc", VMR[:, ::-1], LEVELS[::-1], spres=([900.0], "hPa")))
    np.testing.assert_allclose([flipped.value, flipped.sigma], [upright.value, upright.sigma])
    np.testing.assert_array_equal(read(tmp_path / "b.nc", "vmr").value, VMR)


def test_a_stratospheric_profile_gives_no_total_column(tmp_path):
    with pytest.raises(InputError, match="too little for a total column"):
        read(write_ral(tmp_path / "a.nc", VMR, (100.0, 10, 1)), "column")

"""Records that differ are brought together, or refused with the reason."""

import json

import h5py
import numpy as np
import pytest
import xarray as xr

from benchmarks.merge_accuracy import observe, truth
from o3cdr import InputError, O3cdrError
from o3cdr.gridder import grid
from o3cdr.merge import merge
from o3cdr.records.survey import survey_piece
from tests.support.files import DU, write_columns
from tests.support.records import on_levels, with_layers
from tests.support.stores import load

pytestmark = pytest.mark.usefixtures("cluster")
FIELD = truth(variability=0.02).sel(time=slice("2003", "2006"))


def vmr(name, levels=(100, 10, 1), **how):
    return observe(on_levels(FIELD * 1e-5, levels, shape=6 - np.log10(levels)), name, **how)


def agree(store):
    """Whether both sensors give the same anomalies and climatology."""
    merged = load(store)
    for name in ("sensor_anomaly", "sensor_climatology"):
        one, other = merged[name].transpose("sensor", ...)
        assert one.count() == other.count() > 0
        np.testing.assert_allclose(one, other, rtol=1e-5, atol=1e-6 * (name == "sensor_anomaly"))
    return merged


def test_units_axis_directions_and_longitudes_do_not_matter(tmp_path, store):
    other = observe((FIELD * DU).assign_attrs(units="DU"), "B")
    other = other.assign_coords(longitude=other.longitude % 360).sortby("longitude")
    other.isel(latitude=slice(None, None, -1)).transpose("longitude", "time", "latitude").to_netcdf(
        tmp_path / "B.nc"
    )
    merge([observe(FIELD, "A"), tmp_path / "B.nc"], store)
    assert agree(store).attrs["sensor"] == "A+B"


def test_other_levels_are_interpolated_in_log_pressure(store):
    merge([vmr("A"), vmr("B", (0.5, 3, 40, 200))], store)
    assert agree(store).pressure.values.tolist() == [100, 10, 1]


def test_finer_layers_are_summed_to_the_coarser(store):
    def layered(name, edges):
        layers = on_levels(FIELD, edges[:-1], shape=-np.diff(edges) / 1000, unit="mol m-2")
        return with_layers(observe(layers, name), edges)

    merge([layered("A", [1000, 700, 300, 100, 0]), layered("B", [1000, 500, 0])], store)
    assert agree(store).pressure_bounds.values.tolist() == [[1000, 500], [500, 0]]


def density_on_altitude():
    heights = np.arange(5.0, 56, 3)
    hpa = on_levels(
        xr.ones_like(FIELD), heights, "altitude", "km", 1000 * np.exp(-heights / 7), "hPa"
    )
    kelvin = (hpa * 0 + 200 + hpa.altitude).assign_attrs(units="K")
    density = FIELD * 1e-5 * (6 - np.log10(hpa)) * hpa * 100 / (1.380649e-23 * kelvin) / 1e6
    return observe(density.assign_attrs(units="cm-3"), "B", first="2003").assign(
        pressure=hpa, temperature=kelvin
    )


def test_limb_sensors_on_altitude_are_converted_with_their_own_air(store):
    result = merge([vmr("A"), density_on_altitude()], store, reference="B")
    assert agree(store).attrs["variable"] == "vmr"
    assert any("converted from number-density to vmr" in note for note in result.notes)


@pytest.mark.parametrize(
    ("name", "odd"), [("temperature", np.inf), ("temperature", 1e20), ("ozone_sem", np.inf)]
)
def test_an_infinite_error_or_an_impossible_temperature_is_a_missing_one(tmp_path, name, odd):
    def merged(value):
        other = density_on_altitude().copy(deep=True)
        other[name][{"time": 30, "altitude": 4}] = value
        how = {"reference": "B", "alignment": "offset", "average": "weighted-mean"}
        return load(merge([vmr("A"), other], tmp_path / f"{value}.zarr", **how).store)

    xr.testing.assert_equal(merged(odd), merged(np.nan))


def test_the_limb_preset_sets_zones_heights_years_and_a_least_count(store):
    field = truth(steps=(5, 360)).squeeze("longitude", drop=True).sel(time=slice("2002", "2013"))
    profile = on_levels(field * 1e-5, [500, 100, 1, 0.1])
    a, b = observe(profile, "A"), observe(profile, "B", first="2010")
    a["observation_count"] = (
        xr.full_like(a.ozone, 6).drop_attrs(deep=False).where(a.latitude < 80, 5)
    )
    merged = load(merge([a, b], store, preset="limb").store)
    assert dict(merged.ozone.sizes) == {"time": 144, "pressure": 2, "latitude": 18, "longitude": 1}
    assert json.loads(merged.attrs["reference_periods"]) == {"A": [2004, 2011], "B": [2010, 2013]}
    assert merged.sensor_count[0, 0, -2:, 0].values.tolist() == [1, 0]


@pytest.mark.parametrize("weights", ["equal", "inverse-variance"])
def test_averaging_a_fine_store_equals_gridding_coarsely(tmp_path, store, weights):
    random = np.random.default_rng(0)
    place = {"lat": random.uniform(0, 20, 300), "lon": random.uniform(0, 20, 300), "half": None}
    path = write_columns(
        tmp_path / "a.nc", random.normal(300, 9, 300), random.uniform(1, 4, 300), **place
    )
    fine, coarse = (
        grid(path, tmp_path / f"{step}.zarr", resolution=step, weights=weights).store
        for step in (1, 10)
    )
    merged, expected = load(merge(fine, store, resolution=10, errors="e3ub").store), load(coarse)
    np.testing.assert_allclose(merged.ozone, expected.ozone, rtol=1e-6)
    np.testing.assert_allclose(
        merged.sensor_climatology_uncertainty[0, 2], expected.ozone_sem[0], rtol=1e-4
    )


def test_a_sensor_without_uncertainties_is_given_its_scatter(store):
    bare = observe(FIELD, "B", noise=0.02).drop_vars("ozone_sem")
    result = merge(
        [observe(FIELD, "A", last="2005"), bare], store, reference="A", alignment="offset"
    )
    merged = load(store)
    np.testing.assert_allclose(
        merged.anomaly_uncertainty[-1], merged.sensor_scatter.sel(sensor="B")
    )
    assert any("B has no uncertainties" in note for note in result.notes)


def test_bins_with_too_little_overlap_are_left_out_and_counted(store):
    a, b = observe(FIELD, "A", last="2005"), observe(FIELD, "B", first="2005")
    b.ozone[:8, 0, 0] = np.nan
    result = merge([a, b], store, alignment="offset")
    assert np.isnan(load(store).ozone[-1, 0]).values.tolist() == [True] + [False] * 5
    assert "B is left out of 1 of its 36 bins: too little overlap" in result.notes
    assert any(note.startswith("16 values of B are unused") for note in result.notes)


A = observe(FIELD, "A")
DENSITY = observe(on_levels(FIELD, [100, 10], unit="mol m-3"), "B")


@pytest.mark.parametrize(
    ("records", "options", "cause"),
    [
        (
            [A.isel(time=slice(24)), observe(FIELD, "B", first="2005")],
            {},
            "B .* too little overlap with A .*: 0 months",
        ),
        (
            [A.where(A.latitude > 0), observe(FIELD.where(FIELD.latitude < 0) * np.nan, "B")],
            {},
            "B has no data",
        ),
        ([A, vmr("B")], {}, "B holds vmr where column is merged: mixed quantities"),
        ([vmr("A"), DENSITY], {}, "mixed quantities are converted only with"),
        (
            [vmr("A"), observe(on_levels(FIELD, [10, 20], "altitude", "km"), "B")],
            {},
            "no pressure of its own",
        ),
        ([vmr("A"), vmr("B", (0.1, 0.01))], {}, "B has no data on the levels"),
        (
            [vmr("A"), vmr("B", (0.1, 0.01))],
            {"alignment": "offset"},
            "B has no data .* on the levels",
        ),
        ([A, A], {}, "month 2003-01 of sensor A is repeated"),
        ([A.isel(time=[0, 1, 1, 2])], {}, "month 2003-02 of sensor A is repeated"),
        (
            [A],
            {"reference_period": "1980-1990"},
            "A has no data in its reference period, 1980-1990",
        ),
        ([A], {"reference_period": "1990-1980"}, "first and last year"),
        ([A], {"reference": "Z"}, "no sensor Z, only A"),
        ([A], {"resolution": 10}, "Choose a coarser"),
        ([A, observe(truth(steps=(90, 60)), "B")], {"resolution": "30x60"}, "cannot resolve"),
        ([A], {"preset": "limb"}, "preset limb merges"),
        ([A], {"total_column": "absent.nc"}, "one total-column record is needed"),
        ([], {}, "No usable record"),
    ],
)
def test_what_cannot_be_merged_is_refused_with_its_cause(store, records, options, cause):
    with pytest.raises(O3cdrError, match=cause):
        merge(records, store, **options)
    assert not store.exists()


@pytest.mark.parametrize("name", ["", "Other="])
def test_a_store_that_a_folder_gives_again_is_refused(tmp_path, store, name):
    A.to_zarr(path := tmp_path / "in/a.zarr", consolidated=False)
    with pytest.raises(O3cdrError, match=f"{path} is repeated.*counts once"):
        merge([path.parent, f"{name}{path}"], store)


def test_a_repeated_sensor_is_refused_unless_it_is_renamed(cli, tmp_path, store):
    for name in ("v1", "v2"):
        A.to_zarr(tmp_path / f"{name}.zarr", consolidated=False, zarr_format=2 + (name == "v2"))
    for second in ("v1", "v2"):
        status, _, err = cli(
            "merge", tmp_path / "v1.zarr", tmp_path / f"{second}.zarr", "-o", store
        )
        assert status == 1
        assert "is repeated" in err
    assert cli("merge", tmp_path / "v1.zarr", f"New={tmp_path}/v2.zarr", "-o", store)[0] == 0
    assert agree(store).attrs["sensor"] == "A+New"


def test_bad_files_are_named_and_the_rest_is_merged(tmp_path, store):
    (tmp_path / "in").mkdir()
    for year, part in A.groupby("time.year"):
        part.to_netcdf(tmp_path / f"in/{year}.nc", encoding={"ozone": {"zlib": True}})
    (tmp_path / "in/2004.nc").write_text("<html>")
    with h5py.File(tmp_path / "in/2005.nc") as file:
        chunk = file["ozone"].id.get_chunk_info(0)
    with (tmp_path / "in/2005.nc").open("r+b") as file:
        file.seek(chunk.byte_offset + 40)
        file.write(b"spoilt" * 4)
    with pytest.raises(InputError, match="HTML"):
        merge(tmp_path / "in", store, strict=True)
    assert [fault.path[-7:] for fault in merge(tmp_path / "in", store).unreadable] == [
        "2004.nc",
        "2005.nc",
    ]
    assert load(store).ozone.count() == 24 * 36
    assert len(json.loads((store / "provenance/unreadable.json").read_text())) == 2


def test_an_undeclared_fill_value_is_a_gap(tmp_path, store):
    spoilt, gappy = observe(FIELD, "A").copy(deep=True), observe(FIELD, "A").copy(deep=True)
    spoilt.ozone[0, 0, 0], gappy.ozone[0, 0, 0] = -999 / DU, np.nan
    result = merge([spoilt, observe(FIELD, "B")], store)
    assert "1 values of A cannot be ozone, and are taken as gaps" in result.notes
    merge([gappy, observe(FIELD, "B")], tmp_path / "gappy")
    xr.testing.assert_equal(load(store).ozone, load(tmp_path / "gappy").ozone)


def test_a_factor_also_holds_in_a_month_that_the_reference_never_sees(store):
    winterless = observe(FIELD.where((FIELD.time.dt.month != 6) | (FIELD.latitude > 0)), "A")
    merge([winterless, observe(FIELD * 1.1, "B")], store, alignment="factor", reference="A")
    np.testing.assert_allclose(load(store).ozone, FIELD, rtol=1e-5)


def test_layers_that_stop_short_are_not_adjusted_to_a_total(store):
    layers = with_layers(
        observe(on_levels(FIELD / 9, (700, 300), unit="mol m-2"), "A"), [1000, 450, 170]
    )
    with pytest.raises(O3cdrError, match="up to 1 hPa"):
        merge([layers, observe(FIELD, "total")], store, preset="gop-ecv")


def test_a_merged_record_keeps_its_top_and_its_kind(tmp_path, store):
    low = [observe(FIELD / 9, name).assign_attrs(top_altitude_km=6) for name in "AB"]
    merge(low, store)
    assert survey_piece(str(store), "merged").top == (6, "km")
    with pytest.raises(O3cdrError, match="A at 6 km, C at 200 hPa"):
        merge([low[0], observe(FIELD / 9, "C").assign_attrs(top_pressure_hpa=200)], tmp_path / "x")
    merge([vmr(name).assign_attrs(method="subpixel") for name in "AB"], tmp_path / "nadir")
    assert survey_piece(str(tmp_path / "nadir"), "merged").nadir


def test_revising_redoes_a_changed_month_and_needs_every_sensor(store):
    records = [observe(FIELD, name).copy(deep=True) for name in "AB"]
    before = merge(records, store, alignment="offset").open().ozone.load()
    records[1].ozone[5] *= 1.1
    with pytest.raises(O3cdrError, match="needs all its sensors, and A is missing"):
        merge(records[1:], store, revise=True)
    assert merge(records, store, revise=True).written == ["2003-06"]
    before[5] *= 1.05
    np.testing.assert_allclose(load(store).ozone, before, rtol=1e-5)

    records[1].ozone_sem[7] *= 3
    assert merge(records, store, revise=True).written == ["2003-08"]
    result = merge([records[0], records[1].drop_isel(time=9)], store, revise=True)
    assert (result.written, [fault.path for fault in result.unreadable]) == ([], ["B"])
    records[1].ozone[:] *= 1.05
    with pytest.raises(O3cdrError, match="B has changed in 48 of its 48 months"):
        merge(records, store, revise=True)


def test_a_record_that_is_cut_to_a_region_is_named(store):
    region = observe(FIELD.isel(latitude=slice(0, 2)), "A")
    notes = merge([region, observe(FIELD, "B")], store, reference="A").notes
    assert any(text.startswith("B is cut to the latitudes from -90") for text in notes)

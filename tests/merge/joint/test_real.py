"""The joint merge on real records."""

import numpy as np
import pytest
import xarray as xr

from o3cdr.files.named import list_inputs
from o3cdr.merge import merge
from o3cdr.merge.anomaly.joint.settings import changes_in
from o3cdr.records import open_record
from o3cdr.records.collection import collect

pytestmark = pytest.mark.usefixtures("cluster")
PIECES = {"1986": "1991", "1991": "1996", "1996": "2001", "2001": "2006", "2006": "2012"}


@pytest.fixture(scope="module")
def gozcards(real_data):
    return open_record(real_data / "gridded/gozcards").compute(scheduler="synchronous")


@pytest.mark.parametrize("kind", ["GOZCARDS", "zonal totals"])
def test_pieces_that_differ_by_a_gain_merge_back_whole(kind, gozcards, real_data, store):
    totals = real_data / "gridded_more/zonal_totals/total_o3_7820.dat"
    whole = gozcards if kind == "GOZCARDS" else open_record(totals).load()
    whole = whole.sel(time=slice("1986", "2012"))
    pieces = {
        first: whole.sel(time=slice(first, last)).copy(deep=True) for first, last in PIECES.items()
    }
    for piece, gain in zip(pieces.values(), (1.03, 0.97, 1.05, 0.98, 1), strict=True):
        piece.ozone.values *= gain
    merged = merge(pieces, store, reference="2006").open().ozone.values
    assert np.array_equal(np.isnan(merged), np.isnan(whole.ozone))
    assert np.sqrt(np.nanmean((merged / whole.ozone.values - 1) ** 2)) < 1e-5


def plain_step(gozcards, sbuv, hpa):
    """In percent: the mean difference in the two years after 2000, less that in the two before."""

    def logarithm(record):
        ozone = record.ozone.sel(latitude=slice(-60, 60))
        ozone = ozone.assign_coords(pressure=np.log(ozone.pressure)).interp(pressure=np.log(hpa))
        return np.log(ozone.sel(time=slice("1999", "2002")))

    apart = logarithm(sbuv).coarsen(latitude=2).mean() - logarithm(gozcards)
    return 100 * float(
        apart.sel(time=slice("2001", None)).mean() - apart.sel(time=slice("2000")).mean()
    )


def test_the_step_of_2001_between_gozcards_and_sbuv_is_found_from_the_data(
    gozcards, real_data, store
):
    sbuv = open_record(real_data / "gridded/sbuv_noaa").compute(scheduler="synchronous")
    records = [each.sel(time=slice("1985", "2012")) for each in (gozcards, sbuv)]
    result = merge(records, store, reference="GOZCARDS", levels=(20, 10, 5, 2))
    [note] = (note for note in result.notes if "2001-01" in note)
    assert note.startswith("SBUV steps against GOZCARDS in 2001-01")
    assert "could be either's" in note
    fit = result.open().sel(term="SBUV step 2001-01", latitude=slice(-60, 60))
    area = xr.ufuncs.cos(np.radians(fit.latitude))
    step = 100 * fit[["term_estimate", "term_uncertainty"]].weighted(area).mean(fit.ozone.dims[2:])
    assert set(abs(step.term_estimate).round().values) <= {4, 5, 6}
    for at, hpa in enumerate(fit.pressure.values):
        error = step.term_estimate[at] - plain_step(gozcards, sbuv, hpa)
        assert abs(error) < 1.96 * step.term_uncertainty[at]


def test_the_names_of_sbuvs_files_declare_its_changes_of_satellite(real_data, store):
    folder = real_data / "gridded"
    [record] = collect(list_inputs(folder / "sbuv_noaa")).records()
    years = [1989, 1990, 1994, 1997, 1998, 2001, 2004, 2006, 2011]
    assert changes_in(record) == [f"{year}-01" for year in years]
    files = [*folder.glob("gozcards/*200[01].nc4"), *folder.glob("sbuv_noaa/*200[01]*")]
    result = merge(files, store, reference="GOZCARDS", levels=[10])
    assert any(
        "declared steps of SBUV are removed; on average: 2001-01 (+" in n for n in result.notes
    )
    later = merge(list(folder.glob("sbuv_noaa/*200[14]*")), store)
    assert any(note.startswith("SBUV changes satellite in 2004-01") for note in later.notes)

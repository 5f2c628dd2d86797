"""One gridded record against another."""

import numpy as np
import pytest

from benchmarks.merge_accuracy import observe, truth
from o3cdr import UsageError
from o3cdr.validate import validate
from tests.support.retrievals import table

pytestmark = pytest.mark.usefixtures("cluster")
FIELD = truth(variability=0.05).sel(time=slice("2010", "2017"))


def test_the_difference_is_by_latitude_and_time_over_common_cells(tmp_path, cli):
    one = observe(FIELD * (1 + FIELD.latitude / 3000), "A", drift=0.01)
    other = observe(FIELD, "B", first="2011")
    other.ozone[:, :, :3] = np.nan
    one.to_netcdf(tmp_path / "a.nc")
    other.to_zarr(tmp_path / "b.zarr", consolidated=False)
    status, out, _ = cli(
        "validate", tmp_path / "a.nc", "--reference", tmp_path / "b.zarr", "-o", tmp_path / "out"
    )
    assert (status, "A: compared. Its median difference from B is" in out) == (0, True)
    rows = {row["group"]: row for row in table(tmp_path / "out", "statistics.csv")}
    for latitude, zone in ((-75, "75S"), (15, "15N")):
        expected = 100 * ((1 + latitude / 3000) * 1.0095 - 1)  # at the middle of 2014
        assert float(rows[f"zone:{zone}"]["bias_percent"]) == pytest.approx(expected, abs=0.02)
        assert rows[f"zone:{zone}"]["n"] == "84"
    assert float(rows["global"]["drift_percent_per_decade"]) == pytest.approx(1, abs=0.03)


def test_records_on_other_grids_are_refused(tmp_path):
    with pytest.raises(UsageError, match="differ in their grid"):
        validate(observe(FIELD, "A"), observe(truth(steps=(20, 60)), "B"), tmp_path)

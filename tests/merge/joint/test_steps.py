"""Steps where they are hard to see: in short overlaps, at their ends, and outside them."""

import numpy as np
import pytest

from benchmarks.merge_accuracy import observe, truth
from o3cdr.merge import merge

pytestmark = pytest.mark.usefixtures("cluster")
FIELD = truth(variability=0.02).sel(time=slice("2000", "2007"))
LIVES = {"A": ("2000", "2002"), "B": ("2001", "2006"), "C": ("2005", "2007")}


def chain(store, sensor, sizes, **options):
    """The notes, and the record's error in units of the stated one."""
    records = {k: observe(FIELD, k, first=a, last=b, noise=0.005) for k, (a, b) in LIVES.items()}
    for month, size in sizes.items():
        records[sensor].ozone.loc[{"time": slice(month, None)}] *= 1 + size
    result = merge(records, store, reference="A", **options)
    record = result.open()
    return result.notes, ((record.ozone - FIELD) / record.ozone_uncertainty).values


@pytest.mark.parametrize("steps", [{"2005-10": 0.08}, {"2005-10": 0.02, "2006-01": 0.02}])
def test_large_steps_in_a_short_overlap_do_not_pass_for_noise_or_drift(store, steps):
    notes, error = chain(store, "B", steps)
    assert [note.split(" by ")[0] for note in notes] == [f"C steps against B in {m}" for m in steps]
    sizes = [float(note.split()[7]) for note in notes]
    np.testing.assert_allclose(sizes, -100 * np.log1p(list(steps.values())), atol=0.25)
    assert np.mean(abs(error) < 1.96) > 0.9


@pytest.mark.parametrize("sensor", "BC")
def test_a_declared_step_is_not_found_again_in_the_partner(store, sensor):
    [note], error = chain(store, sensor, {"2005-10": 0.04}, steps=f"{sensor}=2005-10")
    assert note.startswith(f"the declared steps of {sensor} are removed")
    assert abs(error[-12:].mean()) < 0.5


def test_a_sensors_bad_last_months_are_not_blamed_on_its_partner(store):
    [note], error = chain(store, "A", {"2002-11": -0.02})
    assert note.startswith("B steps against A in 2002-11")
    assert np.mean(abs(error) < 1.96) > 0.9


def test_a_declared_step_that_no_partner_reaches_across_stays_and_widens_the_error(store):
    [note], error = chain(store, "B", {"2004-01": 0.03}, steps="B=2004-01")
    assert "steps of B in 2004-01, so they cannot be measured" in note
    assert error[48:].mean() == pytest.approx(0.03 / np.hypot(0.02, 0.005), rel=0.1)

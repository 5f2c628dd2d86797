"""Which months a merge writes, from surveys that are built by hand."""

import pytest

from o3cdr.merge import MergeOptions
from o3cdr.merge.anomaly.plan import MonthSurvey, make_plan

STORED = {"2020-01": {"A": 1, "B": 1}, "2020-02": {"A": 2, "B": 2}}


def plan(now, new=(), **options):
    months = MonthSurvey({*now, *new}, set(STORED), set(STORED), set(STORED), STORED, now)
    return make_plan(months, MergeOptions(**options))


def test_a_new_month_is_written_with_the_gap_before_it():
    found = plan(STORED, new=["2020-04"])
    assert (found.due, found.unchanged) == (["2020-03", "2020-04"], list(STORED))


@pytest.mark.parametrize(("revise", "due"), [(False, []), (True, ["2020-02"])])
def test_a_published_month_whose_input_changed_is_redone_only_when_revising(revise, due):
    found = plan(STORED | {"2020-02": {"A": 2, "B": 9}}, revise=revise)
    assert (found.due, bool(found.notes)) == (due, not revise)


def test_a_month_that_has_lost_a_sensor_stays_even_then():
    found = plan(STORED | {"2020-02": {"A": 9}}, revise=True)
    assert (found.due, [fault.path for fault in found.faults]) == ([], ["B"])

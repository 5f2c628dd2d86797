"""Which periods are written, from surveys and plans that are built by hand."""

from dataclasses import replace

import numpy as np
import pytest
from distributed import KilledWorker

from o3cdr import InputError
from o3cdr.context import writing_store
from o3cdr.files.sources import Source
from o3cdr.gridder import GridOptions, GridResult
from o3cdr.gridder.product import GriddedProduct
from o3cdr.level2.granules import Granule
from o3cdr.level2.orbit import Origin
from o3cdr.physics.grids import GLOBE, Grid
from o3cdr.store.folder import Folder
from o3cdr.updates.chain import plan_chain
from o3cdr.updates.execute import execute
from o3cdr.updates.options import ChainOptions
from o3cdr.updates.plan import Plan, make_plan, on_replacing
from o3cdr.updates.product import Tally
from o3cdr.updates.provenance import Provenance
from o3cdr.updates.report import report
from o3cdr.updates.survey import Survey
from tests.support.files import seconds
from tests.support.stores import periods

OPTIONS = GridOptions()
SELECTION = OPTIONS.selection("column", None)
PRODUCT = GriddedProduct(Grid.over(GLOBE, (90, 90)), "month", SELECTION, "centre", "equal")


def orbit(start, stamp="first"):
    """An hour of pixels."""
    first = seconds(start)
    minutes = int(first // 60), int(first // 60) + 60
    source, origin = Source(f"/{start}.nc", 1, stamp), Origin("A", (start,))
    return Granule(source, "harp", origin, first, first + 3599, (minutes,), 1, 1)


def survey(*given, stored=(), **more):
    provenance = {period: Provenance(list(inputs), []) for period, inputs in dict(stored).items()}
    usable = {granule.name: granule for granule in given}
    return replace(Survey(PRODUCT, usable, set(usable), provenance, set(provenance)), **more)


MARCH, LATER, APRIL = orbit("2020-03-10"), orbit("2020-03-20"), orbit("2020-04-10")
STORE = {"2020-03": [MARCH], "2020-04": [APRIL]}


@pytest.mark.parametrize(
    ("found", "reasons"),
    [
        (survey(MARCH, APRIL, stored=STORE), {}),
        (survey(LATER, stored=STORE), {"2020-03": "new or changed: 2020-03-20.nc"}),
        (
            survey(orbit("2020-04-10", "second"), stored=STORE),
            {"2020-04": "new or changed: 2020-04-10.nc"},
        ),
        (survey(MARCH, stored=STORE, finished={"2020-04"}), {"2020-03": "it is unfinished"}),
    ],
)
def test_a_period_is_redone_for_a_reason_or_not_at_all(found, reasons):
    plan = make_plan(found, OPTIONS)
    assert (plan.reasons, set(plan.due)) == (reasons, set(reasons))
    assert plan.up_to_date == set(STORE) - set(reasons)


def test_new_orbits_join_the_recorded_ones_unless_they_replace_them():
    found = survey(LATER, stored=STORE)
    assert make_plan(found, OPTIONS).due["2020-03"].inputs == [MARCH, LATER]
    afresh = make_plan(found, GridOptions(replace=True))
    assert afresh.due == {"2020-03": Provenance([LATER], [])}
    [note] = on_replacing(found, afresh.assignment)
    assert note == "2020-03 starts afresh, without its earlier inputs /2020-03-10.nc"


def test_an_orbit_across_the_end_of_a_month_belongs_to_both():
    assert list(make_plan(survey(orbit("2020-03-31T23:30")), OPTIONS).due) == list(STORE)


def test_a_period_whose_recorded_orbit_has_gone_is_held_back():
    plan = make_plan(survey(LATER, stored=STORE, gone={MARCH.name}), OPTIONS)
    assert plan.due == {}
    assert plan.held_back == {"2020-03": "held back, as inputs have gone: /2020-03-10.nc"}


def test_a_chain_fills_its_gaps_and_redoes_all_that_follows_a_change():
    def plan(found, gain=1):
        return plan_chain(found, ChainOptions(), correction=lambda sensor: gain)

    found = survey(orbit("2020-01-10"), MARCH, APRIL, whole_store=True)
    first = plan(found).due
    assert list(first) == ["2020-01", "2020-02", "2020-03", "2020-04"]
    done = replace(found, provenance=first, finished=set(first))
    assert plan(done).due == {}
    assert plan(replace(done, usable={LATER.name: LATER})).reasons == {
        "2020-03": "new or changed: 2020-03-20.nc",
        "2020-04": "what it follows from has changed",
    }
    assert list(plan(done, gain=2).due) == list(first)


@pytest.mark.parametrize(("damaged", "plans"), [(None, 0), (LATER, 1)])
def test_a_damaged_file_has_the_plan_made_again_and_a_sound_one_does_not(
    store, cluster, damaged, plans
):
    def compute(client, found, slots):
        for slot in slots:
            faults = [
                InputError("is damaged", g.name) for g in slot.provenance.inputs if g == damaged
            ]
            if not faults:
                slot.write(dict.fromkeys(PRODUCT.fields(), np.ones((2, 4), int)), Tally(1))
            yield slot.period, Tally(1, faults=faults)

    def replan(found, options):
        made.append(make_plan(found, options))
        return made[-1]

    made, found = [], survey(MARCH, LATER)
    by_hand = Plan({"2020-03": Provenance([MARCH, LATER], [])})
    with writing_store(Folder(str(store)), OPTIONS) as context:
        result = report(context, execute(context, found, by_hand, compute, replan), GridResult)
    assert (len(made), len(result.unreadable)) == (plans, plans)
    assert result.written == periods(store) == ["2020-03"]


@pytest.mark.parametrize("is_chain", [False, True])
@pytest.mark.parametrize("alone_too", [False, True])
def test_a_period_fails_by_a_crash_only_if_it_crashes_alone(
    store, cluster, monkeypatch, is_chain, alone_too
):
    def compute(client, found, slots):
        for slot in slots:
            if slot.period == "2020-03" and (alone_too or len(slots) > 1):
                yield slot.period, KilledWorker("write", None, 3)
                if is_chain:
                    return
            else:
                slot.write(dict.fromkeys(PRODUCT.fields(), np.ones((2, 4), int)), Tally(1))
                yield slot.period, Tally(1)

    monkeypatch.setattr("o3cdr.updates.execute.read_through", lambda *_: [])
    found = survey(MARCH, APRIL)
    with writing_store(Folder(str(store)), OPTIONS) as context:
        done = execute(context, found, make_plan(found, OPTIONS), compute, make_plan)
    written = ["2020-04"] * (not is_chain) if alone_too else ["2020-03", "2020-04"]
    assert (sorted(done.tallies), list(done.failed)) == (written, ["2020-03"] * alone_too)
